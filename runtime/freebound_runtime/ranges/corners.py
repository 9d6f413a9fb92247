"""An enclosure on one box that is sharp at its edges, as sqrt(t - t^2) or a breakpoint on a face need."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import cast

from freebound_runtime.interval import functions as fn
from freebound_runtime.interval.exact import UNDEFINED, Exact, as_exact
from freebound_runtime.interval.exact_elementary import spanning
from freebound_runtime.interval.quantity import Mixable, Quantity
from freebound_runtime.ranges.lifted import COMPARISONS, Lifted, operation
from freebound_runtime.ranges.problem import RangeProblem, is_bounded
from freebound_runtime.ranges.slopes import ONE, Dual

_MOST_CORNERS = 8


class _Cornered(Lifted):
    """A value on the box and at its corners. Any step that is monotone along each variable lies between its corners.

    It holds on the box without the two faces of each variable in `open_sides`.
    """

    def __init__(self, whole: Dual, corners: list[Exact], open_sides: frozenset[int] = frozenset()) -> None:
        if all(x.defined for x in (as_exact(whole.value), *corners)) and all(map(_has_sign, whole.slopes.values())):
            whole = Dual(fn.same(whole.value, spanning(corners)), whole.slopes)
        self.whole, self.corners, self.open_sides = whole, corners, open_sides

    def apply(self, name: str, arguments: tuple[Mixable, ...]) -> _Cornered:
        if name in COMPARISONS and (truth := cast(_Cornered, operation("sub")(*arguments)).compared_inside(name)):
            return truth
        open_sides = frozenset(i for x in arguments if isinstance(x, _Cornered) for i in x.open_sides)
        if name == "steady" and open_sides:  # The jump on the face is what it must report.
            return self._constant(UNDEFINED, open_sides)
        columns: list[Iterable[Mixable]] = [
            [x.whole, *x.corners] if isinstance(x, _Cornered) else itertools.repeat(x) for x in arguments
        ]
        whole, *corners = map(operation(name), *columns)
        return _Cornered(cast(Dual, whole), list(map(as_exact, corners)), open_sides)

    def _constant(self, value: Exact, open_sides: frozenset[int]) -> _Cornered:
        return _Cornered(Dual(value, {}), [value] * len(self.corners), open_sides)

    def compared_inside(self, comparison: str) -> _Cornered | None:
        """Compare with 0. A value that just touches 0 and is strictly monotone along a variable, does so on a face."""
        value, compare = as_exact(self.whole.value), operation(comparison)
        if (truth := as_exact(compare(value, 0))).is_point:
            return self._constant(truth, self.open_sides)
        for i, slope in self.whole.slopes.items() if _has_sign(value) else ():
            if as_exact(slope).lo > 0 or as_exact(slope).hi < 0:
                return self._constant(as_exact(compare(ONE if value.hi > 0 else -ONE, 0)), self.open_sides | {i})
        return None


def _has_sign(x: Quantity) -> bool:
    return as_exact(x).lo >= 0 or as_exact(x).hi <= 0


def enclose_by_corners(problem: RangeProblem, box: Sequence[Exact]) -> Exact:
    """The function's range over the box. Unbounded sides ride along as wide constants. Too many corners give up."""
    bounded = [i for i, side in enumerate(box) if is_bounded(side) and not side.is_point]
    if 2 ** len(bounded) > _MOST_CORNERS:
        return UNDEFINED
    problem.charge(2 + 0.4 * 2 ** len(bounded))
    corners = list(itertools.product(*(map(Exact, (s.lo, s.hi)) if i in bounded else [s] for i, s in enumerate(box))))
    arguments = [
        _Cornered(Dual(side, {i: ONE} if i in bounded else {}), [corner[i] for corner in corners])
        for i, side in enumerate(box)
    ]
    result = cast(_Cornered, problem.function(*arguments))
    faces = [[*box[:i], Exact(end), *box[i + 1 :]] for i in result.open_sides for end in (box[i].lo, box[i].hi)]
    parts = [as_exact(result.whole.value), *(enclose_by_corners(problem, face) for face in faces)]
    return spanning(parts) if all(part.defined for part in parts) else UNDEFINED
