"""Sub- and supersolutions. With N(w) = g(t, w, w') - w'', a supersolution has N >= 0 and a subsolution N <= 0."""

import functools
import itertools
from collections.abc import Sequence

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import ZERO, Expr
from freebound_runtime.interval.taylor.balls import arb
from freebound_runtime.interval.taylor.jets import signs, values
from freebound_runtime.interval.taylor.operations import Enclosed
from freebound_runtime.problems.ode.abscissas import Abscissa
from freebound_runtime.problems.ode.problem import LOWER, OBSTACLES, UPPER, OdeCell, OdeEnd, OdeProblem
from freebound_runtime.problems.ode.windows import TaylorWindow, cover, failure, require_sign, whole

from .curves import CurvePiece, FormulaPiece, difference, obstacle, overlaps

NAMES = {LOWER: "subsolution", UPPER: "supersolution"}


def require_bound(
    problem: OdeProblem, curve: Sequence[CurvePiece], side: int, orientations: dict[Abscissa, int]
) -> None:
    """Prove that the curve W is a supersolution (side 1), or with every inequality reversed a subsolution (side -1).

    1. W >= the lower obstacle.
    2. N(W) >= 0 inside each piece, except those that rest on the upper obstacle.
    3. At each inner knot the flux does not jump upward, and at an end with a slope condition B(W) >= 0, except
       where W is on or above the upper obstacle. `orientations` makes the flux grow with u', and B with the outward
       slope.
    """
    for piece in curve:
        window = whole(piece.start, piece.end)
        if -side in problem.sides and piece.resting != -side:
            claim = f"the {NAMES[side]} stays clear of the {OBSTACLES[-side]} obstacle"
            _require_order(piece, obstacle(piece.cell, -side), side, window, claim)
        if piece.resting != side:
            claim = f"the {NAMES[side]} satisfies its differential inequality"
            explicit = piece.residual() * side if isinstance(piece, FormulaPiece) else None
            require_sign(window, explicit or functools.partial(residual, piece, side), claim)
    for piece, knot in ((curve[0], curve[0].start), *((piece, piece.end) for piece in curve)):
        cleared = -side not in problem.sides or knot not in problem.breaks
        if not (cleared or knot.at_least(piece.data(knot)[0], problem.obstacle_at(knot, piece.cell, -side), side)):
            raise failure(f"the {NAMES[side]} stays clear of the {OBSTACLES[-side]} obstacle", knot)
    for left, right in itertools.pairwise(curve):
        knot = left.end
        if not rests(problem, left, knot, side, beyond=True):
            before, after = _fluxes(problem, left, right)
            if not knot.at_least(before, after, side * orientations.get(knot, 1)):
                raise failure(f"the flux of the {NAMES[side]} jumps the right way", knot)
    for end, piece in zip(problem.ends, (curve[0], curve[-1]), strict=True):
        if not end.has_slope or rests(problem, piece, end.point, side, beyond=True):
            continue
        if not end.point.at_least(_condition(end, piece), ZERO, side * orientations[end.point] * end.outward):
            raise failure(f"the {NAMES[side]} satisfies its boundary inequality", end.point)


def rests(problem: OdeProblem, piece: CurvePiece, knot: Abscissa, side: int, beyond: bool = False) -> bool:
    """Whether the piece is proved to lie on that obstacle at one of its knots, or with `beyond`, on or past it."""
    if side not in problem.sides:
        return False
    order = knot.compare(piece.data(knot)[0], problem.obstacle_at(knot, piece.cell, side))
    return order == 0 or (beyond and order == side)


def residual(piece: CurvePiece, side: int, window: TaylorWindow) -> Enclosed:
    value, slope, bend = piece.jets(window, 3)
    return (window.evaluate(piece.cell.g, value, slope) - bend) * arb(side)


def _fluxes(problem: OdeProblem, left: CurvePiece, right: CurvePiece) -> tuple[Expr, Expr]:
    knot = left.end
    (value, before), (_, after) = left.data(knot), right.data(knot)
    if knot not in problem.fluxes:
        return before, after
    first, second = problem.fluxes[knot]
    return problem.formulas.along(first, value, before), problem.formulas.along(second, value, after)


def _condition(end: OdeEnd, piece: CurvePiece) -> Expr:
    return end.point.formulas.along(end.formula, *piece.data(end.point))


def _require_order(a: CurvePiece, b: CurvePiece, side: int, window: TaylorWindow, claim: str) -> None:
    if isinstance(a, FormulaPiece) and isinstance(b, FormulaPiece):
        require_sign(window, ZERO if a.formula is b.formula else (a.formula - b.formula) * side, claim)
    else:
        require_sign(window, lambda part: difference(a, b, part) * arb(side), claim)


def require_ordered(
    problem: OdeProblem, lower: Sequence[CurvePiece], upper: Sequence[CurvePiece]
) -> dict[OdeCell, arb]:
    """Prove that the curves are in order, and so are the obstacles. Returns a bound on upper - lower in each cell."""
    if len(problem.sides) == 2:
        for cell in problem.cells:
            claim = "the lower obstacle is not above the upper"
            _require_order(obstacle(cell, UPPER), obstacle(cell, LOWER), 1, whole(cell.start, cell.end), claim)
            for point in (cell.start, cell.end):
                if not point.at_least(problem.obstacle_at(point, cell, UPPER), problem.obstacle_at(point, cell, LOWER)):
                    raise failure(claim, point)
    widths = dict.fromkeys(problem.cells, arb(0))
    for below, above, window in overlaps(lower, upper):
        if not (below.resting and below.resting == above.resting):
            claim = "the subsolution lies below the supersolution"
            found = cover(window, functools.partial(_width, below, above, claim), claim)
            widths[below.cell] = max(widths[below.cell], *found)
    return widths


def _width(below: CurvePiece, above: CurvePiece, claim: str, window: TaylorWindow) -> arb | None:
    gap = difference(above, below, window)
    span = signs(gap)
    if span.hi < 0:
        raise failure(claim, window)
    width = values(gap)
    return width.hi if span.lo >= 0 and width.finite else None


def require_end_values(problem: OdeProblem, lower: Sequence[CurvePiece], upper: Sequence[CurvePiece]) -> None:
    """Prove that each condition without a slope holds for some value between the curves and between the obstacles."""
    for end, index in zip(problem.ends, (0, -1), strict=True):
        if end.has_slope:
            continue
        point, pieces = end.point, (lower[index], upper[index])
        least, most = (piece.data(point)[0] for piece in pieces)
        if end.given:
            if not (point.at_least(end.given, least) and point.at_least(most, end.given)):
                raise failure("the two bounds bracket the given value", point)
            least = most = end.given
        else:
            first, second = (point.sign(_condition(end, piece)) for piece in pieces)
            between = point.value(least).union(point.value(most))
            continuous = point.formulas.continuous(end.formula, point.enclosure, values(between).exact()).defined
            if first is None or second is None or first * second > 0 or not continuous:
                raise failure("the boundary condition changes sign between the two bounds", point)
        for side, value in ((LOWER, least), (UPPER, most)):
            if side in problem.sides and not point.at_least(problem.obstacle_at(point, end.cell, side), value, side):
                raise Unproved(f"the end value at {point} is not shown to lie within the {OBSTACLES[side]} obstacle")
