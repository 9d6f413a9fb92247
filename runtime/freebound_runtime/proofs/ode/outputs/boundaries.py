"""Theorem 6: counting the free boundaries from the left. It is stated for the lower obstacle ψ; the upper is symmetric.

Theorem 3 leaves intervals in which contact is in doubt. A count passes one only if it knows how many it holds.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import Exact
from freebound_runtime.problems.ode.cells import OdeCell
from freebound_runtime.problems.ode.forms import kinks, restrictions
from freebound_runtime.problems.ode.statement import LOWER, UPPER
from freebound_runtime.problems.ode.windows import TaylorWindow, require_sign, whole

from ..contact import JudgedStretch, judged_stretches, resting_intervals
from ..curves import obstacle_piece
from ..tube import CurveTube
from .pieces import shares_of
from .stretches import band_of


@dataclass(frozen=True)
class ContactDoubt:
    """An interval in which the solution may touch the obstacle of `side`, and whether it surely has a free boundary."""

    t: Exact
    side: int
    has_boundary: bool


def doubts_of(tube: CurveTube, sides: Sequence[int]) -> list[ContactDoubt]:
    """In order. With the `resting_intervals` they hold every point of contact inside the domain."""
    return sorted((doubt for side in sides for doubt in _on_side(tube, side)), key=lambda doubt: doubt.t.lo)


def _on_side(tube: CurveTube, side: int) -> Iterator[ContactDoubt]:
    judged = judged_stretches(tube, side)
    points = [start for start, end in resting_intervals(tube, side) if start is end]
    is_clear = functools.cache(functools.partial(_is_clear_inside, tube, side, judged))
    for index, stretch in enumerate(judged):
        t = stretch.t
        if stretch.verdict != "unknown" or any(end.point.is_all_of(t) for end in tube.problem.ends):
            continue
        parts_two_kinds = 0 < index < len(judged) - 1 and judged[index - 1].verdict != judged[index + 1].verdict
        is_lone_contact = any(point.is_all_of(t) for point in points) and _is_between_free(judged, index)
        if parts_two_kinds or is_lone_contact:
            yield ContactDoubt(t, side, has_boundary=True)
        elif not ((cell := _only_cell(tube, t)) and is_clear(cell)):
            yield ContactDoubt(t, side, has_boundary=False)


def _is_between_free(judged: Sequence[JudgedStretch], index: int) -> bool:
    return 0 < index < len(judged) - 1 and judged[index - 1].verdict == judged[index + 1].verdict == "free"


def _only_cell(tube: CurveTube, t: Exact) -> OdeCell | None:
    """The cell that holds `t`, if no inner breakpoint may lie in `t`."""
    if any(_meet(point.enclosure, t) for point in tube.problem.joints):
        return None
    return next(cell for cell in tube.problem.cells if t.lo <= cell.end.enclosure.hi)


def _meet(a: Exact, b: Exact) -> bool:
    return a.lo <= b.hi and b.lo <= a.hi


def _is_clear_inside(tube: CurveTube, side: int, judged: Sequence[JudgedStretch], cell: OdeCell) -> bool:
    """Theorem 6(a). Inside a cell let N(ψ) <= 0 and ψ < χ, and let g be analytic in u and u' on the whole plane. If
    u > ψ at one point of the cell, then u > ψ everywhere inside it.

    Proof. Near a point of contact u < χ, so N(u) >= 0, and e = u - ψ >= 0 has e'' <= C·(e + |e'|). By the strong
    maximum principle e vanishes near that point. So the set of contact is both open and closed in the cell.
    """
    names, inside = tube.problem.formulas, whole(cell.start, cell.end)
    is_entire = not any(part.reads(names.state) for part in (*kinks(cell.g), *restrictions(cell.g)))
    middles = (Exact((stretch.t.lo + stretch.t.hi) / 2) for stretch in _cut_to(cell, judged))
    unsure = [stretch.t for stretch in judged if stretch.verdict != "free"]
    if not (is_entire and any(not any(_meet(middle, t) for t in unsure) for middle in middles)):
        return False
    obstacle = obstacle_piece(cell, side)
    try:
        obstacle.require_smooth()
        require_sign(inside, obstacle.residual() * side, "the obstacle repels the solution")
        if len(cell.obstacles) == 2:
            require_sign(inside, cell.obstacles[UPPER] - cell.obstacles[LOWER], "the obstacles are apart", strict=True)
    except Unproved:
        return False
    return True


def _cut_to(cell: OdeCell, judged: Sequence[JudgedStretch]) -> Iterator[JudgedStretch]:
    for stretch in judged:
        lo, hi = max(stretch.t.lo, cell.start.enclosure.hi), min(stretch.t.hi, cell.end.enclosure.lo)
        if lo < hi:
            yield JudgedStretch(stretch.verdict, Exact(lo, hi))


def free_boundary(tube: CurveTube, doubts: Sequence[ContactDoubt], number: int) -> Exact:
    """The interval of free boundary `number`. Each doubt before it must hold exactly one, and be apart from the next.

    The one that is asked for may hold more: the first of them is in it all the same.
    """
    name = f"free_boundary({number})"
    for count, doubt in enumerate(doubts, 1):
        place = f"{tube.problem.formulas.t} = {float(doubt.t.lo):.6g} to {float(doubt.t.hi):.6g}"
        if not doubt.has_boundary:
            raise Unproved(f"{name} cannot be counted, since contact is undecided from {place}", Cause.CONTACT)
        if count < len(doubts) and _meet(doubt.t, doubts[count].t):
            raise Unproved(f"{name} cannot be counted, since both obstacles are in reach from {place}", Cause.CONTACT)
        if count == number:
            return doubt.t
        if not _holds_only_one(tube, doubt):
            raise Unproved(f"{name} cannot be counted, since there may be several from {place}", Cause.CONTACT)
    total = {0: "no free boundary", 1: "only one free boundary"}.get(len(doubts), f"only {len(doubts)} free boundaries")
    raise Unproved(f"there is no {name}: the solution has {total}", Cause.UNDEFINED)


def _holds_only_one(tube: CurveTube, doubt: ContactDoubt) -> bool:
    """Theorem 6(b). Let an interval have contact on one side and none on the other, and let u' - ψ' be continuous in
    it. Let F = g(t, u, ψ') - ψ'' be positive for all u in the tube, or let F >= 0 and g be affine in u'. Then the
    interval holds exactly one free boundary. So does one that is a single breakpoint.

    Proof. Otherwise e = u - ψ has a positive maximum between two points of contact, and u'' = g there. At the maximum
    e' = 0, so e'' = F > 0, which is absurd. In the affine case e'' >= b·e' with b bounded, against the maximum
    principle.
    """
    problem, names, t, side = tube.problem, tube.problem.formulas, doubt.t, doubt.side
    if any(point.is_all_of(t) for point in problem.breaks):
        return True
    for point, joint in problem.joints.items():
        is_smooth = joint.keeps_slope and joint.left.obstacles[side] is joint.right.obstacles[side]
        if t.lo < point.enclosure.hi and point.enclosure.lo < t.hi and not is_smooth:
            return False
    for cell in problem.cells:
        first, last = shares_of(t, cell.start.enclosure, cell.end.enclosure)
        if first == last:
            continue
        if not (found := band_of(tube).extent(cell, TaylorWindow(cell.start, cell.end, first, last))):
            return False
        box, _ = found
        slope, bend = (names.exact(names.rate(cell.obstacles[side], order), box.t) for order in (1, 2))
        force = (names.continuous(cell.g, box.t, box.u, slope) - bend) * -side  # F
        if not (force.lo > 0 or (force.lo >= 0 and names.affine(cell.g))):
            return False
    return True
