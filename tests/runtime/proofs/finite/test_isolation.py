"""`unique = local` is said only of a solution that no others come near."""

from fractions import Fraction

import numpy as np
import pytest

import freebound as fb
from finite_models import by_h_bound, posed
from freebound_runtime.base.failures import Failure
from freebound_runtime.problems.finite.witnesses import ExactPoint
from freebound_runtime.proofs.claims import Isolated
from freebound_runtime.proofs.finite import isolation, substitution
from freebound_runtime.proofs.theorem import guarded
from freebound_runtime.solvers.finite import proposals
from sample_problems import ncp


def at_exact_point(model, *point):
    problem = posed(model)
    with guarded():
        found = substitution.enclose(problem, ExactPoint(tuple(map(Fraction, point))))
        return isolation.by_slopes(problem, found, proposals)


@pytest.mark.parametrize(
    "model",
    [
        ncp("x*y", "x*y"),
        ncp("1 if x <= 0 else 0"),
        ncp("sqrt(2)*(x - y)", "sqrt(2)*(y - x)"),
        ncp("0*sin(x)", "y - x"),
        fb.LCP(np.zeros((50, 50)), np.zeros(50)),
    ],
)
@pytest.mark.parametrize("method", ["auto", "slope"])
def test_the_end_of_a_line_of_solutions_is_not_locally_unique(model, method):
    result = fb.solve(model, method=method, max_iterations=20)
    assert result.unique == "unproved" and (result.status == "verified" or method == "slope")


def test_a_push_that_ends_at_a_jump_isolates_nothing():
    model = ncp("1 if x <= 0 else 0")
    with guarded():
        assert isinstance(isolation.by_contact(posed(model), by_h_bound(model, [0])), Failure)
    assert isinstance(at_exact_point(model, 0), Failure)


@pytest.mark.parametrize(
    ("model", "point"),
    [
        (ncp("x - x^2"), [0]),  # degenerate
        (ncp("x^2 - x"), [0]),  # degenerate, with branches that are oriented unlike
        (ncp("x + 2*y - x^3", "2*x + y"), [0, 0]),
        (ncp("1 - 9*x^2"), ["1/3"]),
        (ncp("1 + x", "y - 1", upper=[0, 5]), [0, 1]),
    ],
)
def test_degenerate_and_exact_points_are_proved_isolated(model, point):
    assert isinstance(at_exact_point(model, *point), Isolated)


@pytest.mark.parametrize(
    ("model", "point"),
    [
        (ncp("x - y", "y - x"), [0, 0]),
        (ncp("x + y - 1", "x + y - 1"), [1, 0]),
        (ncp("max(x - 1, 0)"), [1]),
        (ncp("min(x - 1, 0)"), [1]),
        (ncp("0.1 - x", lower="0.1 - 1e-30"), ["0.1"]),  # isolated, but its enclosure holds a second solution
        (ncp("a*x", parameters={"a": {"interval": [0, 1]}}), [0]),
    ],
)
def test_a_point_with_neighbours_is_not(model, point):
    assert isinstance(at_exact_point(model, *point), Failure)


def test_a_degenerate_solution_among_others_is_locally_unique():
    assert fb.solve(ncp("x^2 - x")).unique == "local"
