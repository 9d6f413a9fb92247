"""Batches of boxes with double ends: enclosing a formula over them, and cutting them up."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from freebound_runtime.base.arrays import Array, Index, Mask
from freebound_runtime.interval import functions as fn
from freebound_runtime.interval.core import Interval, as_interval, is_defined, mag, mid, select
from freebound_runtime.interval.exact import Exact
from freebound_runtime.interval.quantity import Quantity
from freebound_runtime.ranges.problem import RangeProblem
from freebound_runtime.ranges.slopes import differentiate
from freebound_runtime.ranges.tails import enclose_tails

FAR = 2.0**100
"""Tails are not cut beyond this."""
_OUTLYING = 16.0


@dataclass(frozen=True)
class Boxes:
    """Box k spans lo[k, i] to hi[k, i] along variable i. An unbounded side is +-[R, inf) with R >= 1."""

    lo: Array
    hi: Array
    floor: Array
    """For each box, a proved lower bound of the objective."""
    weight: Array
    """For each side, how much its relative size counts in choosing where to cut."""

    @classmethod
    def covering(cls, sides: Sequence[Exact], floor: float) -> Self:
        """The box rounded outward, and cut at -1, 0 and 1."""
        pieces = []
        for side in sides:
            outer = side.rounded()
            cuts = [outer.lo, *(cut for cut in (-1.0, 0.0, 1.0) if outer.lo < cut < outer.hi), outer.hi]
            pieces.append(list(itertools.pairwise(cuts)))
        ends = np.array(list(itertools.product(*pieces)))
        return cls(ends[..., 0], ends[..., 1], np.full(len(ends), floor), np.ones(ends.shape[:2]))

    def __len__(self) -> int:
        return len(self.floor)

    def __getitem__(self, index: Index) -> "Boxes":
        return Boxes(self.lo[index], self.hi[index], self.floor[index], self.weight[index])

    def joined(self, other: "Boxes") -> "Boxes":
        return Boxes(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))

    def sides(self) -> list[Interval]:
        return [Interval(lo, hi) for lo, hi in zip(self.lo.T.copy(), self.hi.T.copy(), strict=True)]

    def centres(self) -> Array:
        """The middle of each side, or its finite end."""
        inner: Array = mid(Interval(self.lo, self.hi))
        return np.where(self.hi == math.inf, self.lo, np.where(self.lo == -math.inf, self.hi, inner))

    def exact_hull(self, domain: Sequence[Exact]) -> list[Exact]:
        """The hull of the boxes, with ends that were rounded out of the domain moved back onto its edge."""
        ends = zip(self.lo.min(axis=0).tolist(), self.hi.max(axis=0).tolist(), domain, strict=True)
        return [Exact(*(min(max(end, side.lo), side.hi) for end in (lo, hi))) for lo, hi, side in ends]

    def cuts(self) -> Array:
        """Where each side would be cut: at a short dyadic number near its middle, on a log scale if it is long."""
        near, far = np.minimum(abs(self.lo), abs(self.hi)), np.maximum(abs(self.lo), abs(self.hi))
        grid = np.exp2(np.floor(np.log2(far - near)) - 1)
        middle = np.round((0.5 * near + 0.5 * far) / grid) * grid
        geometric = np.exp2(np.round(0.5 * np.log2(near) + 0.5 * np.log2(far)))
        outward = np.minimum(FAR, np.exp2(np.maximum(2.0, np.ceil(2 * np.log2(near)))))
        size: Array = np.where(far == math.inf, outward, np.where((near > 0) & (far > 8 * near), geometric, middle))
        return np.where(self.lo < 0, -size, size)

    def sizes(self, domain: Sequence[Exact]) -> Array:
        """The size of each side relative to its place and to the domain; zero if it cannot be cut."""
        near = np.minimum(abs(self.lo), abs(self.hi))
        extent = np.array([float(side.rounded().hi - side.rounded().lo) for side in domain])
        width = self.hi - self.lo
        size = np.where(width == math.inf, near**-0.25, np.log1p(width / np.minimum(extent, np.maximum(1.0, near))))
        cuts = self.cuts()
        return np.where((self.lo < cuts) & (cuts < self.hi), size, 0.0)

    def subdivided(self, domain: Sequence[Exact], count: int) -> "Boxes":
        """Boxes with the same union, made by halving all of them until there are about that many.

        A tail is cut at most once, because it is cheaper to bound whole than in pieces.
        """
        boxes, reach = self, np.abs(self.centres())
        for _ in range(max(1, int(math.log2(count / len(self))))):
            is_spent = np.isinf(boxes.hi - boxes.lo) & (np.abs(boxes.centres()) > reach)
            scores = np.where(is_spent, 0.0, boxes.sizes(domain) * boxes.weight)
            rows = np.flatnonzero(scores.max(axis=1) > 0)
            columns = scores[rows].argmax(axis=1)
            cuts = boxes.cuts()[rows, columns]
            lower, upper = replace(boxes, hi=boxes.hi.copy()), boxes[rows]
            lower.hi[rows, columns] = upper.lo[np.arange(len(rows)), columns] = cuts
            boxes, reach = lower.joined(upper), np.concatenate((reach, reach[rows]))
        return boxes


def _spread(value: Quantity, count: int) -> Interval:
    ends = as_interval(value)
    return Interval(np.broadcast_to(ends.lo, count), np.broadcast_to(ends.hi, count))


def on_tails(problem: RangeProblem, boxes: Boxes, wanted: Mask) -> Interval:
    """Enclosures over the wanted boxes that lie far out on an unbounded side, and undefined values for the others."""
    result = Interval(np.full(len(boxes), math.nan), np.full(len(boxes), math.nan))
    above = (boxes.hi == math.inf) | ((boxes.lo >= _OUTLYING) & [side.hi == math.inf for side in problem.sides])
    below = (boxes.lo == -math.inf) | ((boxes.hi <= -_OUTLYING) & [side.lo == -math.inf for side in problem.sides])
    directions = above.astype(int) - below
    wanted = wanted & directions.any(axis=1)
    for pattern in sorted(set(map(tuple, directions[wanted].tolist()))):
        if problem.exhausted:
            break
        rows = wanted & (directions == pattern).all(axis=1)
        problem.charge(3 * sum(map(abs, pattern)))
        value = as_interval(enclose_tails(problem.function, boxes[rows].sides(), pattern))
        result.lo[rows], result.hi[rows] = value.lo, value.hi
    return result


def undefined_among(problem: RangeProblem, boxes: Boxes) -> Boxes:
    problem.charge(1.5, overhead=40)
    value = _spread(problem.function(*boxes.sides()), len(boxes))
    value = fn.same(value, on_tails(problem, boxes, ~is_defined(value)))
    return boxes[~is_defined(value)]


def _start(side: Interval) -> Array:
    """The upper end of a sliver at the start of each side, or of its far tail.

    A single point would not do. It may have been rounded out of the domain, and on the edge of a `switch` it does not
    say which branch it stands for, so a hull with boxes on the other side would drop that branch.
    """
    start: Array = np.minimum(side.hi, np.where(side.lo == -math.inf, -FAR, np.nextafter(side.lo, math.inf)))
    return start


def tightened(problem: RangeProblem, sign: int, boxes: Boxes, goal: float) -> tuple[Boxes, Array, Mask]:
    """The boxes with better floors for sign * function, the values at the old centres, and where all failed.

    The floor is the best of the plain enclosure, the mean value form and, below the goal, the enclosure for tails.
    A side along which the objective is monotone shrinks towards the end where it is least, which keeps the infimum.
    """
    count, centres = len(boxes), boxes.centres()
    problem.charge(3 + 1.5 * len(problem.sides), overhead=60)
    both = boxes.joined(replace(boxes, lo=centres, hi=centres))
    result = differentiate(problem.function, both.sides())
    result = result if sign > 0 else -result
    values = _spread(result.value, 2 * count)
    value, at_centres = values[:count], values[count:]
    defined = is_defined(value)
    mean_value, lo, hi, smear = at_centres, boxes.lo.copy(), boxes.hi.copy(), np.zeros_like(boxes.lo)
    for i, side in enumerate(boxes.sides()):
        slope = select(side.lo == side.hi, as_interval(0), _spread(result.slopes[i], 2 * count)[:count])
        change = slope * (side - centres[:, i])
        mean_value, smear[:, i] = mean_value + change, mag(change)
        rising = defined & (slope.lo >= 0) & (slope.hi >= 0)
        falling = defined & (slope.lo <= 0) & (slope.hi <= 0) & ~(rising & (side.lo > -math.inf))
        hi[:, i] = np.where(rising & ~falling, _start(side), side.hi)
        lo[:, i] = np.where(falling, -_start(-side), side.lo)
    floor = np.fmax(boxes.floor, np.where(defined, np.fmax(value.lo, mean_value.lo), -math.inf))
    weight = np.where(np.isfinite(smear).all(axis=1, keepdims=True), smear / boxes.sizes(problem.sides), 1.0)
    shrunk = Boxes(lo, hi, floor, np.clip(np.nan_to_num(weight), 1e-200, 1e200))
    tails = on_tails(problem, shrunk, floor < goal)
    return (
        replace(shrunk, floor=np.fmax(floor, tails.lo if sign > 0 else -tails.hi)),
        at_centres.hi,
        ~(defined | is_defined(tails)),
    )
