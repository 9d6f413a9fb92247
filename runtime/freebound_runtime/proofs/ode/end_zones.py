"""Hypothesis 6 of Theorem 1: three ways in which g may be singular at an end of the domain."""

from dataclasses import dataclass, replace
from fractions import Fraction

from flint import arb

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.formulas.expression import symbol
from freebound_runtime.formulas.linear import linear_form
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import (
    BallSpan,
    around_zero,
    ball,
)
from freebound_runtime.interval.taylor.jets import signs, values
from freebound_runtime.problems.ode.problem import OdeEnd
from freebound_runtime.problems.ode.windows import TaylorWindow, whole

from .band import Band, StateBox
from .curves import slope_at, value_at

_SHORTEST = Fraction(1, 2**130)
_TRIES = 20


@dataclass(frozen=True)
class EndZone:
    """A window at an end that needs no boxes, and the solution's value and slope at that end."""

    window: TaylorWindow
    state: StateBox


def end_zone(band: Band, end: OdeEnd) -> EndZone | None:
    """A zone of contact, a centre or a pinch, or None if the end is to be covered by boxes like any other point."""
    names, point = band.problem.formulas, end.point
    pieces = below, above = end.nearest(band.lower), end.nearest(band.upper)
    if below.resting and below.resting == above.resting:
        u, slope = (BallSpan.of(point.value(formula)).exact() for formula in below.state(point))
        return EndZone(_windows(band, end)[0], StateBox(end.cell, point.enclosure, u, slope))
    if not end.is_singular:
        return None
    tests = []
    if end.is_symmetric and all(point.sign(slope_at(piece, point)) == 0 for piece in pieces):
        tests.append(_centre)
    if end.given and band.is_affine and all(point.compare(value_at(piece, point), end.given) == 0 for piece in pieces):
        tests.append(_pinch)
    if not names.may_step(end.cell.g):  # so g is continuous in u and u' wherever a test finds it finite
        for test in tests:
            for window in _windows(band, end):
                if state := test(band, end, window):
                    return EndZone(window, state)
    raise Unproved(
        f"the equation is singular at {point}, and that end is not shown to rest on an obstacle, to be a centre of "
        f"symmetry with {names.slope} = 0, or to be held at its given value by both bounds",
        Cause.UNDEFINED,
    )


def _centre(band: Band, end: OdeEnd, window: TaylorWindow) -> StateBox | None:
    """The drift damps the slope, and M bounds |g(t, u, 0)|. Then |u'| <= M·|t - end|, which the slopes must exceed.

    An obstacle within reach must be flat at the end, and M must bound its second derivative too.
    """
    names, g = band.problem.formulas, end.cell.g
    if not (found := band.extent(end.cell, window)):
        return None
    box, touched = found
    obstacles = [end.cell.obstacles[side] for side in touched]
    if any(end.point.sign(names.rate(obstacle)) != 0 for obstacle in obstacles):
        return None
    bends = [window.evaluate(g, ball(box.u), arb(0)), *(window.evaluate(names.rate(f, 2)) for f in obstacles)]
    most = BallSpan.hull(values(bend) for bend in bends).size
    if not most.is_finite():
        return None
    slopes = around_zero(4 * (abs(ball(box.slope)).upper() + most * window.length) + arb(2) ** -100)
    is_defined = signs(window.evaluate(g, ball(box.u), slopes)).finite
    outward_drift = signs(window.evaluate(partial_derivative(g, names.slope) * end.outward, ball(box.u), slopes))
    return replace(box, slope=Exact(0)) if is_defined and outward_drift.lo >= 0 else None


def _pinch(band: Band, end: OdeEnd, window: TaylorWindow) -> StateBox | None:
    """Short of the end itself, g is defined for every slope, and an obstacle within reach has a second derivative."""
    names, g = band.problem.formulas, end.cell.g
    found = band.extent(end.cell, window)
    if not found or linear_form(g, [symbol(names.slope)]) is None:
        return None
    box, touched = found
    at_one_slope = window.evaluate(g, ball(box.u), arb(1))  # g is affine, so one slope stands for all
    bends = [window.evaluate(names.rate(end.cell.obstacles[side], 2)) for side in touched]
    return box if all(signs(value).finite for value in (at_one_slope, *bends)) else None


def _windows(band: Band, end: OdeEnd) -> list[TaylorWindow]:
    """Ever shorter windows from the end, each within the first half of one piece of each curve."""
    cell, pieces = end.cell, (end.nearest(band.lower), end.nearest(band.upper))
    shortest = min((piece.end.ball - piece.start.ball).lower() for piece in pieces)
    longest = Fraction(1, 4)
    while not ball(2 * longest) * whole(cell.start, cell.end).length < shortest:
        longest /= 2
        if longest < _SHORTEST:
            raise Unproved("the approximation has a piece too short to work with", Cause.MALFORMED_WITNESS)
    shares = [longest / 4**k for k in range(_TRIES)]
    if end.outward < 0:
        return [TaylorWindow(cell.start, cell.end, Fraction(0), share, cell.start) for share in shares]
    return [TaylorWindow(cell.start, cell.end, 1 - share, Fraction(1), cell.end) for share in shares]
