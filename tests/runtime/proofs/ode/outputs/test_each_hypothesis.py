"""Outputs that have no value, or that a tube written by hand does not decide."""

import functools
from fractions import Fraction
from types import SimpleNamespace

import pytest

from differential_problems import given, model_of, problem_of
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import number
from freebound_runtime.formulas.functionals import Extremum, FreeBoundary, Integral, Partial, PointValue, Span
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import working_precision
from freebound_runtime.problems.ode.statement import LOWER, UPPER
from freebound_runtime.problems.ode.witnesses import AtBreakpoint, RestingSegment
from freebound_runtime.proofs.ode.contact import JudgedStretch
from freebound_runtime.proofs.ode.outputs import boundaries, extrema, quadrature
from freebound_runtime.proofs.ode.outputs.boundaries import ContactDoubt
from freebound_runtime.proofs.ode.outputs.bounds import TubeBounds
from multipoint_problems import formula
from written_witnesses import FLAT, ON, level, line, pair, proof_of

ZEROS, HALF = given(0, 0), Fraction(1, 2)
EVERYWHERE = {"t": Span(number(0), number(1))}


def bounds(equation="u'' = 0", witness=None, boundary=ZEROS, **keys):
    return TubeBounds(proof_of(equation, boundary, witness or pair(FLAT), **keys).solution)


def derivative(order, place):
    return PointValue(Partial("u", (order,)), (number(place),))


@pytest.mark.parametrize(
    ("functional", "words"),
    [
        (derivative(0, 2), "within the domain"),
        (FreeBoundary(number(0)), "counted"),
        (Integral(formula("log(t - 2)"), {}, EVERYWHERE), "integrable"),
        (Extremum(formula("log(t - 2)"), {}, EVERYWHERE, 1), "bounded"),
        (Integral(formula("1/(3*t - 1)"), {}, EVERYWHERE), "integrable"),
        (Extremum(formula("1/(3*t - 1)"), {}, EVERYWHERE, 1), "bounded"),
        (Extremum(formula("0 if 0 < t else log(t - 2)"), {}, EVERYWHERE, 1), "bounded"),
    ],
)
def test_an_output_without_a_value(functional, words):
    with pytest.raises(Unproved, match=words):
        bounds().enclose(functional, {})


def test_a_derivative_has_no_value_at_a_kink():
    kinked = bounds("u'' = 0", pair(ON), lower="1/2 - abs(t - 1/2)")
    assert kinked.enclose(derivative(1, HALF / 2), {}).lo > 0.99
    with pytest.raises(Unproved, match="jumps"):
        kinked.enclose(derivative(1, HALF), {})


def test_a_second_derivative_may_jump_where_contact_is_in_doubt():
    with pytest.raises(Unproved, match="may jump"):
        bounds("u'' = 1", pair(ON[:1], level(1)), lower=0).enclose(derivative(2, HALF), {})


def test_a_kink_of_the_equation_is_not_differentiated():
    with pytest.raises(Unproved):
        bounds("u'' = abs(u)").enclose(derivative(3, HALF), {})


def test_a_touch_is_not_cleared_by_the_maximum_principle():
    with pytest.raises(Unproved, match="undecided"):
        bounds("u'' = 0", pair(FLAT, level(1)), lower="-(t - 1/3)^2").enclose(FreeBoundary(number(1)), {})


@pytest.mark.parametrize(("second", "words"), [(Exact(HALF, 1), "both obstacles"), (Exact(1), "several")])
def test_a_count_passes_only_an_interval_with_one_free_boundary(second, words):
    tube = proof_of("u'' = u", ZEROS, pair(level(-1), level(1)), lower=-1, upper=1).solution.curve.tube
    doubts = [ContactDoubt(Exact(HALF / 2, HALF), LOWER, True), ContactDoubt(second, UPPER, True)]
    with working_precision(), pytest.raises(Unproved, match=words):
        boundaries.free_boundary(tube, doubts, 2)


def test_a_pole_is_not_overlooked_when_the_halvings_run_out(monkeypatch):
    monkeypatch.setattr(quadrature, "_MOST_HALVINGS", 0)
    monkeypatch.setattr(extrema, "supremum", functools.partial(extrema.supremum, most_halvings=0))
    pole = formula("1/(3*t - 1)")
    for functional in (Integral(pole, {}, EVERYWHERE), Extremum(pole, {}, EVERYWHERE, 1)):
        with pytest.raises(Unproved, match="defined and"):
            bounds().enclose(functional, {})


def test_a_slope_is_not_enclosed_at_a_pinch():
    fan = pair([line(1, ["0", "-1"], ["-1", "-1"])], [line(1, ["0", "1"], ["1", "1"])])
    with pytest.raises(Unproved, match="not enclosed"):
        bounds("t^2*u'' = 2*u", fan).enclose(derivative(1, 0), {})


def test_contact_is_not_cleared_where_the_obstacles_meet():
    """The upper obstacle holds the solution on the lower one, though the equation lifts it."""
    found = bounds("u'' = -1", pair(ON[:1], [RestingSegment(AtBreakpoint(1), UPPER)]), lower=0, upper=0)
    tube, judged = found.solution.curve.tube, [JudgedStretch("free", Exact(HALF, 1))]
    with working_precision():
        assert not boundaries._is_clear_inside(tube, LOWER, judged, tube.problem.cells[0])


@pytest.mark.parametrize(("lower", "is_clear"), [("0", True), ("0*sqrt((t - 1/3)^2 - 1/100)", False)])
def test_contact_is_not_cleared_where_the_obstacle_has_a_hole(lower, is_clear):
    """The hole does not show in the obstacle's derivatives, so the residual has the right sign."""
    with working_precision():
        problem = problem_of(model_of("u'' = -1", ZEROS, lower=lower))
        tube, judged = SimpleNamespace(problem=problem), [JudgedStretch("free", Exact(HALF, 1))]
        assert boundaries._is_clear_inside(tube, LOWER, judged, problem.cells[0]) is is_clear
