"""A solution without contact, by validated shooting. No comparison principle is needed."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.formulas.expression import symbol
from freebound_runtime.interval.taylor.balls import BallSpan, arb, ball
from freebound_runtime.interval.taylor.jets import signs, values
from freebound_runtime.problems.ode.evaluation import kinks, restrictions
from freebound_runtime.problems.ode.problem import OBSTACLES, OdeEnd, OdeProblem
from freebound_runtime.problems.ode.windows import TaylorWindow, cover, failure, require_sign, whole

from .curves import CurvePiece, HermitePiece, difference, obstacle
from .inequalities import residual
from .strips import Margin

_PARTS = 4


@dataclass(frozen=True)
class Shot:
    """A witness: the approximation w, its variation y, and the constants that the theorem leaves free."""

    curve: Sequence[CurvePiece]
    variation: Sequence[CurvePiece]
    radius: Fraction
    slope_radius: Fraction
    weight: Fraction
    defect: Fraction


@dataclass(frozen=True)
class _Sample:
    """Bounds over one window, for every value and slope in the tube."""

    length: arb
    defect: arb  # |N(w)|
    growth: BallSpan  # ∂g/∂u
    push: arb  # ∂g/∂u' from above
    drift: arb  # |∂g/∂u'|, or `push` when the start is a centre
    mismatch: arb  # |y'' - (∂g/∂u)·y - (∂g/∂u')·y'|
    variation: arb  # |y|
    variation_slope: arb


def prove(problem: OdeProblem, shot: Shot) -> arb:
    """Theorem 4 of docs/continuous.md. Returns a bound on |u - w| for the only solution u within `radius` of w.

    The solutions u_σ of the left boundary condition's initial-value problems are compared with w, and their
    difference quotients in σ with y, by Gronwall's inequality in the norm (ω²e² + e'²)^½. If the right-hand condition
    is thereby strictly monotone in σ, and changes sign while u_σ stays in the tube, it has exactly one root.
    """
    _require_smooth(problem, shot)
    radius, reach, weight = ball(shot.radius), ball(shot.slope_radius), ball(shot.weight)
    samples = [
        sample for pair in zip(shot.curve, shot.variation, strict=True) for sample in _samples(problem, shot, *pair)
    ]
    rates = (
        BallSpan.hull([BallSpan.of(weight + bound / weight) for bound in s.growth]).size / 2 + s.push for s in samples
    )
    gain = sum((rate * s.length for rate, s in zip(rates, samples, strict=True)), arb(0)).exp()
    start_error, start_mismatch = _initial_errors(problem.ends[0], shot)
    error = (gain * (start_error + sum(s.defect * s.length for s in samples))).upper()
    mismatch = (gain * (start_mismatch + sum(s.mismatch * s.length for s in samples))).upper()
    miss, rate = _final_errors(problem.ends[1], shot, error, mismatch)
    if not (rate > 0 or rate < 0):
        raise Unproved("the linearised problem is not shown to be regular, as happens at a fold or at resonance")
    shift = abs(miss / rate).upper() + arb(2) ** -240 * radius
    distance = error / weight + shift * (max(s.variation for s in samples) + mismatch / weight)
    slope_distance = error + shift * (max(s.variation_slope for s in samples) + mismatch)
    rounding = ball(Margin.around([shot.curve], distance).total) if distance.is_finite() else distance
    if not (distance + rounding < radius and slope_distance < reach):
        raise Unproved(f"errors grow too fast, by a factor of up to {float(gain):.1e}")
    _require_confined_slopes(problem, shot, samples)
    for side in problem.sides:
        _require_clear(problem, shot, side)
    return distance.upper()


def is_linear(problem: OdeProblem) -> bool:
    """Whether Theorem 4's solution is the only one: without obstacles, a regular linear problem has no other."""
    names = problem.formulas
    formulas = [*(cell.g for cell in problem.cells), *(end.formula for end in problem.ends)]
    parts = [part for f in formulas for part in (*kinks(f), *(partial_derivative(f, name) for name in names.state))]
    partial = any(part.reads(names.state) for f in formulas for part in restrictions(f))
    return not problem.sides and not partial and not any(part.reads(names.state) for part in parts)


