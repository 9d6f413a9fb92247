import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import freebound as fb
from grid_reference import assert_encloses, line, solve_in_mpmath

PAPER = {
    "arctan": (lambda t, u, _: 0.5 + 3 / (t + 2) + mpmath.atan(u) + 2 * u, (0.35, 0.15), "mehrstellen"),
    "cubic-drift": (lambda t, u, du: 0.5 + 3 / (t + 2) + u**3 / 2 + 100 * u + du / 10, (0.3, 0.6), "central"),
}


def reference(name, result):
    g, ends, scheme = PAPER[name]
    return solve_in_mpmath(
        g, ends, len(result.lo) - 2, scheme, fb.solve(name, len(result.lo) - 2).approximation, lambda t: 0
    )


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_problems_are_enclosed_to_the_last_bits(name):
    result = fb.solve(name)
    assert_encloses(result, reference(name, result))
    assert result.max_radius <= 1e-15
    assert (result.unique, result.encloses) == ("global", "discrete")


def test_the_papers_contact_sets():
    assert fb.solve("cubic-drift").contact == [{"obstacle": "lower", "first": 36, "last": 57}]
    arctan = fb.solve("arctan")
    assert arctan.contact == []
    assert (arctan.lo.argmin(), arctan.lo.min()) == (59, pytest.approx(0.00907490452072, abs=1e-14))


TERMS = ["u**3", "atan(3*u)", "exp(u)", "sinh(u)", "tanh(u)", "u/sqrt(1 + u**2)", "log(1 + exp(u))", "u*(2 + sin(7*t))"]


@pytest.mark.parametrize("scheme", ["central", "mehrstellen"])
@pytest.mark.parametrize("seed", range(8))
def test_random_problems_are_enclosed(seed, scheme):
    draw = random.Random(seed)
    g = " + ".join(f"{draw.randint(1, 200)}*({term})/10" for term in draw.sample(TERMS, 2))
    g += f" + {draw.randint(-30, 30)}*cos({draw.randint(1, 9)}*t)" + f" + {draw.randint(-9, 9)}*du/7" * (
        scheme == "central"
    )
    lower, upper = draw.choice([None, "0*t", "t*(1 - t)/3"]), draw.choice([None, "1 - sin(3*t)/3"])
    ends, n = (draw.randint(1, 9) / 10, draw.randint(1, 9) / 10), draw.randint(1, 70)
    result = fb.solve(line(g.replace("du", "u'"), ends, lower=lower, upper=upper), n, scheme=scheme)
    in_mpmath = [text and eval(f"lambda t, u=0, du=0: {text}", vars(mpmath).copy()) for text in (g, lower, upper)]
    assert_encloses(result, solve_in_mpmath(in_mpmath[0], ends, n, scheme, result.approximation, *in_mpmath[1:]))
    assert result.max_radius <= 1e-15


@pytest.mark.parametrize(
    ("name", "largest", "least"), [("arctan", 0.4252506504, 0.1579210170), ("cubic-drift", 0.5464606746, 0.0261470866)]
)
def test_the_box_of_theorem_3_3(name, largest, least):
    result = fb.solve(name, method="jacobi", max_iterations=0)
    assert (result.hi[1:-1].max(), result.hi[1:-1].min()) == pytest.approx((largest, least), abs=1e-10)
    assert (result.iterations, result.converged) == (0, False)
    assert_encloses(result, reference(name, result))


@pytest.mark.parametrize("name", PAPER)
def test_gauss_seidel_needs_little_over_half_of_jacobis_sweeps(name):
    jacobi, seidel = (fb.solve(name, 19, method=method, tol=1e-4) for method in ("jacobi", "gauss-seidel"))
    for result in (jacobi, seidel):
        assert result.converged and result.max_radius < 1e-4
        assert_encloses(result, reference(name, result))
    assert seidel.iterations <= 0.6 * jacobi.iterations


def test_sweeps_are_refused_where_the_papers_matrix_is_no_m_matrix():
    result = fb.solve("cubic-drift", 1999, method="jacobi")
    assert result.status == "unverified" and "m-matrix" in result.reason
    assert fb.solve("cubic-drift", 1999).unique == "global"


