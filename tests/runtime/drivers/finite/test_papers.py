import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import freebound as fb
from finite_models import contains

METHODS = ("gamma-1", "gamma-2", "gamma-3", "jacobi", "gauss-seidel")


def example_2_solution(n):
    return [i if i % 7 else 0 for i in range(1, n + 1)]


@pytest.mark.parametrize(
    ("example", "n", "printed"),
    [("2", 5, 190), ("2", 10, 363), ("2", 20, 668), ("2", 50, 2594), ("3a", 5, 205), ("3a", 10, 426), ("3a", 50, 4257)],
)
def test_method_three_takes_the_printed_number_of_steps(example, n, printed):
    result = fb.solve(f"alefeld-wang-2005-{example}", n, method="gamma-3", tol=1e-5)
    assert result.iterations + 1 == printed and result.converged and result.unique == "global"
    assert contains(result, example_2_solution(n) if example == "2" else fb.solve("alefeld-wang-2005-3a", n).lo)


def test_method_two_takes_the_printed_number_of_steps():
    assert fb.solve("alefeld-wang-2005-2", 5, method="gamma-2", tol=1e-5).iterations + 1 == 528


def test_method_one_stalls_as_printed_and_still_encloses():
    result = fb.solve("alefeld-wang-2005-3a", 10, method="gamma-1", tol=1e-5)
    assert (result.iterations, result.converged, round(result.max_radius, 4)) == (20_000, False, 3.3758)
    assert contains(result, fb.solve("alefeld-wang-2005-3a", 10).lo)


def test_auto_needs_a_handful_of_steps_where_the_start_box_is_vast():
    start = fb.solve("alefeld-wang-2005-2", 100, method="gamma-3", max_iterations=0)
    assert start.hi.max() == pytest.approx(1.6210e53, rel=1e-4)
    result = fb.solve("alefeld-wang-2005-2", 100)
    assert contains(result, example_2_solution(100)) and result.max_radius < 1e-13 and result.solver_iterations <= 12


@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_every_method_encloses_known_solutions(method):
    assert contains(fb.solve("alefeld-wang-2005-1", 9, method=method), [0, 1] * 4 + [0])
    assert contains(fb.solve("diagonal-lcp", 7, method=method), [Fraction(7, i) for i in range(1, 8)])
    assert contains(fb.solve("tridiagonal-lcp", 4, method=method), [Fraction(k, 11) for k in (4, 5, 5, 4)])
    steep, reference = fb.solve("alefeld-wang-2005-3b", method=method), fb.solve("alefeld-wang-2005-3b")
    assert steep.converged and contains(steep, reference.approximation) and 0 < np.count_nonzero(reference.hi) < 20


@pytest.mark.parametrize("method", METHODS)
def test_two_sided_bounds_a_start_and_a_tolerance_below_rounding(method):
    bounds = {"lower": [0.1, "-inf", -1], "upper": [5, "inf", "1/3"], "start": [9, 2, -4]}
    model = fb.LCP([[3, -1, 1], [1, 4, -2], [0, 1, 2]], [2, -2.1, -4], **bounds)
    result = fb.solve(model, method=method, tol=1e-30, max_iterations=300)
    assert contains(result, [Fraction(1, 10), Fraction(2, 3), Fraction(1, 3)]) and result.max_radius < 1e-14
    assert not result.converged


def test_gauss_seidel_saves_steps_on_a_tridiagonal_nonlinearity():
    model = fb.LCP(
        {"diagonals": {-1: -1, 0: 2, 1: -1}}, "sin(i)/5 - 0.1", phi="x/4 + atan(x[i+1] - x[i-1])/20", size=15
    )
    jacobi, seidel = (fb.solve(model, method=method) for method in ("jacobi", "gauss-seidel"))
    solution = fb.solve(model).approximation
    assert contains(jacobi, solution) and contains(seidel, solution) and seidel.iterations < 0.6 * jacobi.iterations


def test_the_fishery_equilibrium():
    result = fb.solve("fishery")
    assert result.unique == "global" and contains(result, [Fraction(k, 160) for k in (24, 18, 8, 0, 0)])


@pytest.mark.parametrize(
    ("matrix", "phi", "method", "hypothesis"),
    [
        ([[1, 2], [-2, 1]], "x^3", "gamma-3", "h-matrix is refuted"),
        ([[2, 1], [1, 2]], "-x^3", "gamma-2", "monotone is refuted"),
        ([[2, 1], [1, 2]], "atan(x[i-1])/9", "gamma-1", "diagonal Φ"),
        ([[2, 1], [1, 2]], "sqrt(x)", "gamma-3", "finite upper bound"),
        ([[2, 1], [1, 2]], "1 if x > 0.2 else 0", "gamma-3", "continuous"),
        ([[2, 1], [1, 2]], "9*sin(x[i-1])", "jacobi", "m-matrix is refuted"),
        ([[1, 2], [-2, 1]], None, "gauss-seidel", "m-matrix is refuted"),
    ],
)
def test_a_method_is_refused_with_the_hypothesis_that_fails(matrix, phi, method, hypothesis):
    result = fb.solve(fb.LCP(matrix, -1, phi=phi), method=method)
    assert result.status == "unverified" and hypothesis in result.reason


def test_the_script_reproduces_the_printed_tables():
    script = Path(__file__).parents[4] / "examples" / "paper_tables.py"
    output = subprocess.run([sys.executable, script], capture_output=True, encoding="utf-8", check=True).stdout
    assert "| 528 (528); 836 (836) | 190 (190); 191 (191) |" in output and "| 0.99992 (0.99992) |" in output
    assert "| excludes, r = 3.5 | y (y) |\n| excludes, r = 3.6 | n (n) |" in output and "method is 5.000" in output
