"""The bounds that Theorem 4 feeds into Gronwall's inequality.

w is the approximation and y its variation. α and β stand for ∂g/∂u and ∂g/∂u' anywhere in the tube |u - w| <= r,
|u' - w'| <= r'. Errors are measured in the norm ‖e‖ = (ω²e² + e'²)^½.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.interval.taylor.balls import (
    BallSpan,
    around_zero,
)
from freebound_runtime.interval.taylor.jets import signs, values
from freebound_runtime.problems.ode.problem import OdeEnd, OdeProblem
from freebound_runtime.problems.ode.windows import TaylorWindow, cover, not_shown

from .curves import Curve, CurvePiece, residual

_PARTS = 4


@dataclass(frozen=True)
class TrialShot:
    """A witness that has been read."""

    curve: Curve  # w
    variation: Curve  # y
    radius: arb  # r
    slope_radius: arb  # r'
    weight: arb  # ω
    defect: arb  # windows are halved until |N(w)| is below this


@dataclass(frozen=True)
class WindowBounds:
    """Finite bounds over one window."""

    length: arb
    defect: arb  # |N(w)|
    growth: BallSpan  # α
    push: arb  # max(β, 0)
    drift: arb  # |β|, or `push` if the first end is a centre
    mismatch: arb  # |y'' - α·y - β·y'|
    variation: arb  # |y|
    variation_slope: arb  # |y'|


def window_bounds(problem: OdeProblem, shot: TrialShot) -> list[WindowBounds]:
    """Bounds on windows that cover the domain. On each, g is defined throughout the tube."""
    found = []
    for w, y in zip(shot.curve, shot.variation, strict=True):
        test = functools.partial(_on_window, problem, shot, w, y)
        for k in range(_PARTS):
            window = TaylorWindow(w.start, w.end, Fraction(k, _PARTS), Fraction(k + 1, _PARTS))
            found += cover(window, test, "the equation is smooth around the approximation")
    return found


def _on_window(
    problem: OdeProblem, shot: TrialShot, w: CurvePiece, y: CurvePiece, window: TaylorWindow
) -> WindowBounds | None:
    names, g, first_end = problem.formulas, w.cell.g, problem.ends[0]
    defect = values(residual(w, window)).size
    if not defect <= shot.defect:
        return None
    w_value, w_slope = w.jets(window, 2)
    tube = w_value + around_zero(shot.radius), w_slope + around_zero(shot.slope_radius)
    if not signs(window.evaluate(g, *tube)).finite:
        return None
    alpha = window.evaluate(partial_derivative(g, names.u), *tube)
    beta = window.evaluate(partial_derivative(g, names.slope), *tube)
    y_value, y_slope, y_bend = y.jets(window, 3)
    mismatch = values(y_bend - y_value * alpha - y_slope * beta).size
    damps_at_centre = first_end.is_singular and window.anchor is first_end.point and signs(beta).hi <= 0
    growth = values(alpha)
    drift = BallSpan(arb(0), arb(0)) if damps_at_centre else values(beta)
    if not (growth.finite and drift.finite and mismatch.is_finite()):
        return None
    push = max(drift.hi, arb(0))
    return WindowBounds(
        length=window.length,
        defect=defect,
        growth=growth,
        push=push,
        drift=push if first_end.is_singular else drift.size,
        mismatch=mismatch,
        variation=values(y_value).size,
        variation_slope=values(y_slope).size,
    )


def gain(bounds: Sequence[WindowBounds], weight: arb) -> arb:
    """G = exp ∫ (|ω + α/ω|/2 + max(β, 0)), the most by which the norm of an error can grow."""
    exponent = arb(0)
    for window in bounds:
        coupling = BallSpan.hull(BallSpan.of(weight + alpha / weight) for alpha in window.growth).size
        exponent += (coupling / 2 + window.push) * window.length
    return exponent.exp()


@dataclass(frozen=True)
class EndCondition:
    """A condition C: its value on w, its two derivatives throughout the tube, and y and y' at its end."""

    miss: arb
    by_u: arb
    by_slope: arb
    y: arb
    y_slope: arb

    @staticmethod
    def of(end: OdeEnd, shot: TrialShot) -> "EndCondition":
        names, point = end.point.formulas, end.point
        w, w_slope = (point.value(formula) for formula in end.nearest(shot.curve).state(point))
        y, y_slope = (point.value(formula) for formula in end.nearest(shot.variation).state(point))
        condition = names.function(end.formula, *(partial_derivative(end.formula, name) for name in names.state))
        in_tube, by_u, by_slope = condition(
            point.ball, w + around_zero(shot.radius), w_slope + around_zero(shot.slope_radius)
        )
        if not in_tube.is_finite():
            raise not_shown("the boundary condition is defined around the approximation", point, Cause.UNDEFINED)
        miss, _, _ = condition(point.ball, w, w_slope)
        return EndCondition(miss, by_u, by_slope, y, y_slope)


def initial_errors(end: OdeEnd, shot: TrialShot) -> tuple[arb, arb]:
    """‖u₀ - w‖ and ‖z - y‖ at the first end, where z is any difference quotient of u_σ in σ.

    With a slope condition u_σ starts at the value w + σ·y, and otherwise with the slope w' + σ·y'. The condition fixes
    the other of the two.
    """
    c = EndCondition.of(end, shot)
    if end.has_slope and not c.y.contains(0):
        return abs(c.miss / c.by_slope), abs(c.y * c.by_u / c.by_slope + c.y_slope)
    if not end.has_slope and not c.y_slope.contains(0):
        return shot.weight * abs(c.miss / c.by_u), shot.weight * abs(c.y)
    raise not_shown("the variation follows the boundary condition", end.point)


def final_condition(end: OdeEnd, shot: TrialShot, error: arb, mismatch: arb) -> tuple[arb, arb]:
    """Enclosures of the last condition's value on u₀, and of its difference quotients in σ."""
    c = EndCondition.of(end, shot)
    sensitivity = abs(c.by_u) / shot.weight + abs(c.by_slope)
    miss = c.miss + around_zero(sensitivity * error)
    rate = c.by_u * c.y + c.by_slope * c.y_slope + around_zero(sensitivity * mismatch)
    return miss, rate
