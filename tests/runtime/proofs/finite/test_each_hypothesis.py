"""Models, witnesses and premises of finite proofs that break one hypothesis each."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse

import freebound as fb
from finite_models import by_h_bound, enclosed, posed, system_of
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.base.options import Options
from freebound_runtime.formulas.expression import number
from freebound_runtime.formulas.functionals import Component
from freebound_runtime.interval import Exact, Interval, as_interval, blas_mode
from freebound_runtime.interval.matrices import IntervalMatrix
from freebound_runtime.problems.finite.witnesses import NearPoint, ShiftedFactor, TrialBox
from freebound_runtime.problems.parameters import Parameters
from freebound_runtime.proofs.budget import Budget
from freebound_runtime.proofs.claims import Isolated
from freebound_runtime.proofs.finite import (
    bisection,
    convexity,
    definite,
    enumeration,
    isolation,
    listing,
    papers,
    slope_test,
    spectral,
)
from freebound_runtime.proofs.finite.gamma import GammaOperator
from freebound_runtime.proofs.finite.midrad import MidRad, Preconditioned
from freebound_runtime.proofs.finite.outputs import VectorBounds
from freebound_runtime.proofs.finite.solutions import Inventory, SolutionFace
from freebound_runtime.solvers.finite import proposals, samples, splitting

pytestmark = pytest.mark.usefixtures("quiet_floats")

ONE = np.ones(1)
CROSSED = [[1, 2], [2, 1]]


def budget(steps=50):
    return Budget("", "", steps, math.inf, print)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: fb.LCP([[1]], [1], lower=2, upper=1), "is above"),
        (lambda: fb.LCP([[1]], "1/(i - 1)"), "q"),
        (lambda: fb.LCP("1/(i - j)", 1, size=2), "matrix"),
        (lambda: fb.LCP(phi="x + 1/(i - 1)", size=2), "row 1"),
    ],
)
def test_data_must_be_defined_and_in_order(model, words):
    with pytest.raises(fb.InputError, match=words):
        system_of(model())


def test_nothing_is_proved_with_a_blas_that_rounds_otherwise(monkeypatch):
    monkeypatch.setattr(blas_mode, "_SUMS", np.ones((3, 3)))  # no mode gives 1 + 1 = 1
    with pytest.raises(Unproved, match="BLAS"):
        system_of(fb.LCP([[1]], [1]))
    for matrix in (np.eye(9), scipy.sparse.csr_array(np.eye(9))):
        with pytest.raises(Unproved, match="BLAS"):
            definite.is_positive_definite(IntervalMatrix(matrix, matrix))


def test_the_slope_test_claims_only_what_its_image_shows():
    problem = posed(fb.LCP([[1]], [-1]))
    around, beside = TrialBox(ONE / 2, 2 * ONE), TrialBox(2 * ONE, 3 * ONE)
    assert slope_test.include(problem, around, proposals).subject == problem.subject
    assert slope_test.include(problem, beside, proposals).cause is Cause.HYPOTHESIS
    assert slope_test.exclude(problem, around, proposals).cause is Cause.HYPOTHESIS
    assert slope_test.exclude(problem, TrialBox(ONE, ONE, pieces=0), proposals).cause is Cause.MALFORMED_WITNESS


def test_a_search_needs_a_box_and_a_cut():
    problem = posed(fb.NCP("(x - 1)*(x - 2)*(x - 3)", "x", upper=9))
    lost = SimpleNamespace(**vars(splitting) | {"cut": lambda *_: (0, math.nan)})
    for box, splitter in ((Interval(2 * ONE, ONE), splitting), (None, lost)):
        guide = bisection.Guidance(proposals, splitter, lambda _: None, lambda *_: False, budget())
        assert bisection.search(problem, box, [], guide).cause is Cause.MALFORMED_WITNESS


@pytest.mark.parametrize(
    ("function", "cause"), [("(x - 1)*(x - 2)*(x - 3)", Cause.NOT_APPLICABLE), ("3 - x", Cause.HYPOTHESIS)]
)
def test_convexity_needs_an_affine_monotone_function(function, cause):
    """Each has the isolated solution 3, and others."""
    problem = posed(fb.NCP(function, "x"))
    found = enclosed(problem, 3, 3)
    isolated = Isolated(subject=problem.subject, theorem=found.theorem, solution=found)
    assert convexity.only_solution(problem, isolated, proposals).cause is cause


def test_enumeration_needs_rational_data_and_says_when_it_stops_early():
    assert enumeration.search(posed(fb.NCP("x^2 - 1", "x")), budget()).cause is Cause.NOT_APPLICABLE
    problem = posed(fb.LCP(CROSSED, [-1, -1]))
    assert enumeration.search(problem, budget()).complete and not enumeration.search(problem, budget(0)).complete


def test_what_overflows_proves_nothing():
    with pytest.raises(Unproved, match="overflows"):
        by_h_bound(fb.LCP([[1]], [-1e308], lower="-inf"), [0])
    with pytest.raises(Unproved, match="finite upper bound"):
        GammaOperator(
            system_of(fb.LCP([[1]], [-1], phi="sqrt(x)")),
            Interval(0 * ONE, ONE * math.inf),
            Interval(0 * ONE, ONE),
            "jacobi",
        )


def test_isolation_needs_a_lone_solution_and_a_continuous_function():
    problem = posed(fb.NCP("x - 1 if x > 1 else x - 2", "x"))
    assert isolation.by_contact(problem, enclosed(problem, 0.5, 2)).cause is Cause.NOT_APPLICABLE
    assert isolation.by_slopes(problem, enclosed(problem, 0.5, 2), proposals).cause is Cause.DISCONTINUOUS


def test_an_enclosure_that_meets_a_continuum_is_not_isolated():
    problem = posed(fb.NCP("max(x - 1, 0)*(x - 2)", "x"))
    member, segment = enclosed(problem, 2, 2), SolutionFace(((Fraction(0),), (Fraction(1),)), ())
    listed = Inventory(
        subject=problem.subject, theorem=member.theorem, members=(member,), continua=(segment,), complete=True
    )
    assert isinstance(listing.isolated(problem, listed, enclosed(problem, 1.5, 3)), Isolated)
    assert listing.isolated(problem, listed, enclosed(problem, 0.5, 3)).cause is Cause.HYPOTHESIS


@pytest.mark.parametrize(
    ("method", "model", "words"),
    [
        ("jacobi", lambda: fb.LCP(CROSSED, [-1, -1]), "M-matrix"),
        ("gamma-1", lambda: fb.LCP(CROSSED, [-1, -1]), "H-matrix"),
        ("gamma-1", lambda: fb.LCP(CROSSED, [-1, -1], phi="x^3"), "H-matrix"),
        ("gamma-1", lambda: fb.LCP(np.eye(2), [-1, -1], phi="9*x[3 - i]^3"), "diagonal Φ"),
        ("gamma-1", lambda: fb.LCP(phi="x^3 - 1", size=2), "states no"),
        ("gamma-1", lambda: fb.LCP(np.eye(2), [1, 1], phi="-x^3"), "increasing"),
        ("gamma-1", lambda: fb.LCP(np.eye(2) / 2**99, [-1e300, 1]), "start box"),
    ],
)
def test_a_method_of_the_papers_needs_its_hypotheses(method, model, words):
    start = NearPoint(np.zeros(2), np.zeros(2))
    assert words in papers.enclose(system_of(model()), start, Options(method=method), proposals, samples.points).text


def test_an_inverse_must_be_of_doubles():
    rough = SimpleNamespace(inverse=lambda matrix: np.eye(2, dtype=np.float32))
    with pytest.raises(Unproved, match="wrong form"):
        Preconditioned(MidRad(np.eye(2), None), rough)


def test_a_factor_must_reorder_all_of_the_matrix():
    """Taking the first row twice hides the small second one."""
    witness = ShiftedFactor(0.5, np.array([0, 0]), np.full((2, 2), 0.5))
    with pytest.raises(Unproved, match="wrong form"):
        spectral.least_eigenvalue(np.diag([1, 1e-9]), SimpleNamespace(shifted_factor=lambda _: witness))


@pytest.mark.parametrize("bound", [spectral.monotone_bound, spectral.regular_bound])
def test_slopes_that_may_be_singular_give_no_spectral_bound(bound):
    with pytest.raises(Unproved):
        bound(MidRad(np.eye(1), 2 * np.eye(1)), as_interval(ONE), np.zeros(1, bool), proposals)


def test_a_singular_value_says_nothing_of_a_row_in_doubt():
    with pytest.raises(Unproved, match="degenerate"):
        spectral.regular_bound(MidRad(-np.eye(1), None), as_interval(ONE), np.ones(1, bool), proposals)


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ("sum(log(x[j] - 2) for j in range(1, n + 1))", "defined"),
        ("sum(x[j] for j in range(1, (n + 3)/2))", "whole"),
    ],
)
def test_an_output_must_be_defined(output, words):
    assert words in fb.solve(fb.LCP(np.eye(2), [-1, -1], outputs={"y": output})).unproved_outputs["y"]


def test_no_component_is_counted_from_the_end():
    bounds = VectorBounds(enclosed(posed(fb.LCP([[1]], [-1])), 1, 1), Parameters(lambda _: None, {}))
    with pytest.raises(Unproved, match="there is no"):
        bounds.enclose(Component(number(0)), {})


def test_an_output_reads_only_the_parameters_of_its_solution():
    others = Parameters(lambda choose: choose("k", Exact(1)), {"k": 2})
    with pytest.raises(Unproved, match="other parameters"):
        VectorBounds(enclosed(posed(fb.LCP([[1]], [-1])), 1, 1), others)
