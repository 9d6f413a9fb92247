"""`verify`, and the 2002 tests on a given box."""

import runpy
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import freebound as fb
from brute_force import encloses
from sample_problems import TRIANGULAR, from_text, laplacian, ncp, planted, triangular_solution

THREE = fb.LCP([[1, 2], [2, 1]], [-1, -1])  # (1, 0), (0, 1) and (1/3, 1/3)


def test_the_distance_is_bounded_from_both_sides():
    result = fb.verify(ncp("x - 0.1", "y^2 - 4"), [0.1, 2.001])
    lo, hi = result.distance
    assert Fraction(lo) <= Fraction("0.001") <= Fraction(hi) and hi - lo < 1e-14
    assert result.worst_component == "y"


@pytest.mark.parametrize(("point", "nearest"), [([0.9, 0.2], [1, 0]), ([0.3, 0.5], ["1/3"] * 2), ([0.1, 0.72], [0, 1])])
def test_the_nearest_of_several_solutions_is_measured(point, nearest):
    result = fb.verify(THREE, point)
    assert encloses(result, nearest) and result.unique == "local"
    assert result.worst_component == np.argmax([abs(a - Fraction(b)) for a, b in zip(point, nearest, strict=True)])


def test_a_start_from_which_newton_leaps_away():
    assert encloses(fb.verify(ncp("(x - 1)*(x - 2)*(x - 3)"), [1.45]), [1])


def test_a_far_solution_does_not_stand_in_for_a_near_one_without_proof():
    result = fb.verify(ncp("(x^2 - 2)^2*(x - 5)"), [1.4])
    assert result.status == "unverified" and "0.0142 from what seems to be a solution" in result.reason


def test_the_distance_to_a_continuum():
    assert fb.verify(fb.LCP([[1, 1], [1, 1]], [-1, -1]), [0.25, 0.85]).distance == pytest.approx([0.05, 0.05])


def test_a_point_for_a_problem_without_solutions():
    assert fb.verify(fb.LCP([[0]], [-1]), [1]).status == "no-solution"


@pytest.mark.parametrize(("point", "words"), [([1, 2, 3], "2 unknowns"), (np.array([1, np.nan]), "finite")])
def test_a_bad_point_is_refused(point, words):
    with pytest.raises(fb.InputError, match=words):
        fb.verify(THREE, point)


@pytest.mark.parametrize("size", [5, 10, 20, 50, 100])
def test_the_slope_tests_of_the_2002_paper(tmp_path, size):
    model, x = from_text(tmp_path, TRIANGULAR), triangular_solution(size)
    for share in (-0.75, 0, 0.5):
        near = fb.verify(model, x - share * 1e-3, 1e-3, n=size, method="slope")
        assert encloses(near, x) and near.distance == pytest.approx([abs(share) * 1e-3] * 2, abs=1e-10)
    for radius in (1, 2, 3):
        assert fb.verify(model, x + 5, radius, n=size, method="slope").status == "excluded"
    assert fb.verify(model, x + 5, 5.5, n=size, method="slope").status != "excluded"


@pytest.mark.parametrize("side", [3, 5, 6, 8, 10])
def test_the_equilibrium_example_of_the_2002_paper(side):
    matrix, x = laplacian(side) * (side + 1) ** 2, np.arange(side * side) % 2 * 1.0
    model = fb.LCP(matrix, 2 * (x == 0) - matrix @ x, phi="exp(x) - exp(mod(i + 1, 2))")
    assert encloses(fb.verify(model, x + 2e-4, 1e-3, method="slope"), x)
    assert fb.verify(model, x + 5, 1, method="slope").status == "excluded"


def test_the_slope_method_solves(tmp_path):
    result = fb.solve(from_text(tmp_path, TRIANGULAR), method="slope")
    assert encloses(result, triangular_solution(10)) and "slope test" in result.reason and result.converged
    refused = fb.solve(ncp("(x - 1)^2", lower="-inf"), method="slope")
    assert refused.status == "unverified" and "slope test" in refused.reason


def test_boxes_that_the_slope_test_alone_cannot_decide():
    assert fb.verify(THREE, [0.5, 0.5], 2, method="slope").status == "unverified"
    assert fb.verify(THREE, [0.5, 0.5], 2).status == "verified"
    assert fb.verify(THREE, [0.7, 0.7], 0.35).status == "excluded"
    assert fb.verify(THREE, [-3, 0], 1).status == "excluded"


def test_boxes_of_a_large_sparse_problem():
    model, x = planted(laplacian(45), 0)
    assert fb.verify(model, x + 1e-4, 2e-4).status == "verified"
    assert fb.verify(model, x + 1e-4, 0.5e-4).status == "excluded"


def test_the_example_audits_osqp(capsys):
    pytest.importorskip("osqp")
    example = runpy.run_path(str(Path(__file__).parents[4] / "examples" / "audit_osqp.py"), run_name="__main__")
    lo, hi = example["audit"].distance
    assert 1e-9 < lo <= hi < lo * (1 + 1e-6) and "solved" in capsys.readouterr().out
