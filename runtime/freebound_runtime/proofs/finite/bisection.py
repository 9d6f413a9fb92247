"""Account for every solution in a box by subdividing it. The box may be unbounded."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.interval import Interval, hull, mag, matrices, mid, mig
from freebound_runtime.problems.finite.system import System
from freebound_runtime.proofs.budget import Budget

from . import contact_sets
from .enclosure import Enclosure
from .region import Region, holds, is_bounded, meet, spread
from .slope_test import SlopeTest

SIZE_LIMIT = 100
_FARTHEST = 1e100


@dataclass
class Search:
    """Each box is cut down, discarded or halved, breadth first.

    A box is discarded when it is proved to hold no solution, or none but one that is already in `solutions`. So if
    `run` returns True, every solution in the first box is in `solutions`, whose enclosures are disjoint and hold one
    each. `discover` may offer a proved solution near a point; it is asked when a box looks promising.
    """

    system: System
    region: Region
    discover: Callable[[Array], Enclosure | None]
    budget: Budget
    contact_sets: int = 0  # how many may be tried, if that is more than the budget's steps
    solutions: list[Enclosure] = field(default_factory=list)
    undecided: list[Interval] = field(default_factory=list)  # too small to halve, or outside f's domain
    _ends: Array = field(default_factory=lambda: np.empty((2, 0, 1)))  # the solutions' lo and hi, stacked
    _misses: int = 0
    _next_try: int = 0

    def run(self, box: Interval, enough: Callable[[], bool]) -> bool:
        waiting = deque(self._first_boxes(box))
        while waiting and not enough() and self.budget.spend():
            waiting.extend(self._successors(waiting.popleft()))
        return not waiting and not self.undecided

    def _first_boxes(self, box: Interval) -> list[Interval]:
        """The box; or for an affine f, the few small parts of it that its contact sets leave."""
        places = contact_sets.candidates(self.system, self.region, max(self.budget.steps, self.contact_sets))
        return [box] if places is None else [part for place in places if (part := meet(box, place)) is not None]

    def add(self, found: Enclosure | None) -> None:
        if found is not None and not self._meeting(found.box):
            self.solutions.append(found)
            ends = np.array([[found.box.lo], [found.box.hi]])
            self._ends = np.concatenate([self._ends, ends], axis=1) if self._ends.size else ends

    def _meeting(self, box: Interval) -> list[Enclosure]:
        apart = ((self._ends[0] > box.hi) | (self._ends[1] < box.lo)).any(axis=1)
        return [self.solutions[k] for k in np.flatnonzero(~apart)]

    def _ask(self, box: Interval) -> None:
        """Ask for a solution near the box. Each fruitless question lengthens the wait for the next."""
        known = len(self.solutions)
        self.add(self.discover(mid(box)))
        self._misses += len(self.solutions) == known
        self._next_try = self.budget.spent + min(self._misses // 2, 100)

    def _successors(self, box: Interval) -> list[Interval]:
        rest = self._by_signs(box, self.system.enclose(box))
        if rest is None or self._is_known(rest):
            return []
        if not is_bounded(rest):
            return self._unbounded(rest)
        test = SlopeTest(self.system, self.region, rest)
        rest = self._by_signs(rest, test.values)
        if rest is None or (rest := meet(rest, test.image)) is None:
            return []
        shrunk = _volume(rest, box) < 0.25
        hopeless = not shrunk and self._is_hopeless(rest)
        boxes = self.budget.spent
        promising = holds(_widened(test.box), test.image) or boxes.bit_count() == 1 or boxes % 256 == 0
        due = len(self.undecided) < 10 if hopeless else promising and boxes >= self._next_try
        if due and not self._meeting(_widened(rest)):
            self._ask(rest)
            if self._is_known(rest):
                return []
        if hopeless:
            self.undecided.append(rest)
            return []
        return [rest] if shrunk else _halves(rest, _most_telling(rest, test.slopes))

    def _by_signs(self, box: Interval, f: Interval) -> Interval | None:
        """Where fᵢ > 0 a solution has xᵢ on its lower bound, and where fᵢ < 0 on its upper bound."""
        lower, upper = self.region.lower, self.region.upper
        if (((f.lo > 0) & (lower.hi == -np.inf)) | ((f.hi < 0) & (upper.lo == np.inf))).any():
            return None
        return meet(box, Interval(np.where(f.hi < 0, upper.lo, box.lo), np.where(f.lo > 0, lower.hi, box.hi)))

    def _is_known(self, box: Interval) -> bool:
        """Whether the box and a known solution lie in one box that holds a single solution."""
        for known in self._meeting(_widened(box))[:2] if is_bounded(box) else []:
            alone = known.unique == "local" or bool((known.box.lo == known.box.hi).all())
            if alone and holds(known.box, box):
                return True
            if known.unique == "local" and SlopeTest(self.system, self.region, hull(box, known.box)).is_one_to_one:
                return True
        return False

    def _is_hopeless(self, box: Interval) -> bool:
        """Whether halving cannot help: rounding, or the width of a parameter, hides f's sign, or f is undefined."""
        width = float(_relative_widths(box).max())
        if width > 1 / 16:
            return False
        centre = Interval(mid(box), mid(box))
        f = self.system.enclose(centre)
        return width < 1e-14 or not np.all(f.lo <= f.hi) or (width < 1e-8 and self._by_signs(centre, f) is not None)

    def _unbounded(self, box: Interval) -> list[Interval]:
        """Try the mean value form about the corner nearest the origin; then cut a tail, or a wide finite side."""
        corner = np.clip(0.0, box.lo, box.hi)
        slopes = self.system.slopes(box)
        terms = Interval(matrices.dense(slopes.lo), matrices.dense(slopes.hi)) * (box - corner)[None, :]
        f = spread(self.system.residual(corner), corner.size)
        for j in range(corner.size):
            f = f + terms[:, j]
        rest = self._by_signs(box, f)
        if rest is None or is_bounded(rest):
            return [] if rest is None else [rest]
        width, nearest = rest.hi - rest.lo, mig(rest)
        if nearest.max() > _FARTHEST:
            self.undecided.append(rest)
            return []
        urgency = np.where(width == np.inf, 4 / np.log2(2 + nearest), np.minimum(1.0, width / (1 + mag(rest))))
        return _halves(rest, int(np.argmax(urgency)))


