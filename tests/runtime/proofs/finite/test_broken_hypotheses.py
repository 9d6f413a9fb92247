"""Problems that break one hypothesis of a theorem each, and for which its conclusion is false."""

from fractions import Fraction

import numpy as np
import pytest

import freebound as fb
from finite_models import by_h_bound, contains, system_of
from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Interval
from freebound_runtime.proofs.theorem import guarded

METHODS = ("gamma-1", "gamma-2", "gamma-3", "jacobi", "gauss-seidel")


def verdicts(model):
    return {condition.name: condition.verdict for condition in fb.check(model).conditions}


def enclose(model, x):
    return by_h_bound(model, x).box


def test_the_slopes_must_hold_on_the_whole_enclosure():
    assert contains(enclose(fb.NCP("x if x > 1 else (x + 9)/10", "x", lower="-inf"), [2]), [-9])


def test_a_resting_row_keeps_its_sign_on_the_whole_enclosure():
    assert contains(enclose(fb.LCP([[1, 0], [-1, 1]], [-1, 0.5]), [0, 0]), [1, Fraction(1, 2)])
    assert contains(enclose(fb.LCP([[1, 0], [-1, 1]], [1, -0.5], lower="-inf", upper=0), [0, 0]), [-1, -0.5])


@pytest.mark.parametrize("upper", [0, 1])
def test_a_resting_row_must_be_defined(upper):
    """It is defined at the approximation, but not at the solution."""
    with pytest.raises(Unproved):
        enclose(fb.NCP(["x - 1", "sqrt(1/2 - x) + 9 + y"], "x y", upper=["inf", upper]), [0, 0])


def test_a_centre_outside_the_bounds_is_moved_in():
    assert contains(enclose(fb.LCP([[1, 0], [-1, 1]], [1, -1]), [-1, 0]), [0, 1])


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_uncertain_bounds_are_served_for_every_value(method):
    uncertain = {"a": {"interval": [1, 2]}}
    model = fb.LCP(
        [[1, 0, 0], [0, 1, 0], [-1, -1, 4]], [0, -9, 0], lower=["a", 0, 0], upper=[9, "a", 9], parameters=uncertain
    )
    result = fb.solve(model, method=method, max_iterations=20)
    assert contains(result, [1, 1, 0.5]) and contains(result, [2, 2, 1])


@pytest.mark.parametrize("method", METHODS)
def test_every_step_holds_the_solution(method):
    model = fb.LCP([[2, -1, 0], [1, 3, -1], [0, -1, 2]], [-1, -12, -26], phi="x^3", start=[3, 0, 1], upper=[9, 9, 2.5])
    solution = fb.solve(model)
    for steps in (0, 1, 3, 60):
        result = fb.solve(model, method=method, max_iterations=steps)
        assert contains(result, solution.lo) and contains(result, solution.hi)


def test_a_jump_spoils_every_guarantee():
    model = fb.LCP([[2, 1], [1, 2]], -1, phi="9 if x > 0.1 else 0", upper=1)
    assert not fb.check(model).guaranteed
    assert [name for name, verdict in verdicts(model).items() if verdict == "proved"] == ["h-matrix"]


def test_brouwer_needs_both_bounds():
    assert not fb.check(fb.NCP("1", "x", lower="-inf", upper=0)).guaranteed
    assert not fb.check(fb.NCP("-1", "x")).guaranteed


def test_an_h_matrix_need_not_be_definite_and_a_definite_matrix_need_not_be_h():
    assert verdicts(fb.LCP([[1, -9], [0, 1]], 1))["positive-definite"] == "refuted"
    assert verdicts(fb.LCP([[1, -9], [9, 1]], 1))["m-matrix"] == "refuted"


def test_the_matrix_and_the_slopes_of_phi_do_not_cancel_in_m_tilde():
    found = verdicts(fb.LCP([[1, 2], [2, 1]], 1, phi="-2*x[3 - i]"))
    assert (found["m-matrix"], found["p-matrix"]) == ("refuted", "proved")


def test_a_corner_proves_nothing_of_the_whole():
    matrix = np.eye(18)
    matrix[-2:, -2:] = [[1, 2], [2, 1]]
    assert not fb.check(fb.LCP(matrix, 1)).guaranteed


def test_slopes_outside_the_bounds_refute_nothing():
    zero = "sum(x[j]^2 for j in range(1, n + 1)) - sum(x[k]^2 for k in range(1, n + 1))"
    assert verdicts(fb.LCP(phi=f"x^2 + ({zero})/100", size=1))["monotone"] == "undecided"


def test_a_verdict_holds_for_every_value_of_a_parameter():
    uncertain = {"k": {"interval": [-1, 1]}}
    assert verdicts(fb.NCP("k*x^3", "x", parameters=uncertain))["monotone"] == "undecided"
    assert verdicts(fb.NCP("x^2", "x", lower="k", parameters=uncertain))["monotone"] == "undecided"
    for x in (2, 4):
        box = enclose(fb.NCP("x - 3 - k", "x", parameters=uncertain), [x])
        assert contains(box, [2]) and contains(box, [4])


def test_a_row_that_may_vanish_beside_an_uncertain_bound_is_not_unique():
    with pytest.raises(Unproved):
        enclose(fb.NCP("max(0, 3/2 - x)", "x", lower="k", parameters={"k": {"interval": [1, 2]}}), [1])


def test_a_sum_under_a_kink_keeps_its_slopes():
    system = system_of(fb.LCP(phi="max(sum(x[j] for j in range(1, n + 1)) - 1, 0)", size=2))
    with guarded():
        slopes = system.slopes(Interval(np.zeros(2), np.ones(2)))
    assert (slopes.lo <= 0).all() and (slopes.hi >= 1).all()


def test_searched_slope_bounds_are_rounded_outward():
    for k in (Fraction(1, 10), Fraction(1, 3)):
        bounds = fb.check(fb.NCP("k*x^2/2", "x", lower=1, upper=2, parameters={"k": k})).bounds
        assert bounds.gamma_lower <= k and 2 * k <= bounds.gamma_upper


def test_ends_and_coefficients_are_enclosed():
    system = system_of(fb.LCP(phi=["x[0]", "x[3]"], ends=["1/10", "1/3"]))
    with guarded():
        assert contains(system.phi.enclose(Interval(np.ones(2), np.ones(2))), [Fraction(1, 10), Fraction(1, 3)])
        phi = system_of(fb.LCP(phi="min(x, i/10)", size=3)).phi
        assert contains(phi.enclose(Interval(np.ones(3), np.ones(3))), [Fraction(i, 10) for i in (1, 2, 3)])


@pytest.mark.parametrize("size", [2, 300])
def test_a_residual_reads_the_tail(size):
    system, ones = system_of(fb.LCP({"diagonals": {0: 1}}, -2, phi="x^2", size=size)), np.ones(size)
    with guarded():
        assert contains(system.residual(ones, Interval(ones / 4, ones / 4)), [Fraction(13, 16)] * size)
