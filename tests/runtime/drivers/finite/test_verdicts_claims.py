"""No claim is wider than its proof, and every search ends."""

import dataclasses
from fractions import Fraction

import numpy as np
import pytest

import freebound as fb
from brute_force import encloses
from finite_models import enclosed, posed
from freebound_runtime.base.failures import Failure
from freebound_runtime.drivers.finite import searches
from freebound_runtime.proofs.finite import listing, slope_test
from freebound_runtime.proofs.finite.solutions import Inventory, SolutionFace
from freebound_runtime.solvers.finite import simple_points
from sample_problems import laplacian, ncp

TINY = Fraction(1, 10**40)
THREE = fb.LCP([[1, 2], [2, 1]], [-1, -1])  # (1, 0), (0, 1) and (1/3, 1/3)


@pytest.mark.parametrize("method", ["auto", "slope"])
def test_an_overflow_does_not_exclude_a_solution(method):
    model = fb.LCP(np.array([[1, 1], [1, 1 + 2.0**-33]]), np.zeros(2), lower=-np.inf)
    result = fb.verify(model, np.full(2, 1e300), 2e300, method=method)
    assert encloses(result, [0, 0]) if method == "auto" else result.status != "excluded"


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("point", "radius"), [("0.5", "0.5"), ("0.1", "0.9"), ("0.7", "0.3"), ("1e-30", "1")])
def test_the_edge_of_a_box_is_exact(side, point, radius):
    """One solution lies on the edge of the box, and the other just beyond it."""
    centre, edge = side * Fraction(point), side * (Fraction(point) + Fraction(radius))
    for solution, wrong in ((edge, "excluded"), (edge + side * TINY, "verified")):
        model = ncp(f"x - ({solution})", lower="-inf")
        assert fb.verify(model, [centre], Fraction(radius)).status != wrong


@pytest.mark.parametrize(("point", "radius"), [(0.5, Fraction(1, 2) - TINY), (1 - TINY, 0)])
def test_a_solution_just_outside_the_box_is_not_included(point, radius):
    assert fb.verify(fb.LCP([[1]], [1], lower=1), [point], radius).status != "verified"


def test_the_distance_covers_the_whole_enclosure():
    lo, hi = fb.verify(ncp("x - a", parameters={"a": {"interval": [1, 2]}}), [4]).distance
    assert lo <= 2 and hi >= 3


def test_a_box_is_not_excluded_for_missing_one_of_several_solutions(monkeypatch):
    monkeypatch.setattr(searches, "THOROUGH", searches.Effort(100, 5, 1, 10))
    assert fb.verify(ncp("(x^2 - 2)^2*(x - 5)"), [1.4], 0.1).status == "unverified"
    assert fb.verify(ncp("x + y - 1", "x + y - 1"), ["1/3", "2/3"], 0).status != "excluded"


def test_a_search_that_is_cut_short_proves_nothing():
    for cap in range(1, 5):
        result = fb.solve(THREE, all=True, max_iterations=cap)
        assert result.unique != "global" and (not result.complete or len(result.solutions) == 3)
    assert fb.solve(ncp("(x^2 - 2)^2"), max_iterations=1).unique == "local"


@pytest.mark.parametrize("everything", [False, True])
def test_finding_nothing_is_not_proving_that_there_is_nothing(everything):
    model = ncp("(x^2 - 2)^2", lower="-inf")
    assert fb.solve(model, all=everything, solver="newton", max_iterations=1).status == "unverified"


def test_a_ray_beside_an_isolated_solution():
    model = fb.LCP([[0, 1], [0, -1]], [0, 1])  # (0, 1), and (t, 0) for every t ≥ 0
    result = fb.solve(model, all=True)
    assert result.complete and len(result.solutions) == len(result.continua) == 1 and result.unique != "global"
    assert fb.verify(model, [Fraction(301, 3), 0], 0).status != "excluded"


def test_a_listing_makes_an_enclosure_unique_only_if_nothing_else_can_be_inside():
    problem = posed(ncp("x - 1"))
    found, crossing = enclosed(problem, 1, 2), SolutionFace(((Fraction(0),), (Fraction(3),)), ())
    for rest in ({}, {"continua": (crossing,), "complete": True}):
        listed = Inventory(subject=problem.subject, theorem=listing.COUNTING, members=(found,), **rest)
        assert isinstance(listing.isolated(problem, listed, found), Failure)
        assert isinstance(listing.only_solution(problem, listed), Failure)


def test_two_solutions_between_neighbouring_doubles():
    result = fb.solve(ncp("0.1 - x", lower="0.1 - 1e-30", upper="0.1 + 1e-30"), all=True)
    assert result.complete and len(result.solutions) == 3 and result.unique == "unproved"


def test_a_semidefinite_matrix_needs_an_isolated_solution_and_an_affine_f():
    assert fb.solve(fb.LCP([[0]], [0])).unique == "unproved"
    assert fb.solve(ncp("1 + x - x^2")).unique == "local"


def test_a_search_out_of_time_names_the_limit(monkeypatch):
    monkeypatch.setattr(searches, "FULL", dataclasses.replace(searches.FULL, seconds=0))
    for model in (THREE, ncp("sin(x)", upper=7)):
        result = fb.solve(model, all=True)
        assert result.status == "verified" and result.complete is False and "limit of 0 seconds" in result.reason
        assert fb.solve(model, all=True, max_iterations=1000).complete


@pytest.mark.parametrize("side", [1, -1])
def test_a_plane_free_boundary_is_found_from_coarser_levels(side):
    t = np.linspace(-2, 2, 102)[1:-1]
    squares = np.add.outer(t**2, t**2).ravel()
    obstacle = side * np.where(squares < 1, np.sqrt(abs(1 - squares)), -1.0)
    bounds = {"lower": obstacle} if side > 0 else {"lower": -np.inf, "upper": obstacle}
    result = fb.solve(fb.LCP(laplacian(100), np.zeros(t.size**2), **bounds))
    assert result.unique == "global" and result.max_radius < 1e-15 and result.solver_iterations <= 6


def test_the_nearest_point_of_a_continuum_belongs_to_it():
    segment = [(Fraction(0), Fraction(1)), (Fraction(1), Fraction(0))]
    x, y = simple_points.nearest_in_hull(segment, [], np.array([0.3, 0.9])).point
    assert x + y == 1 and x == pytest.approx(0.2)


def test_inclusion_is_tested_on_a_box_inside_the_one_asked_for(monkeypatch):
    tested, include = [], slope_test.include
    monkeypatch.setattr(slope_test, "include", lambda *given: tested.append(given[1]) or include(*given))
    fb.verify(ncp("x - 1"), [Fraction(1, 3)], Fraction(1, 7))
    assert Fraction(4, 21) <= Fraction(tested[0].lo[0]) and Fraction(tested[0].hi[0]) <= Fraction(10, 21)