def _require_smooth(problem: OdeProblem, shot: Shot) -> None:
    """w and y are polynomials on the same knots with continuous slopes, and the problem is regular but for a centre."""
    names, (first, last) = problem.formulas, problem.ends
    if not min(shot.radius, shot.slope_radius, shot.weight) > 0 or len(shot.curve) != len(shot.variation):
        raise Unproved("the witness is malformed")
    for w, y in zip(shot.curve, shot.variation, strict=True):
        if not (isinstance(w, HermitePiece) and isinstance(y, HermitePiece) and w.end is y.end):
            raise Unproved("contact with an obstacle is not covered")
    for left, right in (*itertools.pairwise(shot.curve), *itertools.pairwise(shot.variation)):
        if left.end.compare(left.data(left.end)[1], right.data(left.end)[1]) != 0:
            raise failure("the approximation has a continuous slope", left.end)
    if any(flux is not symbol(names.slope) for fluxes in problem.fluxes.values() for flux in fluxes):
        raise Unproved("a flux that jumps is not covered")
    if any(names.may_step(formula) for formula in (*(cell.g for cell in problem.cells), first.formula, last.formula)):
        raise Unproved(f"the equation or a boundary condition may jump with {names.u}")
    if problem.partial_flux:
        _require_defined_at_knots(shot)
    flat = first.point.sign(shot.curve[0].data(first.point)[1]) == 0
    centred = (
        flat and problem.is_symmetric(first) and not partial_derivative(first.cell.g, names.slope).reads(names.state)
    )
    if problem.is_singular(last) or (problem.is_singular(first) and not centred):
        raise Unproved("a singular end is covered only if it is the first, and a centre of symmetry")


def _require_defined_at_knots(shot: Shot) -> None:
    """Windows leave the knots out. A flux that is undefined at one may jump there, as t/sqrt(t^2) does at 0."""
    for left, right in itertools.pairwise(shot.curve):
        knot = left.end
        for piece in (left, right):
            u, slope = (knot.value(formula) for formula in piece.data(knot))
            g = knot.formulas.function(piece.cell.g)
            if not g(knot.ball, u + _around(shot.radius), slope + _around(shot.slope_radius))[0].is_finite():
                raise failure("the formulas inside diff(…) are defined", knot)


def _samples(problem: OdeProblem, shot: Shot, w: CurvePiece, y: CurvePiece) -> list[_Sample]:
    test = functools.partial(_sample, problem, shot, w, y)
    windows = (TaylorWindow(w.start, w.end, Fraction(k, _PARTS), Fraction(k + 1, _PARTS)) for k in range(_PARTS))
    return [s for window in windows for s in cover(window, test, "the equation is smooth around the approximation")]


def _sample(problem: OdeProblem, shot: Shot, w: CurvePiece, y: CurvePiece, window: TaylorWindow) -> _Sample | None:
    names, g = problem.formulas, w.cell.g
    defect = values(residual(w, 1, window)).size
    if not defect <= ball(shot.defect):
        return None
    u, slope = (
        jet + _around(size) for jet, size in zip(w.jets(window, 2), (shot.radius, shot.slope_radius), strict=True)
    )
    growth, drift = (window.evaluate(partial_derivative(g, name), u, slope) for name in names.state)
    value, rate, bend = y.jets(window, 3)
    mismatch = values(bend - value * growth - rate * drift).size
    centred = problem.is_singular(problem.ends[0])
    damped = centred and window.anchor is problem.breaks[0] and signs(drift).hi <= 0
    span = BallSpan(arb(0), arb(0)) if damped else values(drift)
    defined = signs(window.evaluate(g, u, slope)).finite
    if not (defined and span.finite and values(growth).finite and mismatch.is_finite()):
        return None
    push = max(span.hi, arb(0))
    sizes = values(value).size, values(rate).size
    return _Sample(window.length, defect, values(growth), push, push if centred else span.size, mismatch, *sizes)


def _around(size: Fraction | arb) -> arb:
    size = ball(size) if isinstance(size, Fraction) else size
    return size.union(-size)


def _state(end: OdeEnd, pieces: Sequence[CurvePiece]) -> list[arb]:
    return [end.point.value(formula) for formula in pieces[min(-end.outward, 0)].data(end.point)]


