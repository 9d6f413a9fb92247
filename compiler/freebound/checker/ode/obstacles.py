"""The order of curves and obstacles on a stretch, and the obstacles' own values at a knot."""

from collections.abc import Sequence

from freebound.checker.core.functions import JUMPS
from freebound.checker.core.sides import LOWER, EndPair
from freebound_runtime.formulas.expression import Expr

from .knots import Knot
from .stretches import CurvePart, OpenStretch
from .switches import SwitchResolver


def require_order(stretch: OpenStretch, below: CurvePart, above: CurvePart, claim: str, strict: bool = False) -> None:
    """Prove below ≤ above on the stretch, or below < above."""
    if strict or above.value is not below.value:
        zeros = EndPair(*(_order_of_contact(knot, above, below) for knot in stretch.knots))
        stretch.window.require_sign(above.value - below.value, claim, zeros, strict)


def _order_of_contact(knot: Knot, a: CurvePart, b: CurvePart) -> int:
    """1 if their values are proved to tie at the knot, 2 if their slopes do too, and else 0."""
    if not (a.is_exact_at(knot) and b.is_exact_at(knot) and knot.ties(a.at(knot).value, b.at(knot).value)):
        return 0
    return 2 if knot.ties(a.at(knot).slope, b.at(knot).slope) else 1


def require_within(stretch: OpenStretch, part: CurvePart, side: int, strict: bool = False) -> None:
    """Prove that the part is not beyond the obstacle on that side, if there is one."""
    if side in stretch.obstacles:
        obstacle = stretch.obstacle_part(side)
        below, above = (obstacle, part) if side == LOWER else (part, obstacle)
        require_order(stretch, below, above, "a curve stays on its side of an obstacle", strict)


def own_values(knot: Knot, beside: Sequence[OpenStretch]) -> dict[int, Expr]:
    """By side: an obstacle's value at the knot, unless that is one of its limits on the stretches beside it.

    An obstacle without an operation that jumps has none. It is either continuous at the knot or not defined there, and
    in both cases only its limits restrict the solution. That they are equal is never assumed: see `Knot.note_limits`.
    """
    found = {}
    for side, obstacle in knot.model.obstacles.items():
        if obstacle.ops & JUMPS:
            value = SwitchResolver(knot.model, knot.gap_sign, knot.t).resolved(obstacle)
            if all(value is not stretch.obstacles[side] for stretch in beside):
                found[side] = value
    return found
