"""The inequalities that make two curves an ordered pair of sub- and supersolutions.

N(w) = g(t, w, w') - w''. Each inequality is written for a supersolution, whose side is 1. Multiplied by the side it
also serves for a subsolution, whose side is -1. The obstacle of the curve's own side is the one that it may lie beyond.
"""

import functools
import itertools
from collections.abc import Mapping

from flint import arb

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import ZERO, Expr
from freebound_runtime.interval.taylor.balls import (
    BallSpan,
)
from freebound_runtime.interval.taylor.jets import signs, values
from freebound_runtime.problems.ode.abscissas import Abscissa
from freebound_runtime.problems.ode.cells import OdeCell
from freebound_runtime.problems.ode.problem import OdeEnd, OdeProblem
from freebound_runtime.problems.ode.statement import LOWER, OBSTACLES, UPPER
from freebound_runtime.problems.ode.windows import TaylorWindow, cover, not_shown, require_sign, whole

from .curves import (
    Curve,
    CurvePiece,
    FormulaPiece,
    difference,
    knots_of,
    obstacle_piece,
    overlaps,
    residual,
    slope_at,
    value_at,
)

_NAMES = {LOWER: "subsolution", UPPER: "supersolution"}
Orientations = Mapping[Abscissa, int]
"""The sign that makes the flux at each joint, and the slope condition at each end, rise with u'."""


def require_bound(problem: OdeProblem, curve: Curve, side: int, orientations: Orientations) -> None:
    """Prove that the curve W is a supersolution, or with `side` = -1 and every inequality reversed, a subsolution.

    1. W >= the lower obstacle, and N(W) >= 0, inside each piece. A piece that rests on an obstacle is spared one.
    2. W >= the lower obstacle at each breakpoint, where that may jump.
    3. At each inner knot the flux does not jump upward, except where W is on or above the upper obstacle.
    4. At an end with a slope condition B(W) >= 0, with the same exception.
    """
    for piece in curve:
        _require_inside(problem, piece, side)
    for piece, knot in knots_of(curve):
        _require_clear_at(problem, piece, knot, side)
    for left, right in itertools.pairwise(curve):
        _require_flux_drops(problem, left, right, side, orientations)
    for end in problem.ends:
        _require_condition(problem, end, end.nearest(curve), side, orientations)


def _clearance(side: int) -> str:
    return f"the {_NAMES[side]} stays clear of the {OBSTACLES[-side]} obstacle"


def _require_inside(problem: OdeProblem, piece: CurvePiece, side: int) -> None:
    window = whole(piece.start, piece.end)
    if -side in problem.sides and piece.resting != -side:
        _require_order(piece, obstacle_piece(piece.cell, -side), side, window, _clearance(side))
    if piece.resting == side:
        return
    claim = f"the {_NAMES[side]} satisfies its differential inequality"
    if isinstance(piece, FormulaPiece):
        require_sign(window, piece.residual() * side, claim)
    else:
        require_sign(window, lambda part: residual(piece, part) * arb(side), claim)


def _require_clear_at(problem: OdeProblem, piece: CurvePiece, knot: Abscissa, side: int) -> None:
    """Inside a cell the band's boxes prove the obstacle continuous, so only breakpoints need this."""
    if -side not in problem.sides or knot not in problem.breaks:
        return
    if not knot.at_least(value_at(piece, knot), problem.obstacle_at(knot, piece.cell, -side), side):
        raise not_shown(_clearance(side), knot)


def _require_flux_drops(
    problem: OdeProblem, left: CurvePiece, right: CurvePiece, side: int, orientations: Orientations
) -> None:
    knot = left.end
    if order_to_obstacle(problem, left, knot, side) in (0, side):
        return
    before, after, rising = slope_at(left, knot), slope_at(right, knot), 1
    if joint := problem.joints.get(knot):
        value = value_at(left, knot)
        before = problem.formulas.along(joint.before, value, before)
        after = problem.formulas.along(joint.after, value, after)
        rising = orientations[knot]
    if not knot.at_least(before, after, side * rising):
        raise not_shown(f"the flux of the {_NAMES[side]} jumps the right way", knot)


