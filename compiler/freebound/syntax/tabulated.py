"""A definition that is measured data: points, joined by straight lines.

It is written out as nested cases, like any other definition, so every arithmetic and every proof reads it exactly. Two
nodes carry a label, which serves only messages: the root, and the leaf that makes it undefined outside its range.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from freebound_runtime.base import limits
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened
from freebound_runtime.formulas.expression import ONE, ZERO, Expr, node, number

Point = tuple[Fraction, Fraction]
_USAGE = 'write measured data as { points = [[0, 0], [1, 0.5]] } or { file = "data.csv" }'


@dataclass(frozen=True)
class Tabulated:
    """At least two `points`, whose first coordinates increase."""

    name: str
    points: Sequence[Point]

    @classmethod
    def read(cls, name: str, table: Mapping[str, object], formula: Callable[[object], Expr]) -> "Tabulated":
        rows = table.get("points")
        if len(table) != 1 or not isinstance(rows, list):
            raise InputError(_USAGE)
        points = [_point(row, k, formula) for k, row in enumerate(rows, 1)]
        require_joinable(points)
        return cls(name, _corners(points))

    @property
    def extent(self) -> str:
        return f"the data of {self.name} run only from {_shown(self.points[0][0])} to {_shown(self.points[-1][0])}"

    def at(self, x: Expr) -> Expr:
        first, last = self.points[0][0], self.points[-1][0]
        outside = Expr("div", (ONE, ZERO), self.extent)
        if x.op == "number" and first <= x.value <= last:
            return next(_line(a, b, x) for a, b in itertools.pairwise(self.points) if x.value <= b[0])
        inside = node("cases", node("less_equal", x, last), _joined(self.points, x), outside)
        return node("cases", node("less", x, first), outside, inside, value=self.name)


def require_joinable(points: Sequence[Point]) -> None:
    if not 2 <= len(points) <= limits.TABLE_POINTS:
        raise InputError(f"needs from 2 to {limits.TABLE_POINTS:,} points, but has {len(points):,}")
    for k, ((before, _), (after, _)) in enumerate(itertools.pairwise(points), 1):
        if after == before:
            raise InputError(f"points {k} and {k + 1} are both at {_shown(after)}; give one value for each place")
        if after < before:
            cause = f"point {k + 1}, at {_shown(after)}, comes after one at {_shown(before)}"
            raise InputError(f"{cause}; sort the points so that their places increase")


def _point(row: object, count: int, formula: Callable[[object], Expr]) -> Point:
    if not isinstance(row, list) or len(row) != 2:
        raise InputError(f"point {count} must be a pair [place, value]; decimals take a point")
    try:
        place, value = map(formula, row)
    except InputError as error:
        raise InputError(f"point {count}: {error.cause}") from None
    for entry in (place, value):
        if entry.op != "number":
            raise InputError(f"point {count} must hold plain numbers, not {shortened(repr(entry))}")
    return place.value, value.value


def _corners(points: Sequence[Point]) -> list[Point]:
    """The points, less those that lie on the line through their neighbours."""
    triples = zip(points, points[1:], points[2:], strict=False)
    return [points[0], *(b for a, b, c in triples if _slope(a, b) != _slope(b, c)), points[-1]]


def _slope(a: Point, b: Point) -> Fraction:
    return (b[1] - a[1]) / (b[0] - a[0])


def _line(a: Point, b: Point, x: Expr) -> Expr:
    return number(a[1]) + number(_slope(a, b)) * (x - a[0])


def _joined(points: Sequence[Point], x: Expr) -> Expr:
    """The line that holds at x, found by bisection."""
    if len(points) == 2:
        return _line(points[0], points[1], x)
    middle = len(points) // 2
    before, after = _joined(points[: middle + 1], x), _joined(points[middle:], x)
    return node("cases", node("less", x, points[middle][0]), before, after)


def _shown(value: Fraction) -> str:
    return f"{float(value):.15g}" if abs(value) < 10**300 else shortened(str(value))
