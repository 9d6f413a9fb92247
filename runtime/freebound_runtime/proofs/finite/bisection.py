"""Account for every solution in a box by subdividing it. The box may be unbounded."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from freebound_runtime.base import deadline
from freebound_runtime.base.arrays import Array
from freebound_runtime.interval import Interval, hull, mag, mid
from freebound_runtime.problems.finite.witnesses import MatrixHelper, Splitter
from freebound_runtime.proofs.budget import Budget
from freebound_runtime.proofs.theorem import Theorem, proof

from . import contact_sets, untrusted
from .midrad import dense_interval
from .posed import PosedSystem
from .region import boxed, holds, is_bounded, meet, spread
from .slope_test import SlopeTest
from .solutions import Enclosed, Inventory

BISECTION = Theorem("bisection", "bisection with the slope test of Alefeld, Chen and Potra")


@dataclass(frozen=True)
class Guidance:
    """The choices that the proof leaves to its caller. They decide only whether it finishes."""

    helper: MatrixHelper
    splitter: Splitter
    discover: Callable[[Array], Enclosed | None]  # a proved solution near a point
    enough: Callable[[Sequence[Enclosed], int], bool]  # to stop, given the solutions and the count of undecided boxes
    budget: Budget
    contact_sets: int = 0  # how many may be tried, if that is more than the budget's steps


@proof
def search(problem: PosedSystem, within: Interval | None, known: Sequence[Enclosed], guide: Guidance) -> Inventory:
    """List the solutions in the box `within`, or between the bounds if that is None.

    Each box is cut down, discarded or halved, breadth first. A part is dropped only when it is proved to hold no
    solution, or none but one that is listed. So if no box is left, every solution in the first box is listed. The
    listed enclosures are disjoint, so their solutions differ.
    """
    first = problem.region.outer if within is None else within
    if not (first.lo.shape == first.hi.shape == (problem.size,) and (first.lo <= first.hi).all()):
        raise untrusted.malformed("the box")
    state = _Subdivision(problem, guide)
    for found in known:
        state.add(found)
    waiting = deque(state.first_boxes(first))
    with deadline.wound_up():
        while waiting and not guide.enough(tuple(state.solutions), len(state.undecided)) and guide.budget.spend():
            waiting.extend(state.successors(waiting[0]))
            waiting.popleft()  # only now, so that a box whose work is cut short is still waiting
    is_finished = not waiting and not state.undecided
    return Inventory(
        subject=problem.subject,
        theorem=BISECTION,
        members=tuple(sorted(state.solutions, key=lambda found: found.enclosure.lo.tolist())),
        complete=is_finished and within is None,
        covered=boxed(first) if is_finished else None,
        undecided=tuple(map(boxed, state.undecided)),
    )


class _Subdivision:
    def __init__(self, problem: PosedSystem, guide: Guidance) -> None:
        self._problem, self._guide = problem, guide
        self.solutions: list[Enclosed] = []
        self.undecided: list[Interval] = []
        self._lows, self._highs = np.empty((2, 0, problem.size))  # of the solutions' enclosures
        self._misses = self._next_try = 0

    def add(self, found: Enclosed) -> None:
        self._problem.require_own(found)
        if not self._meeting(found.box):
            self.solutions.append(found)
            self._lows = np.vstack([self._lows, found.enclosure.lo])
            self._highs = np.vstack([self._highs, found.enclosure.hi])

    def _meeting(self, box: Interval) -> list[Enclosed]:
        apart = ((self._lows > box.hi) | (self._highs < box.lo)).any(axis=1)
        return [self.solutions[k] for k in np.flatnonzero(~apart)]

    def first_boxes(self, box: Interval) -> list[Interval]:
        """The box; or for an affine f, the few small parts of it that its contact sets leave."""
        most = max(self._guide.budget.steps, self._guide.contact_sets)
        places = contact_sets.candidates(self._problem, most, self._guide.helper)
        return [box] if places is None else [part for place in places if (part := meet(box, place)) is not None]

    def successors(self, box: Interval) -> list[Interval]:
        """Boxes that hold every solution in `box` that is not listed. A box that is given up joins `undecided`."""
        system, splitter = self._problem.system, self._guide.splitter
        rest = self._by_signs(box, system.enclose(box))
        if rest is None or self._is_known(rest):
            return []
        if not is_bounded(rest):
            return self._unbounded(rest)
        test = SlopeTest(self._problem, rest, self._guide.helper)
        rest = self._by_signs(rest, test.values)
        if rest is None or (rest := meet(rest, test.image)) is None:
            return []
        shown = untrusted.lent_box(rest)
        has_shrunk = splitter.has_shrunk(shown, untrusted.lent_box(box))
        is_hopeless = not has_shrunk and splitter.is_hopeless(system, shown)
        if self._is_time_to_ask(test, is_hopeless) and not self._meeting(_widened(rest)):
            self._ask(rest)
            if self._is_known(rest):
                return []
        if is_hopeless:
            self.undecided.append(rest)
            return []
        return [rest] if has_shrunk else _halves(rest, *splitter.cut(shown, test.slopes))

    def _by_signs(self, box: Interval, f: Interval) -> Interval | None:
        """Where fᵢ > 0 a solution has xᵢ on its lower bound, and where fᵢ < 0 on its upper bound."""
        lower, upper = self._problem.region.lower, self._problem.region.upper
        if (((f.lo > 0) & (lower.hi == -np.inf)) | ((f.hi < 0) & (upper.lo == np.inf))).any():
            return None
        return meet(box, Interval(np.where(f.hi < 0, upper.lo, box.lo), np.where(f.lo > 0, lower.hi, box.hi)))

    def _is_known(self, box: Interval) -> bool:
        """Whether the box and a listed solution lie in one box that holds a single solution."""
        if not is_bounded(box):
            return False
        for known in self._meeting(_widened(box))[:2]:
            if known.is_alone and holds(known.box, box):
                return True
            if (
                known.held is not None
                and SlopeTest(self._problem, hull(box, known.box), self._guide.helper).is_one_to_one
            ):
                return True
        return False

    def _unbounded(self, box: Interval) -> list[Interval]:
        """Try the signs of the mean value form about the corner nearest the origin, and then cut."""
        system, splitter = self._problem.system, self._guide.splitter
        corner = np.clip(0.0, box.lo, box.hi)
        terms = dense_interval(system.slopes(box)) * (box - corner)[None, :]
        f = spread(system.residual(corner), corner.size)
        for j in range(corner.size):
            f = f + terms[:, j]
        rest = self._by_signs(box, f)
        if rest is None:
            return []
        if is_bounded(rest):
            return [rest]
        shown = untrusted.lent_box(rest)
        if splitter.is_hopeless(system, shown):
            self.undecided.append(rest)
            return []
        return _halves(rest, *splitter.cut_unbounded(shown))

    def _is_time_to_ask(self, test: SlopeTest, is_hopeless: bool) -> bool:
        if is_hopeless:
            return len(self.undecided) < 10
        boxes = self._guide.budget.spent
        is_promising = holds(_widened(test.box), test.image) or boxes.bit_count() == 1 or boxes % 256 == 0
        return is_promising and boxes >= self._next_try

    def _ask(self, box: Interval) -> None:
        """Ask for a solution near the box. Each fruitless question lengthens the wait for the next."""
        known = len(self.solutions)
        if (found := self._guide.discover(np.array(mid(box)))) is not None:
            self.add(found)
        if len(self.solutions) == known:
            self._misses += 1
        self._next_try = self._guide.budget.spent + min(self._misses // 2, 100)


def _widened(box: Interval) -> Interval:
    margin = box.hi - box.lo + 1e-13 * mag(box).max()
    return Interval(box.lo - margin, box.hi + margin)


def _halves(box: Interval, side: int, place: float) -> list[Interval]:
    """Two boxes whose union is `box`."""
    if not (isinstance(side, int) and 0 <= side < box.lo.size and isinstance(place, float) and np.isfinite(place)):
        raise untrusted.malformed("the cut")
    first, second = Interval(box.lo, box.hi.copy()), Interval(box.lo.copy(), box.hi)
    first.hi[side] = second.lo[side] = min(max(place, box.lo[side]), box.hi[side])
    return [first, second]
