"""Each proof is handed a case that breaks just one of its hypotheses. It must refuse, or still be right."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

import freebound as fb
from brute_force import encloses
from finite_models import enclosed, posed
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause, Failure
from freebound_runtime.interval import Exact, Interval, as_interval
from freebound_runtime.interval.matrices import IntervalMatrix
from freebound_runtime.problems.finite.witnesses import ExactPoint, Multipliers, NearPoint, TrialBox
from freebound_runtime.proofs.budget import Budget
from freebound_runtime.proofs.finite import (
    active_set,
    bisection,
    convexity,
    faces,
    farkas,
    isolation,
    krawczyk,
    slope_test,
    spectral,
    substitution,
)
from freebound_runtime.proofs.finite.region import FeasibleRegion
from freebound_runtime.proofs.finite.slope_test import SlopeTest
from freebound_runtime.proofs.theorem import required
from freebound_runtime.solvers.finite import proposals, splitting
from sample_problems import ncp

FREE = {"lower": "-inf"}
THEOREMS = [krawczyk.BOUND, spectral.MONOTONE_BOUND, spectral.REGULAR_BOUND]


@pytest.fixture(autouse=True)
def quiet_overflow():
    with np.errstate(all="ignore"):
        yield


def between(lo, hi):
    return {"parameters": {"a": {"interval": [lo, hi]}}}


def box(lo, hi):
    return Interval(np.array(lo, dtype=float, ndmin=1), np.array(hi, dtype=float, ndmin=1))


def slopes_on(model, where, pieces=1):
    return SlopeTest(posed(model), where, proposals, pieces)


def on_active_set(model, x, theorem=krawczyk.BOUND, tail=0.0):
    return required(
        active_set.enclose(posed(model), NearPoint(np.array(x, dtype=float), np.full(len(x), tail)), theorem, proposals)
    )


@pytest.mark.parametrize("theorem", THEOREMS[:2], ids=lambda bound: bound.theorem.key)
@pytest.mark.parametrize(
    ("functions", "keys", "x", "solution"),
    [
        (["x + 0.001"], {}, [0.001], [0]),
        (["x - 1.001"], {"upper": 1}, [0.999], [1]),
        (["x - 0.001"], {}, [0], ["0.001"]),
        (["x - 0.999"], {"upper": 1}, [1], ["0.999"]),
        (["x - 1"], {"lower": 0.1, "upper": 0.1}, [0.1], ["0.1"]),
        (["x^2 - 4"], {}, [2.01], [2]),
        (["x^2 - 4"], {}, [1.99], [2]),
        (["x + 1", "y - 1000*x"], {"lower": [0.1, 0]}, [0.1, 100], ["0.1", 100]),
        (["x + 1", "y - x"], {"lower": ["a", 0]} | between(1, 2), [1, 1], [2, 2]),
        (["x + a"], between(-1, 1), [0], [1]),
        (["x + y - 1.5", "y - a"], between(1, 2), [0, 1.5], ["0.5", 1]),
        (["x - 1.5"], {"upper": "a"} | between(1, 2), [1.5], [1]),
    ],
)
def test_a_poor_point_still_gives_a_true_enclosure(theorem, functions, keys, x, solution):
    assert encloses(on_active_set(ncp(*functions, **keys), x, theorem).box, solution)


@pytest.mark.parametrize("theorem", THEOREMS, ids=lambda bound: bound.theorem.key)
@pytest.mark.parametrize(
    ("function", "keys", "x"),
    [
        ("x^2 + 0.001", FREE, 0.1),
        ("x - 1 + (0.001 if x > 1 else -0.001)", {}, 1.0),
        ("x - 1 + 0*sqrt(x - 1.0001)", {}, 1.001),
        ("log(x - 2)", {"lower": 1, "upper": 1}, 1.0),
        ("-x - 0.001", {}, 0.0),
    ],
)
def test_no_enclosure_where_there_is_no_solution(theorem, function, keys, x):
    with pytest.raises(Unproved):
        on_active_set(ncp(function, **keys), [x], theorem)


def test_a_jump_off_the_active_set_is_named():
    with pytest.raises(Unproved, match="of x is not proved defined and continuous"):
        on_active_set(ncp("x - 1 + (0.001 if x > 1 else -0.001)"), [1])


def test_a_region_needs_bounds_in_order():
    exact = [Exact(0, 2)], [Exact(1)]
    system = SimpleNamespace(size=1, names=None, lower=box(0, 2), upper=box(1, 1), exact_bounds=lambda: exact)
    with pytest.raises(Unproved, match="lower bound"):
        FeasibleRegion(system)


def test_a_lost_tail_does_not_put_a_solution_at_infinity():
    with pytest.raises(Unproved):
        on_active_set(ncp("1 + x^2", **FREE), [0], tail=math.nan)


def test_a_row_that_does_not_press_proves_neither_isolation_nor_an_inexact_contact():
    flat = fb.LCP([[0]], [0])
    problem, found = posed(flat), on_active_set(flat, [0])
    for outcome in (isolation.by_contact(problem, found), isolation.by_slopes(problem, found, proposals)):
        assert outcome.cause in (Cause.CONTACT, Cause.SINGULAR)
    with pytest.raises(Unproved):
        on_active_set(ncp("0", lower=0.1), [0.1])


def test_the_singular_value_bound_refuses_a_row_in_doubt():
    with pytest.raises(Unproved):
        on_active_set(ncp("-x - 0.001"), [0.001], spectral.REGULAR_BOUND)


@pytest.mark.parametrize(
    ("functions", "keys", "x"),
    [
        (["1 if x > 1 else -1"], {}, [1]),
        (["x^2 + 1e-40"], FREE, [0]),
        (["-x^2 - 1e-40"], FREE, [0]),
        (["-1 - x^2"], {}, [0]),
        (["1 + x^2"], {"lower": "-inf", "upper": 0}, [0]),
        (["-1 - atan(x)^2"], {}, [np.finfo(float).max]),
        (["1 - x^2"], {"lower": "a"} | between(0.5, 2), [1]),
        (["x - a"], between(0.5, 1.5), [1]),
        (["a - x"], between(0.5, 1.5), [1]),
    ],
)
def test_the_face_test_needs_continuity_and_both_signs(functions, keys, x):
    with pytest.raises(Unproved):
        required(faces.enclose(posed(ncp(*functions, **keys)), NearPoint(np.array(x, dtype=float), np.zeros(1))))


@pytest.mark.parametrize(
    ("f", "lower", "upper"),
    [
        (Exact(0), Exact(2), None),
        (Exact(0), None, Exact(0)),
        (Exact(0), Exact(0, 2), None),
        (Exact(0), None, Exact(0, 2)),
        (Exact(1), Exact(0, 1), None),
        (Exact(-1), None, Exact(1, 2)),
        (Exact(0, 1), None, None),
        (Exact(-1, 0), None, None),
        (Exact(1) / Exact(0), Exact(1), Exact(1)),
    ],
)
def test_substitution_holds_for_every_value_or_fails(f, lower, upper):
    assert not substitution.solves([Fraction(1)], [f], [lower], [upper])


def test_a_rational_point_is_confirmed_and_rounded_outward():
    problem = posed(fb.LCP([[3]], [-1]))
    assert encloses(substitution.enclose(problem, ExactPoint((Fraction(1, 3),))).box, ["1/3"])
    assert isinstance(substitution.enclose(problem, ExactPoint((Fraction(1, 4),))), Failure)


@pytest.mark.parametrize(
    ("function", "keys", "y"),
    [
        ("-1", {"upper": 1}, 1),
        ("1", {}, -1),
        ("0", {}, 1),
        ("1 - x", {}, 1),
        ("x - 1", {}, 1),
        ("-1 - x", FREE, 1),
        ("-1 - x", {"lower": "a"} | between(-2, 0), 1),
        ("1 - x", {"lower": "-inf", "upper": "a"} | between(0, 2), -1),
        ("x^2 - 1", {}, 1),
        ("a*x - 1", between(-1, 1), 1),
        ("a", FREE | between(0, 1), -1),
    ],
)
def test_farkas_refuses_multipliers_where_there_is_a_solution(function, keys, y):
    exact, rounded = posed(ncp(function, **keys)), posed(ncp(function, **keys))
    rounded.dense_rational = None
    for problem in (exact, rounded):
        assert isinstance(farkas.refute(problem, Multipliers((Fraction(y),))), Failure)


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 2], [2, 1]],
        [[1, 1], [1, "1 - 1e-30"]],
        [[0, "1 + 1e-30"], ["-1 + 1e-30", 1]],
        [[0, "0.1 + 1e-30"], ["-0.1", 1]],
        [["-1e-400"]],
    ],
)
def test_a_nearly_semidefinite_matrix_is_not_taken_for_one(matrix):
    problem = posed(fb.LCP(matrix, [0] * len(matrix)))
    slopes = problem.system.slopes(as_interval(np.zeros(len(matrix))))
    assert not convexity.is_semidefinite(problem, slopes, proposals)


def test_an_interval_matrix_is_not_skew_because_its_ends_are():
    spread = np.array([[0.0, 1], [1, 0]])
    assert not convexity.is_semidefinite(
        SimpleNamespace(dense_rational=None), IntervalMatrix(-spread, spread), proposals
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_slope_image_keeps_every_solution(seed):
    """Each model's solutions are known. The boxes are wide, so that a row's branch changes within them."""
    generator = np.random.default_rng(seed)
    functions, keys, solutions = [
        (["(x - 1)*(x - 2)*(x - 3)"], {"upper": 2.5}, [[1], [2], [2.5]]),
        (["3*(1 - x)"], {"upper": 2}, [[0], [1], [2]]),
        (["x + 2*y - 1", "2*x + y - 1"], {}, [[1, 0], [0, 1], [1 / 3, 1 / 3]]),
        (["x^2 - 1 + 3*y", "y + x"], {"upper": 2}, [[1, 0]]),
        (["x - 1 + (4 if x < 0.5 else 0)"], {}, [[0], [1]]),
        (["x - a"], {"lower": "a/2"} | between(-1, 1), [[-0.5], [0], [1]]),
    ][seed]
    problem = posed(ncp(*functions, **keys))
    system = problem.system
    for solution in np.repeat(np.array(solutions, dtype=float), 20, axis=0):
        below, above = generator.random((2, solution.size)) * generator.choice([0.1, 1, 3])
        around = Interval(solution - below, solution + above)
        test = SlopeTest(problem, around, proposals, generator.choice([1, 3]), generator.random() < 0.5)
        assert not ((solution < test.image.lo - 1e-15) | (solution > test.image.hi + 1e-15)).any()
        f = system.values(solution)
        assert not ((f < test.values.lo - 1e-14) | (f > test.values.hi + 1e-14)).any()
        inside = sum(((around.lo <= other) & (other <= around.hi)).all() for other in np.array(solutions))
        assert inside == 1 or system.lower.lo[0] < 0 or not test.is_one_to_one


def test_the_slope_test_includes_only_what_lies_inside():
    model = ncp("x - 1")
    assert slopes_on(model, box(0.5, 2)).includes
    assert not slopes_on(model, box(2, 3)).includes and not slopes_on(model, box(0, 0.5)).includes


def test_the_mean_of_slopes_by_pieces_reaches_both_ends():
    slopes = slopes_on(ncp("x^2 - 1"), box(0, 2), 4).slopes
    assert slopes.lo[0, 0] <= 1 and slopes.hi[0, 0] >= 3


def test_an_infinite_slope_is_kept():
    assert slopes_on(ncp("sqrt(x) - 1"), box(0, 4)).slopes.hi[0, 0] == np.inf


def test_slopes_from_the_centre_do_not_prove_uniqueness():
    model = ncp("x + 2*sin(x)", **FREE)
    assert not slopes_on(model, box(-2.2, 2.2), 8).is_one_to_one
    trial = TrialBox(np.array([-2.2]), np.array([2.2]), 8)
    assert not required(slope_test.include(posed(model), trial, proposals)).is_alone
    model = ncp("0.5 - x/10", upper=5.1)
    assert not slopes_on(model, box(-20, 5.05)).is_one_to_one


def bisected(model, where, *known, steps=60):
    problem, budget = posed(model), Budget("", "boxes", steps, math.inf, print)
    guide = bisection.Guidance(proposals, splitting, lambda x: None, lambda found, undecided: False, budget)
    return required(bisection.search(problem, where, [enclosed(problem, *each) for each in known], guide))


def searched(*given):
    return bisected(*given).covered is not None


@pytest.mark.parametrize(
    ("function", "keys", "where"),
    [
        ("x^2", FREE, (-1, 0)),
        ("-x^2", FREE, (0, 1)),
        ("x^2 + 1", {"lower": "a"} | between(0, 1), (0.5, 2)),
        ("-x^2 - 1", {"upper": "a"} | between(1, 2), (0, 1.5)),
        ("1e-150*x - 1", {}, (1e101, math.inf)),
        ("x - 5", {}, (1, math.inf)),
        ("1 + 0*sqrt(-(x - 1)^2)", {"lower": 1}, (1, 1.01)),
    ],
)
def test_bisection_never_discards_a_solution(function, keys, where):
    assert not searched(ncp(function, **keys), box(*where))


def test_bisection_does_not_take_two_solutions_for_a_known_one():
    model = ncp("(x - 1)*(x - 1.001)")
    assert not searched(model, box(0.9, 1.1), (0.9, 1.1))
    assert not searched(model, box(0.9, 1.1), (1, 1, True))
    assert not searched(model, box(1.0009, 1.002), (1, 1, True))


def test_bisection_lists_a_solution_once():
    assert len(bisected(ncp("x - 1"), box(0, 2), (0.9, 1, True), (1, 1, True), steps=1).members) == 1


def test_a_budget_names_the_limit_that_it_reached():
    by_steps, by_time = Budget("", "boxes", 2, math.inf, print), Budget("", "pivots", 2, 0, print)
    assert [by_steps.spend() for _ in range(3)] == [True, True, False] and by_steps.limit == "its limit of 2 boxes"
    assert not by_time.spend() and "0 seconds, after 0 pivots" in by_time.limit
