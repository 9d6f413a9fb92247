"""A proof refuses a witness of the wrong form, a premise about another problem, and one that says too little."""

import math
from fractions import Fraction

import numpy as np
import pytest

import freebound as fb
from finite_models import enclosed, posed
from freebound_runtime.base.failures import Cause, Failure
from freebound_runtime.base.options import Options
from freebound_runtime.drivers.finite import analysis
from freebound_runtime.interval import Interval, as_interval
from freebound_runtime.problems.finite.witnesses import ExactPoint, Multipliers, NearContact, NearPoint, TrialBox
from freebound_runtime.proofs.budget import Budget
from freebound_runtime.proofs.claims import Box, Judgement, NoSolution, Unique
from freebound_runtime.proofs.finite import (
    active_set,
    bisection,
    convexity,
    faces,
    farkas,
    guarantees,
    h_bound,
    isolation,
    krawczyk,
    listing,
    papers,
    slope_test,
    substitution,
    user_point,
)
from freebound_runtime.solvers.finite import proposals, samples, splitting

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
ONE, ZERO = np.ones(1), np.zeros(1)
ASKED = user_point.AskedBox(as_interval(5 * ONE), Fraction(1))


def line(solution):
    return posed(fb.LCP([[1]], [-solution], upper=9))


@pytest.mark.parametrize("bad", [np.ones(2), np.ones((1, 1)), ONE * np.nan, ONE * np.inf, np.ones(1, np.float32), 1.0])
def test_a_malformed_point_is_refused(bad):
    problem = line(1)
    outcomes = [
        test(problem, TrialBox(*ends), proposals)
        for test in (slope_test.include, slope_test.exclude)
        for ends in ((bad, 2 * ONE), (ZERO, bad), (3 * ONE, 2 * ONE))
    ]
    for point in ((bad, ZERO), (ONE, bad)):
        outcomes += [
            active_set.enclose(problem, NearPoint(*point), krawczyk.BOUND, proposals),
            h_bound.enclose(problem, NearContact(*point, np.zeros(1, np.int8)), proposals),
            faces.enclose(problem, NearPoint(*point)),
            slope_test.include_near(problem, NearPoint(*point), proposals),
            papers.enclose(problem.system, NearPoint(*point), Options(method="jacobi"), proposals, samples.points),
        ]
    assert {outcome.cause for outcome in outcomes} == {Cause.MALFORMED_WITNESS}


@pytest.mark.parametrize("resting", [[2], [0, 0], [np.nan], [1]])
def test_a_malformed_contact_set_is_refused(resting):
    outcome = h_bound.enclose(posed(fb.LCP([[1]], [-1])), NearContact(ONE, ZERO, np.array(resting)), proposals)
    assert outcome.cause is Cause.MALFORMED_WITNESS


@pytest.mark.parametrize("values", [(), (1.0,), (Fraction(1), Fraction(1))])
def test_malformed_fractions_are_refused(values):
    for outcome in (substitution.enclose(line(1), ExactPoint(values)), farkas.refute(line(1), Multipliers(values))):
        assert outcome.cause is Cause.MALFORMED_WITNESS


def test_a_helper_cannot_write_to_a_proofs_matrix(monkeypatch):
    monkeypatch.setattr(proposals, "inverse", lambda matrix: np.negative(matrix, out=matrix))
    with pytest.raises(ValueError, match="read-only"):
        active_set.enclose(line(1), NearPoint(ONE, ZERO), krawczyk.BOUND, proposals)


def test_a_premise_about_another_problem_is_refused():
    problem, other = line(2), line(1)
    own, found = enclosed(problem, 2, 2, alone=True), enclosed(other, 1, 1, alone=True)
    known = {type(claim).__name__: claim for claim in analysis.claims_about(other.system)}
    listed, absent = (
        listing.of_one(other, known["Unique"], found),
        NoSolution(subject=other.subject, theorem=found.theorem),
    )
    guide = bisection.Guidance(
        proposals, splitting, lambda x: found, lambda *_: False, Budget("", "", 9, math.inf, print)
    )
    outcomes = [
        isolation.by_contact(problem, found),
        isolation.by_slopes(problem, found, proposals),
        convexity.only_solution(problem, isolation.by_contact(other, found), proposals),
        slope_test.narrow(problem, found, Options(), proposals),
        bisection.search(problem, None, [found], guide),
        bisection.search(problem, None, [], guide),
        guarantees.exactly_one(problem, known["Judgement"]),
        guarantees.at_least_one(problem, known["Continuous"]),
        listing.of_none(problem, absent),
        listing.of_one(problem, known["Unique"], own),
        listing.extended(problem, listing.nothing(problem), found),
        *(infer(problem, listed) for infer in (listing.no_solution, listing.only_solution)),
        *(
            infer(problem, listed, own)
            for infer in (listing.isolated, listing.shares_continuum, listing.one_of_several)
        ),
        user_point.distance(problem, ASKED.point, found),
        user_point.included(problem, ASKED, found),
        user_point.excluded_by_absence(problem, ASKED, absent),
        user_point.excluded_by_listing(problem, ASKED, listed),
    ]
    assert {outcome.cause for outcome in outcomes} == {Cause.NOT_APPLICABLE}


def test_a_premise_that_says_too_little_is_refused():
    problem = line(5)
    found, about = enclosed(problem, 5, 5, alone=True), {"subject": problem.subject, "theorem": faces.FACES}
    in_part = NoSolution(**about, within=Box(4 * ONE, 4.5 * ONE))
    guide = bisection.Guidance(
        proposals, splitting, lambda x: None, lambda *_: False, Budget("", "", 9, math.inf, print)
    )
    partial = bisection.search(problem, Interval(4 * ONE, 4.5 * ONE), [], guide)
    assert partial.covered is not None and not partial.complete
    conditions = {claim.name: claim for claim in analysis.claims_about(problem.system) if isinstance(claim, Judgement)}
    outcomes = [
        listing.of_none(problem, in_part),
        listing.no_solution(problem, partial),
        listing.only_solution(problem, listing.extended(problem, partial, found)),
        listing.extended(problem, listing.extended(problem, partial, found), found),
        listing.one_of_several(problem, listing.extended(problem, partial, found), found),
        user_point.excluded_by_bounds(problem, ASKED),
        user_point.excluded_by_absence(problem, ASKED, in_part),
        user_point.excluded_by_listing(problem, ASKED, partial),
        user_point.excluded_by_listing(problem, ASKED, listing.of_one(problem, Unique(**about), found)),
        user_point.included(problem, ASKED, enclosed(problem, 5, 7)),
        guarantees.exactly_one(problem, conditions["h-matrix"]),
        guarantees.exactly_one(problem, conditions["monotone"]),
    ]
    assert all(isinstance(outcome, Failure) for outcome in outcomes)
