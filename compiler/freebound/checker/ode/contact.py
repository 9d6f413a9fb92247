"""Contact and free boundaries of a solution between two curves.

Theorem 3 of docs/continuous.md. As max(L, ψ) ≤ u ≤ U, the solution equals the lower obstacle ψ wherever U does, and
exceeds it wherever L does. The same holds for the upper obstacle, with L and U exchanged.
"""

from collections.abc import Sequence

from freebound.checker.core.duals import Number
from freebound.checker.core.numbers import BELOW, End, high, is_zero, low
from freebound.checker.core.sides import LOWER, UPPER, side_of_index
from freebound.checker.core.stated import RestingRun, StatedBox
from freebound_runtime.base.errors import Unproved

from .obstacles import require_within
from .stretches import OpenStretch, outermost
from .tube import ProvedTube


def require_contact(tube: ProvedTube, nodes: Sequence[Number], runs: Sequence[RestingRun]) -> None:
    for run in runs:
        for k in run.nodes:
            end = side_of_index(k, len(nodes))
            if not ((end and _is_given_on(tube, end, run.side)) or _rests_at(tube, nodes[k], run.side)):
                raise run.failure()


def _is_given_on(tube: ProvedTube, end: int, side: int) -> bool:
    """Whether the value that is given at that end is the obstacle's."""
    stretch = outermost(tube.stretches, end)
    kind, given = stretch.model.conditions[0].at(end)
    return kind == "value" and side in stretch.obstacles and stretch.knots.at(end).ties(given, stretch.obstacles[side])


def _rests_at(tube: ProvedTube, t: Number, side: int) -> bool:
    near = tube.around(t)
    if not (tube.is_bracketed and side in near[0].obstacles):
        return False
    for stretch in near:  # t may be a knot at which the opposite curve only touches the obstacle
        curve = stretch.curve(-side)
        for knot in stretch.knots:
            is_here = is_zero(knot.t - t) and curve.is_exact_at(knot)
            if is_here and knot.ties(curve.at(knot).value, stretch.obstacles[side]):
                return True
    holding = [s for s in near if high(s.knots.start.t) <= low(t) and high(t) <= low(s.knots.end.t)]
    if holding:
        return any(rests_on(stretch, side) for stretch in holding)
    return all(rests_on(stretch, side) for stretch in near)


def rests_on(stretch: OpenStretch, side: int) -> bool:
    return stretch.curve(-side).rests == side


def _is_in_contact(stretch: OpenStretch) -> bool:
    return rests_on(stretch, LOWER) or rests_on(stretch, UPPER)


def _is_free(stretch: OpenStretch) -> bool:
    """Whether the solution touches no obstacle between the knots."""
    return all(is_clear_of(stretch, side) for side in stretch.obstacles)


def is_clear_of(stretch: OpenStretch, side: int) -> bool:
    """Whether the solution does not touch that obstacle between the knots."""
    if stretch.curve(side).rests:
        return False
    try:
        require_within(stretch, stretch.curve(side), side, strict=True)
    except Unproved:
        return False
    return True


def require_free_boundaries(tube: ProvedTube, intervals: StatedBox) -> None:
    """Each interval lies beyond the last, with contact just outside one of its ends and none outside the other."""
    last: End = BELOW
    for k, interval in enumerate(intervals.sides()):
        lo, hi = low(interval), high(interval)
        before = [s for s in tube.stretches if high(s.knots.start.t) < lo <= low(s.knots.end.t)]
        after = [s for s in tube.stretches if high(s.knots.start.t) <= hi < low(s.knots.end.t)]
        if not (tube.is_bracketed and last < lo and before and after and _contact_changes(before[0], after[0])):
            between = f"{intervals.lo[k]} and {intervals.hi[k]}"
            raise Unproved(f"no free boundary of its own is shown to lie between {between}")
        last = hi


def _contact_changes(before: OpenStretch, after: OpenStretch) -> bool:
    return (_is_in_contact(before) and _is_free(after)) or (_is_in_contact(after) and _is_free(before))
