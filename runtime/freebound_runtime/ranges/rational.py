"""Bounds on single boxes in `Exact` arithmetic. They settle what rounding hides: ties, zeros and edges of domains."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from freebound_runtime.interval.exact import End, Exact, as_exact
from freebound_runtime.interval.quantity import MixedFormula, Quantity
from freebound_runtime.ranges.corners import enclose_by_corners
from freebound_runtime.ranges.problem import Point, RangeProblem, is_bounded, simplest
from freebound_runtime.ranges.slopes import derivative
from freebound_runtime.ranges.tails import enclose_tails

DISTANT = 1000
"""A distance at which exponentials have reached their limits. Powers have at `FAR`."""


def _direction(side: Exact) -> int:
    return 1 if side.lo >= 1 and side.hi >= DISTANT else -1 if side.hi <= -1 and side.lo <= -DISTANT else 0


def _enclosures(problem: RangeProblem, function: MixedFormula, box: Sequence[Exact]) -> Iterator[Exact]:
    """Enclosures of the function over the box, the cheapest first."""
    problem.charge(0.5)
    yield as_exact(function(*box))
    if any(directions := [_direction(side) for side in box]):
        problem.charge(3 * sum(map(abs, directions)))
        yield as_exact(enclose_tails(function, box, directions))


def is_defined_on(problem: RangeProblem, box: Sequence[Exact]) -> bool:
    return (
        any(x.defined for x in _enclosures(problem, problem.function, box)) or enclose_by_corners(problem, box).defined
    )


def lower_bound_by_halves(problem: RangeProblem, sign: int) -> End:
    """A lower bound over the domain that sees the sign of a coefficient like t - t^2 beside an unbounded factor."""
    sides = problem.sides
    if all(map(is_bounded, sides)) or not any(map(is_bounded, sides)):
        return -math.inf
    middle = tuple(Fraction(side.lo + side.hi) / 2 if is_bounded(side) else Fraction(0) for side in sides)
    return min((enclose_by_corners(problem, part) * sign).lo for part in orthants(sides, middle))


def lower_bound(problem: RangeProblem, sign: int, box: Sequence[Exact], target: End) -> End:
    """A lower bound of sign * function over the box. The work stops once it reaches the target."""

    def function(*variables: Quantity) -> Quantity:
        return problem.function(*variables) * sign

    floor = _descend(problem, function, list(box), target, depth=2)
    return floor if floor >= target else max(floor, (enclose_by_corners(problem, box) * sign).lo)


def _descend(problem: RangeProblem, function: MixedFormula, box: list[Exact], target: End, depth: int) -> End:
    """Along a variable whose slope has a sign, the least value lies on a face. The sign is proved in the same way."""
    floor: End = -math.inf
    for enclosure in _enclosures(problem, function, box) if depth == 2 else [as_exact(function(*box))]:
        floor = max(floor, enclosure.lo)
        if floor >= target:
            return floor
    for i, side in enumerate(box if depth else ()):
        if side.is_point:
            continue
        problem.charge(3 ** (2 - depth))
        slope = derivative(function, i)
        sign = 1 if as_exact(slope(*map(_inner_point, box))).hi >= 0 else -1
        end = side.lo if sign > 0 else side.hi
        if not isinstance(end, float) and _descend(problem, _signed(slope, sign), box, 0, depth - 1) >= 0:
            return max(floor, _descend(problem, function, [*box[:i], Exact(end), *box[i + 1 :]], target, depth))
    return floor


def _inner_point(side: Exact) -> Exact:
    """A place to sample a slope at, to learn which sign is worth proving."""
    if not is_bounded(side):
        return Exact(2 * simplest(side) + (1 if side.hi == math.inf else -1))
    return Exact((3 * side.lo + 4 * side.hi) / 7)


def _signed(function: MixedFormula, sign: int) -> MixedFormula:
    return function if sign > 0 else lambda *variables: -function(*variables)


def orthants(box: Sequence[Exact], point: Point | None = None) -> Iterator[tuple[Exact, ...]]:
    """The parts into which the point cuts the box. A side that it misses is cut at its simplest place."""
    pieces = []
    for i, side in enumerate(box):
        x = point[i] if point and side.lo <= point[i] <= side.hi else simplest(side)
        pieces.append([Exact(side.lo, x), Exact(x, side.hi)] if side.lo < x < side.hi and abs(x) < DISTANT else [side])
    return itertools.product(*pieces)