def _condition(end: OdeEnd, shot: Shot) -> tuple[arb, arb, arb]:
    """The condition's value on w, and its two slopes throughout the tube."""
    names, (u, slope) = end.point.formulas, _state(end, shot.curve)
    function = names.function(end.formula, *(partial_derivative(end.formula, name) for name in names.state))
    value, by_u, by_slope = function(end.point.ball, u + _around(shot.radius), slope + _around(shot.slope_radius))
    if not value.is_finite():
        raise failure("the boundary condition is defined around the approximation", end.point)
    return function(end.point.ball, u, slope)[0], by_u, by_slope


def _initial_errors(end: OdeEnd, shot: Shot) -> tuple[arb, arb]:
    """The distance at the first end of u_0 from w, and of a difference quotient from y.

    With a slope condition u_σ starts at the value w + σ·y, and otherwise with the slope w' + σ·y'.
    """
    miss, by_u, by_slope = _condition(end, shot)
    value, slope = _state(end, shot.variation)
    if end.has_slope and not value.contains(0):
        return abs(miss / by_slope), abs(value * by_u / by_slope + slope)
    if not end.has_slope and not slope.contains(0):
        return ball(shot.weight) * abs(miss / by_u), ball(shot.weight) * abs(value)
    raise failure("the variation follows the boundary condition", end.point)


def _final_errors(end: OdeEnd, shot: Shot, error: arb, mismatch: arb) -> tuple[arb, arb]:
    """Enclosures of the last condition's value on u_0, and of its difference quotients in σ."""
    miss, by_u, by_slope = _condition(end, shot)
    value, slope = _state(end, shot.variation)
    spread = abs(by_u) / ball(shot.weight) + abs(by_slope)
    return miss + _around(spread * error), by_u * value + by_slope * slope + _around(spread * mismatch)


def _require_confined_slopes(problem: OdeProblem, shot: Shot, samples: Sequence[_Sample]) -> None:
    """Prove that a solution within `radius` of w has its slope within `slope_radius` of w'.

    e = u - w has |e'| <= 2·radius/l somewhere in each interval of length l, and |e''| <= M while it is in the tube.
    """
    radius, reach = ball(shot.radius), ball(shot.slope_radius)
    most = max((s.growth.size * radius + s.drift * reach + s.defect).upper() for s in samples)
    length = (3 * radius / reach).upper()
    if not (
        2 * radius / length + most * length < reach
        and 2 * length < whole(*problem.breaks[:: len(problem.cells)]).length
    ):
        raise Unproved("the slopes of solutions in the tube are not shown to be close to the approximation's")


def _require_clear(problem: OdeProblem, shot: Shot, side: int) -> None:
    """Prove that no solution in the tube touches an obstacle, except at an end whose given value is not beyond it."""
    claim = f"the solution stays off the {OBSTACLES[side]} obstacle"
    for piece in shot.curve:
        limit, first, last = obstacle(piece.cell, side), Fraction(0), Fraction(1)
        for knot in (piece.start, piece.end):
            top = problem.obstacle_at(knot, piece.cell, side)
            if (knot.value(top) - knot.value(piece.data(knot)[0])) * side > ball(shot.radius):
                continue
            end = next((end for end in problem.ends if end.point is knot), None)
            if not (end and end.given and knot.at_least(top, end.given, side)):
                raise failure(claim, knot)
            share = Fraction(1, 1024)
            first, last = (share, last) if knot is piece.start else (first, 1 - share)
            zone = TaylorWindow(
                piece.start, piece.end, *((Fraction(0), share) if knot is piece.start else (last, Fraction(1)))
            )
            parting = (piece.spans(zone)[1].ball - limit.spans(zone)[1].ball) * side * end.outward
            bend = problem.formulas.exact(limit.derivatives(3)[2], zone.interval)
            if not (parting > ball(shot.slope_radius) and ball(bend).is_finite()):
                raise failure(claim, knot)
        gap = functools.partial(_clearance, limit, piece, side, ball(shot.radius))
        require_sign(TaylorWindow(piece.start, piece.end, first, last), gap, claim, strict=True)


def _clearance(limit: CurvePiece, piece: CurvePiece, side: int, radius: arb, window: TaylorWindow) -> arb:
    return difference(limit, piece, window) * arb(side) - radius
