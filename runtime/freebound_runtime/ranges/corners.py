"""An enclosure on one bounded box that is sharp at its edges, as sqrt(t - t^2) or a breakpoint on a face need."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

from freebound_runtime import functions as fn
from freebound_runtime.interval.exact import UNDEFINED, Exact, distinct_ends
from freebound_runtime.interval.exact_elementary import spanning
from freebound_runtime.ranges.lifted import Lifted, operation
from freebound_runtime.ranges.problem import Problem
from freebound_runtime.ranges.slopes import ONE, Dual

_MOST_CORNERS = 8
_COMPARISONS = {"less", "less_equal", "equal"}


class _Cornered(Lifted):
    """A value on the box and at its corners. Any step that is monotone along each variable lies between its corners.

    It holds on the box without the two faces of each variable in `open_sides`.
    """

    def __init__(self, whole: Dual, corners: list[Exact], open_sides: frozenset[int] = frozenset()) -> None:
        if all(x.defined for x in (whole.value, *corners)) and all(map(_has_sign, whole.slopes.values())):
            whole = Dual(fn.same(whole.value, spanning(corners)), whole.slopes)
        self.whole, self.corners, self.open_sides = whole, corners, open_sides

    def apply(self, name: str, arguments: tuple[Any, ...]) -> _Cornered:
        if name in _COMPARISONS and (truth := (arguments[0] - arguments[1])._inside(name)):
            return truth
        open_sides = frozenset(i for x in arguments if isinstance(x, _Cornered) for i in x.open_sides)
        if name == "steady" and open_sides:  # The jump on the face is what it must report.
            return self._constant(UNDEFINED, open_sides)
        columns = [[x.whole, *x.corners] if isinstance(x, _Cornered) else itertools.repeat(x) for x in arguments]
        whole, *corners = map(operation(name), *columns)
        return _Cornered(whole, corners, open_sides)

    def _constant(self, value: Exact, open_sides: frozenset[int]) -> _Cornered:
        return _Cornered(Dual(value, {}), [value] * len(self.corners), open_sides)

    def _inside(self, comparison: str) -> _Cornered | None:
        """Compare with 0 a value that only touches it. If it is strictly monotone along a variable, that is on a face."""
        value, compare = self.whole.value, operation(comparison)
        if _has_sign(value) and not compare(value, 0).is_point:
            for i, slope in self.whole.slopes.items():
                if slope.lo > 0 or slope.hi < 0:
                    return self._constant(compare(ONE if value.hi > 0 else -ONE, 0), self.open_sides | {i})
        return None


def _has_sign(x: Exact) -> bool:
    return x.lo >= 0 or x.hi <= 0


def enclose_by_corners(problem: Problem, box: Sequence[Exact]) -> Exact:
    """The function's range over the box, or undefined if the box is unbounded or has too many corners."""
    corners = list(itertools.product(*map(distinct_ends, box)))
    if len(corners) > _MOST_CORNERS or any(isinstance(end, float) for corner in corners for end in corner):
        return UNDEFINED
    problem.charge(2 + 0.4 * len(corners))
    arguments = [
        _Cornered(Dual(side, {} if side.is_point else {i: ONE}), [Exact(corner[i]) for corner in corners])
        for i, side in enumerate(box)
    ]
    result = problem.function(*arguments)
    faces = [[*box[:i], Exact(end), *box[i + 1 :]] for i in result.open_sides for end in (box[i].lo, box[i].hi)]
    parts = [result.whole.value, *(enclose_by_corners(problem, face) for face in faces)]
    return spanning(parts) if all(part.defined for part in parts) else UNDEFINED
