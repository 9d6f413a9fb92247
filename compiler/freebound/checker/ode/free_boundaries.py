"""The free boundaries of a solution between two curves, counted from the left.

One is an inner point of the domain at which u touches an obstacle, and arbitrarily near to which it touches none. To
count them, each stretch must be in contact or free, or lie in a *gap* of which the following is proved.

Theorem. On a gap, let u be clear of one obstacle. Let the other, ψ, be continuous at the gap's ends and have a slope at
its inner knots, where u has one too. Let the *pressure* g(t, u, ψ') − ψ'' be > 0 for the values of u, or let it be ≥ 0
and g be linear in u' with a bounded factor. (For an upper obstacle, turn the signs.) Then u touches ψ on one interval
of the gap at most. So a gap between contact and a free stretch holds exactly one free boundary, and one between two
stretches of contact holds none.

Proof. Between two points of contact, v = u − ψ would have a positive maximum, at which v' = 0. Then v'' > 0 beside it
in the first case. In the second, v'' − drift·v' ≥ 0, and the strong maximum principle makes v constant.
"""

import functools
from collections.abc import Iterator, Sequence

from freebound.checker.core.algebra import coefficient, is_linear
from freebound.checker.core.duals import plain
from freebound.checker.core.numbers import Real, hull, is_bounded, low
from freebound.checker.grid.terms import U
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import Expr

from .joints import SolutionJoint
from .states import ONLY_SLOPE, along
from .strands import SolutionStrand
from .stretches import SLOPE
from .windows import BisectionWindow

_CLAIM = "contact is decided"


def free_boundary(strands: Sequence[SolutionStrand], joints: Sequence[SolutionJoint], number: int) -> Real:
    for count, place in enumerate(_from_the_left(strands, joints), 1):
        if count == number:
            return place
    raise Unproved(f"the solution has no free boundary number {number}")


def _from_the_left(strands: Sequence[SolutionStrand], joints: Sequence[SolutionJoint]) -> Iterator[Real]:
    """It raises Unproved on coming to a place that may hold an unknown number of them."""
    decided = (k for k, strand in enumerate(strands) if strand.resting or not strand.near)
    before = next(decided, None)
    if before != 0:
        raise joints[0].knot.failure(_CLAIM)
    for after in decided:
        left, right, knots = strands[before], strands[after], joints[before + 1 : after + 1]
        if _holds_one(left, right, strands[before + 1 : after], knots):
            yield hull(knots[0].knot.t, knots[-1].knot.t)
        before = after
    if before != len(strands) - 1:
        raise joints[before + 1].knot.failure(_CLAIM)


def _holds_one(
    left: SolutionStrand, right: SolutionStrand, gap: Sequence[SolutionStrand], knots: Sequence[SolutionJoint]
) -> bool:
    """Whether there is exactly one between two decided stretches, or else none."""
    sides = {*left.resting, *right.resting}
    if not sides and not gap:  # a single point of contact counts once
        if knots[0].is_clear:
            return False
        if any(map(knots[0].touches, left.stretch.obstacles)):
            return True
    elif sides and (not left.resting or not right.resting or left.resting == right.resting):
        if gap:
            _require_one_interval(min(sides), gap, knots)
        return not (left.resting and right.resting)
    raise knots[0].knot.failure(_CLAIM)


def _require_one_interval(side: int, gap: Sequence[SolutionStrand], knots: Sequence[SolutionJoint]) -> None:
    """The hypotheses of the theorem, for the obstacle on that side."""
    for joint in knots:
        is_regular = joint.is_unbroken(side) if joint in (knots[0], knots[-1]) else joint.is_smooth(side)
        has_slope = joint in (knots[0], knots[-1]) or joint.has_slope
        if not (is_regular and has_slope and (-side not in gap[0].stretch.obstacles or joint.is_clear_of(-side))):
            raise joint.knot.failure(_CLAIM)
    for strand in gap:
        if -side in strand.near:
            raise strand.stretch.window.failure(_CLAIM)
        strand.stretch.window.cover(functools.partial(_is_pressed, strand, side), _CLAIM)


def _is_pressed(strand: SolutionStrand, side: int, window: BisectionWindow) -> bool | None:
    model, g, obstacle = strand.model, strand.stretch.g, strand.stretch.obstacle_part(side)

    def values(formula: Expr) -> Real:
        return plain(model.formulas.value(formula, {model.axes[0]: window.t, U: strand.values(window)}))

    pressure = low(values(along(g, U, obstacle.slope) - obstacle.bend) * -side)
    if pressure > 0 or (pressure == 0 and is_linear(g, ONLY_SLOPE) and is_bounded(values(coefficient(g, SLOPE)))):
        return True
    return None