@pytest.mark.parametrize(
    "options",
    [
        {"method": "slope"},
        {"solver": "chks"},
        {"solver": "cosh"},
        *({"method": f"gamma-{k}", "max_iterations": 300} for k in (1, 2, 3)),
        {"all": True},
    ],
)
def test_other_methods_and_solvers_enclose_the_same_solution(options):
    result = fb.solve(line("3 + 9*u + u^3", (0.1, 0.05), lower=0), 9, **options)
    guess = result.approximation
    assert_encloses(
        result, solve_in_mpmath(lambda t, u, _: 3 + 9 * u + u**3, (0.1, 0.05), 9, "central", guess, lambda t: 0)
    )


def test_the_compiled_path_agrees_with_numpy_on_any_number_of_threads(monkeypatch):
    program = fb.compile("cubic-drift")
    monkeypatch.setattr("freebound_runtime.problems.grid.mesh.COMPILED_FROM", 10**9)
    plain = program.solve(119_999)
    monkeypatch.undo()
    for threads in ("1", "3"):
        monkeypatch.setenv("FREEBOUND_THREADS", threads)
        fast = program.solve(119_999)
        assert fast.max_radius <= 1e-15 and fast.contact == plain.contact
        assert np.all((fast.lo <= plain.hi) & (plain.lo <= fast.hi))
    assert fast.lo[12_000] == pytest.approx(0.09954025894855866, abs=1e-9)


@pytest.mark.parametrize("comparison", ["<", "<="])
def test_a_node_on_a_breakpoint_takes_its_own_branch(comparison):
    result = fb.solve(line(f"1 if t {comparison} 0.3 else 5", (0, 0)), 9)
    loads = [Fraction(1 if i < 3 + (comparison == "<=") else 5, 100) for i in range(11)]
    exact = [-sum(loads[j] * min(i, j) * (10 - max(i, j)) / 10 for j in range(1, 10)) for i in range(11)]
    assert all(Fraction(lo) <= x <= Fraction(hi) for lo, x, hi in zip(result.lo, exact, result.hi, strict=True))
    assert result.max_radius < 1e-15


def test_an_obstacle_may_end_exactly_on_its_domains_edge():
    result = fb.solve(line("0", (0, 0), (-1, 1), lower="sqrt(0.09 - t^2) if t^2 <= 0.09 else -1"), 19)
    assert result.max_radius < 1e-15 and result.contact == [{"obstacle": "lower", "first": 9, "last": 11}]


def test_a_solution_that_rests_without_pressing_keeps_a_small_radius():
    assert fb.solve(line("0", (0.1, 0.4), lower="0.1 + 0.3*t"), 4999).max_radius < 1e-14


def test_a_tolerance_is_pursued_and_its_failure_reported():
    assert fb.solve("bearing", 1499, tol=1e-14).converged
    result = fb.solve("cubic-drift", tol=1e-30)
    assert result.status == "verified" and not result.converged


def test_verify_measures_the_distance_from_both_sides():
    point = fb.solve("cubic-drift").approximation.copy()
    point[70] += 1e-3
    for given in (point, point[1:-1]):
        result = fb.verify("cubic-drift", given)
        assert result.distance == pytest.approx([1e-3, 1e-3], abs=1e-15) and result.worst_component == 70
    assert fb.verify("cubic-drift", point, radius=1e-2).status == "verified"
    assert fb.verify("cubic-drift", point, radius=1e-5).status == "excluded"
    point[0] = 5
    assert fb.verify("cubic-drift", point, radius=1).status == "excluded"
    assert fb.verify("cubic-drift", point, method="slope").distance == pytest.approx([4.7, 4.7])
    with pytest.raises(fb.InputError, match="101 nodes"):
        fb.verify("cubic-drift", point[:5])


def test_an_obstacle_need_not_be_defined_at_a_given_end():
    model = line("0", (0, 0), ("-sqrt(2)", "sqrt(2)"), lower="sqrt(2 - t^2) - 1")
    assert fb.solve(model, 9).contact == [{"obstacle": "lower", "first": 3, "last": 7}]
