"""Branch and bound for the infimum of sign * function.

Only floors of boxes that cover the domain enter the bound. Witnesses and tolerances steer the work and end it.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from freebound_runtime.base import deadline
from freebound_runtime.base.arrays import Array
from freebound_runtime.interval.core import doubles_around
from freebound_runtime.interval.exact import End, Exact, as_exact
from freebound_runtime.ranges.boxes import FAR, Boxes, tightened
from freebound_runtime.ranges.problem import Point, RangeProblem, simplest
from freebound_runtime.ranges.rational import DISTANT, lower_bound, lower_bound_by_halves, orthants
from freebound_runtime.ranges.slopes import differentiate

TOLERANCE = Fraction(1, 5000)
_TIE = Fraction(1, 10**24)
_SIMPLE = 20
_SMALL = 0.05
_RESCUES = 4
_BATCH = 256
_EXACT_ATTEMPTS = 3
_HULLS_PER_ATTEMPT = 12


class Search:
    """`floor` is a proved lower bound, and `value` is sign * function at `point`, the best place seen."""

    def __init__(self, problem: RangeProblem, sign: int, enclosure: Exact) -> None:
        self.problem, self.sign = problem, sign
        self.floor: End = enclosure.lo if sign > 0 else -enclosure.hi
        self.point: Point | None = None
        self.value = Exact(math.inf)
        self.in_lowest_box: Point | None = None
        self._scale: End = 0
        self._hulls_left = 0
        self._lowest: object = None

    def offer(self, point: Point, value: Exact) -> None:
        """Take note of the function's value at a point of the domain."""
        value = value if self.sign > 0 else -value
        if value.defined and (self.point is None or value.hi < self.value.hi):
            self.point, self.value = point, value
        if not self._scale and isinstance(value.hi, Fraction) and all(abs(x) < DISTANT for x in point):
            self._scale = abs(value.hi) if abs(value.hi) > _TIE else 0

    @property
    def settled(self) -> bool:
        """Whether the floor is as good as the best value, or is -inf and the values seem to have no end."""
        best = self.value.hi
        if self.floor == -math.inf and self.point is not None:
            boundless = self.value.lo == -math.inf or any(abs(x) >= FAR for x in self.point)
            return boundless and best < -max(self._scale, 1) / _TIE
        return self.floor >= best or self.floor >= self._target()

    def _far_out(self) -> list[bool]:
        """For each coordinate of the best point, whether it stands for a limit at infinity."""
        pairs = zip(self.point or (), self.problem.sides, strict=False)
        return [(x >= DISTANT and side.hi == math.inf) or (x <= -DISTANT and side.lo == -math.inf) for x, side in pairs]

    def _target(self) -> End:
        """What a floor must reach to tie with the best value, and to share its sign."""
        best = self.value.hi
        if isinstance(best, float):
            return best
        target = best - _TIE * max(abs(best), self._scale * (1 if any(self._far_out()) else _TIE))
        return max(target, Fraction(0)) if best >= 0 else target

    def run(self) -> None:
        problem = self.problem
        self._raise_floor(lower_bound_by_halves(problem, self.sign))
        boxes = Boxes.covering(problem.sides, doubles_around(self.floor)[0])
        waiting, boxes = boxes[:0], boxes.subdivided(problem.sides, _BATCH // 2)
        cleared: float = math.inf
        attempts = 0
        while not self.settled:
            deadline.check()
            boxes = self._enclosed(boxes).joined(waiting)
            boxes = boxes[np.argsort(boxes.floor, kind="stable")]
            self._raise_floor(min(cleared, boxes.floor[0]))
            unsettled = boxes.floor < self._goal()
            cleared, boxes = min(cleared, boxes.floor[~unsettled].min(initial=math.inf)), boxes[unsettled]
            if self.settled or not len(boxes):
                return
            coarse = int(np.count_nonzero(boxes.floor < self._goal(TOLERANCE)))
            stuck = self._is_stuck(boxes[:1])
            hopeful = attempts < _EXACT_ATTEMPTS and self._may_be_attained()
            if hopeful and (stuck or not coarse or self._is_nearly_zero()):
                attempts += 1
                self._hulls_left = _HULLS_PER_ATTEMPT
                self._raise_floor(min(cleared, self._exact_floor(boxes)))
            if stuck or not (coarse or hopeful):
                return
            taken = min(coarse or len(boxes), _BATCH // 2)
            waiting, boxes = boxes[taken:], boxes[:taken].subdivided(problem.sides, _BATCH)

    def _enclosed(self, boxes: Boxes) -> Boxes:
        """One round of work on each box. Small ones that doubles cannot enclose, at the edge of a domain, go exact."""
        domain = self.problem.sides
        fresh, at_centres, failed = tightened(self.problem, self.sign, boxes, self._goal())
        self._probe(boxes, fresh, at_centres)
        rows = np.flatnonzero(failed & (fresh.floor < self._goal()) & (fresh.sizes(domain).min(axis=1) < _SMALL))
        for group in np.array_split(rows, min(len(rows), _RESCUES)) if len(rows) else ():
            parts = orthants(fresh[group].exact_hull(domain))
            floor = min(lower_bound(self.problem, self.sign, part, self._target()) for part in parts)
            fresh.floor[group] = np.maximum(fresh.floor[group], doubles_around(floor)[0])
        return _distinct(fresh)

    def _is_stuck(self, lowest: Boxes) -> bool:
        """Whether the lowest box cannot be cut, and has come back unchanged from being enclosed in that shape."""
        previous, self._lowest = self._lowest, (lowest.lo.tolist(), lowest.hi.tolist())
        return self.problem.exhausted or (previous == self._lowest and not lowest.sizes(self.problem.sides).any())

    def _raise_floor(self, floor: End) -> None:
        self.floor = max(self.floor, Exact(floor).lo)

    def _goal(self, tolerance: Fraction = Fraction(0)) -> float:
        """Boxes whose floor reaches this need no more work."""
        best = self.value.hi
        return best if isinstance(best, float) else doubles_around(best - tolerance * abs(best))[1]

    def _is_nearly_zero(self) -> bool:
        return bool(self.value.hi >= 0 and self._target() == 0)

    def _probe(self, boxes: Boxes, fresh: Boxes, at_centres: Array) -> None:
        """Look for a better witness: at simple points of the most promising boxes, and at the best centre."""
        best = int(np.argmin(np.where(np.isnan(at_centres), math.inf, at_centres)))
        lowest = int(np.argmin(fresh.floor))
        self.in_lowest_box = self._try(fresh[lowest : lowest + 1].exact_hull(self.problem.sides))
        self._try(fresh[best : best + 1].exact_hull(self.problem.sides))
        if at_centres[best] < self._goal():
            centre = boxes.centres()[best : best + 1]
            self._try(Boxes(centre, centre, at_centres, centre).exact_hull(self.problem.sides))

    def _try(self, box: Sequence[Exact]) -> Point:
        point = tuple(map(simplest, box))
        self.offer(point, self.problem.value_at(point))
        return point

    def _may_be_attained(self) -> bool:
        """Whether the best point may be where the infimum is attained, so that an exact proof could reach its value."""
        if self.point is None:
            return False
        if all(x.denominator <= _SIMPLE for x in self.point):  # It may be a breakpoint, where slopes say nothing.
            return True
        self.problem.charge(1.5)
        slopes = differentiate(self.problem.function, [Exact(x) for x in self.point]).slopes
        for i, (x, side) in enumerate(zip(self.point, self.problem.sides, strict=True)):
            slope = as_exact(slopes[i]) * self.sign
            if abs(x) < DISTANT and ((slope.lo > 0 and x > side.lo) or (slope.hi < 0 and x < side.hi)):
                return False
        return True

    def _exact_floor(self, boxes: Boxes) -> End:
        """A floor for the boxes in exact arithmetic: over their hull cut at the best point, or else half by half."""
        self._hulls_left -= 1
        target: End = self._target()
        floor: End = math.inf
        for part in orthants(boxes.exact_hull(self.problem.sides), self.point):
            floor = min(
                floor, -math.inf if self.problem.overdrawn else lower_bound(self.problem, self.sign, part, target)
            )
            if floor < target:
                break
        else:
            return floor
        if len(boxes) == 1 or self._hulls_left <= 0:
            return -math.inf
        first, second = _halves(boxes)
        floor = self._exact_floor(first)
        return -math.inf if floor < target else min(floor, self._exact_floor(second))


def _distinct(boxes: Boxes) -> Boxes:
    return boxes[np.unique(np.hstack((boxes.lo, boxes.hi)), axis=0, return_index=True)[1]]


def _halves(boxes: Boxes) -> tuple[Boxes, Boxes]:
    """Two groups, parted at the widest gap between centres, or at the middle if there is no marked one."""
    places = np.arcsinh(boxes.centres())
    column = int(np.ptp(places, axis=0).argmax())
    order = np.argsort(places[:, column], kind="stable")
    gaps = np.diff(places[order, column])
    cut = int(gaps.argmax()) + 1 if gaps.max() > 0.25 * gaps.sum() else len(boxes) // 2
    return boxes[order[:cut]], boxes[order[cut:]]