def _widened(box: Interval) -> Interval:
    margin = box.hi - box.lo + 1e-13 * mag(box).max()
    return Interval(box.lo - margin, box.hi + margin)


def _relative_widths(box: Interval) -> Array:
    sizes = mag(box)
    return np.asarray((box.hi - box.lo) / (sizes + (1e-2 * sizes.max() + 1e-10)))


def _volume(part: Interval, box: Interval) -> float:
    """The share of the box that is left, counting only the sides that rounding could still shorten."""
    before = box.hi - box.lo
    counted = before > 1e-14 * mag(box).max() + 1e-30
    return float(np.prod((part.hi - part.lo)[counted] / before[counted])) if is_bounded(box) else 0.0


def _most_telling(box: Interval, slopes: Interval) -> int:
    """The side that accounts for the largest shares of the rows' variation; the widest if slopes do not tell."""
    width = box.hi - box.lo
    change = np.where(width > 0, mag(slopes), 0.0) * width
    shares = change / (change.sum(axis=1, keepdims=True) + 1e-300)
    relative = _relative_widths(box)
    score = shares.sum(axis=0) + relative / (relative.max() + 1e-300) / 2
    return int(np.argmax(np.where(relative > 1e-15, score, 0.0) if np.isfinite(score).all() else relative))


def _halves(box: Interval, side: int) -> list[Interval]:
    """Cut a little off the middle, so that round numbers seldom lie on a cut; a long side is cut geometrically."""
    lo, hi = float(box.lo[side]), float(box.hi[side])
    near = max(lo, -hi, 0.0)
    step = min((hi - lo) * 0.4921875, (1.03125 + near) * (1 + math.sqrt(near)) * (1 if hi - lo == math.inf else 64))
    cut = 0.0 if lo < 0 < hi and hi - lo > 128 else lo + step if lo >= -hi or hi > 0 else hi - step
    first, second = Interval(box.lo, box.hi.copy()), Interval(box.lo.copy(), box.hi)
    first.hi[side] = second.lo[side] = min(max(cut, lo), hi)
    return [first, second]