def _require_condition(
    problem: OdeProblem, end: OdeEnd, piece: CurvePiece, side: int, orientations: Orientations
) -> None:
    if not end.has_slope or order_to_obstacle(problem, piece, end.point, side) in (0, side):
        return
    rising_outward = orientations[end.point] * end.outward
    if not end.point.at_least(_condition_on(end, piece), ZERO, side * rising_outward):
        raise not_shown(f"the {_NAMES[side]} satisfies its boundary inequality", end.point)


def order_to_obstacle(problem: OdeProblem, piece: CurvePiece, knot: Abscissa, side: int) -> int | None:
    """The sign of piece - obstacle at one of its knots, if there is that obstacle and the sign is proved."""
    if side not in problem.sides:
        return None
    return knot.compare(value_at(piece, knot), problem.obstacle_at(knot, piece.cell, side))


def _condition_on(end: OdeEnd, piece: CurvePiece) -> Expr:
    return end.point.formulas.along(end.formula, *piece.state(end.point))


def _require_order(a: CurvePiece, b: CurvePiece, side: int, window: TaylorWindow, claim: str) -> None:
    """Prove that a >= b, or with `side` = -1 that a <= b."""
    if not (isinstance(a, FormulaPiece) and isinstance(b, FormulaPiece)):
        require_sign(window, lambda part: difference(a, b, part) * arb(side), claim)
    elif a.formula is not b.formula:
        require_sign(window, (a.formula - b.formula) * side, claim)


def require_ordered_obstacles(problem: OdeProblem) -> None:
    if len(problem.sides) < 2:
        return
    claim = "the lower obstacle is not above the upper"
    for cell in problem.cells:
        _require_order(obstacle_piece(cell, UPPER), obstacle_piece(cell, LOWER), 1, whole(cell.start, cell.end), claim)
        for point in (cell.start, cell.end):
            if not point.at_least(problem.obstacle_at(point, cell, UPPER), problem.obstacle_at(point, cell, LOWER)):
                raise not_shown(claim, point)


def widths_between(problem: OdeProblem, lower: Curve, upper: Curve) -> dict[OdeCell, arb]:
    """Prove that lower <= upper. Returns a bound on their distance in each cell."""
    claim = "the subsolution lies below the supersolution"

    def width(below: CurvePiece, above: CurvePiece, window: TaylorWindow) -> arb | None:
        gap = difference(above, below, window)
        sign, size = signs(gap), values(gap)
        if sign.hi < 0:
            raise not_shown(claim, window)
        return size.hi if sign.lo >= 0 and size.finite else None

    widths = dict.fromkeys(problem.cells, arb(0))
    for below, above, window in overlaps(lower, upper):
        if below.resting and below.resting == above.resting:
            continue
        found = cover(window, functools.partial(width, below, above), claim)
        widths[below.cell] = max(widths[below.cell], *found)
    return widths


def require_end_value(problem: OdeProblem, end: OdeEnd, lower: Curve, upper: Curve) -> None:
    """Prove that a condition without a slope holds for some value between the curves and between the obstacles."""
    point, below, above = end.point, end.nearest(lower), end.nearest(upper)
    least, most = value_at(below, point), value_at(above, point)
    if end.given:
        if not (point.at_least(end.given, least) and point.at_least(most, end.given)):
            raise not_shown("the two bounds bracket the given value", point)
        least = most = end.given
    else:
        between = BallSpan.of(point.value(least).union(point.value(most))).exact()
        is_continuous = problem.formulas.continuous(end.formula, point.enclosure, between).defined
        sign_below, sign_above = point.sign(_condition_on(end, below)), point.sign(_condition_on(end, above))
        if not is_continuous or sign_below is None or sign_above is None or sign_below * sign_above > 0:
            raise not_shown("the boundary condition changes sign between the two bounds", point)
    for side, value in ((LOWER, least), (UPPER, most)):
        if side in problem.sides and not point.at_least(problem.obstacle_at(point, end.cell, side), value, side):
            raise Unproved(f"the end value at {point} is not shown to lie within the {OBSTACLES[side]} obstacle")
