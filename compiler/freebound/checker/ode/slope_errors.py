"""Bounds on the slope of e = u − w, from a bound δ on e and from the equation.

Theorem. On a window of length d, let |e''| ≤ M almost everywhere that |e'| ≤ ρ. Let b < ρ, where b is either

1. 2δ/l + l·M, for some l ≤ d; or
2. σ + d·M, where |e'| ≤ σ at one end of the window.

Then |e'| ≤ b on the window, and u' has limits at its ends.

Proof. In 1, each point lies in a part of length l, and by the mean value theorem |e'| ≤ 2δ/l somewhere in that part.
In 2, take the whole window and that end. From there |e'| grows at a rate of at most M while it is below ρ. So it stays
below b.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence

from flint import fmpq

from freebound.checker.core.algebra import coefficient
from freebound.checker.core.duals import plain
from freebound.checker.core.enclosures import real_power
from freebound.checker.core.numbers import (
    HALF,
    INFINITY,
    ONE,
    UNIT,
    ZERO,
    End,
    Real,
    finite,
    high,
    hull,
    kept_short,
    low,
    size,
)
from freebound.checker.core.sides import END, START, EndPair
from freebound.checker.grid.terms import U
from freebound_runtime.base import deadline
from freebound_runtime.base.errors import Unproved

from .joints import SolutionJoint
from .states import StateRanges, along, is_centre, on_box
from .strands import SolutionStrand
from .stretches import SLOPE
from .windows import BisectionWindow

_FINEST_LEVEL, _ATTEMPTS = 100, 16
_FIRST_REACH = fmpq(1, 2**200)


class SlopeErrors:
    """For all the strands of one solution. Strand k lies between joints k and k + 1."""

    def __init__(self, strands: Sequence[SolutionStrand], joints: Sequence[SolutionJoint]) -> None:
        self._strands, self._joints = strands, joints
        self._found: dict[tuple[int, fmpq, fmpq], End] = {}

    def on(self, k: int, window: BisectionWindow) -> fmpq:
        """A bound on |e'| for a window of strand k: the best of those for ever smaller windows around it."""
        if self._strands[k].resting:
            return ZERO
        best: End = INFINITY
        idle = 0
        for level in range(_FINEST_LEVEL):
            bound = self._on_shares(k, _around(window.shares, 2**level))
            idle = 0 if best is INFINITY or bound < best * fmpq(7, 8) else idle + 1
            best = min(best, bound)
            if idle == 3 or window.share * 2**level >= 1:
                break
        if not isinstance(best, fmpq):
            raise window.failure("the solution's slope is bounded")
        return best

    def _on_shares(self, k: int, shares: EndPair[fmpq]) -> End:
        key = k, *shares
        if key not in self._found:
            deadline.check()
            window, bounds = self._strands[k].stretch.window.part(*shares), list[End]([INFINITY])
            for rule in (self._by_mean_value, self._from_a_neighbour, self._from_a_centre):
                with contextlib.suppress(Unproved):
                    bounds.extend(rule(k, window))
            self._found[key] = min(bounds)
        return self._found[key]

    def _by_mean_value(self, k: int, window: BisectionWindow) -> Iterator[fmpq]:
        """Case 1."""
        strand = self._strands[k]
        distance, length = strand.distance(window), finite(low(window.length))

        def bound(most: fmpq) -> fmpq:
            best_step = finite(high(real_power(2 * distance / most, HALF))) if most > 0 else length
            step = min(length, best_step if best_step > 0 else _FIRST_REACH * length)
            return 2 * distance / step + step * most

        yield _self_consistent(_BendErrors(strand, window), bound)

    def _from_a_neighbour(self, k: int, window: BisectionWindow) -> Iterator[fmpq]:
        """Case 2, for a whole stretch beside a much longer one, such as the sliver that holds a free boundary."""
        strand = self._strands[k]
        for side in (START, END) if window.share == 1 else ():
            j = k + side
            is_longer = 0 <= j < len(self._strands) and 4 * high(window.length) < low(self._length(j))
            if is_longer and self._joints[max(j, k)].has_slope:
                own, other = self._at_knot(k, side), self._at_knot(j, -side)
                slope = other.range(self._strands[j].w.slope) + UNIT * self.on(j, other)
                start, length = finite(size(slope - own.range(strand.w.slope))), finite(high(window.length))
                yield _self_consistent(_BendErrors(strand, window), functools.partial(_grown, start, length))

    def _from_a_centre(self, k: int, window: BisectionWindow) -> Iterator[fmpq]:
        """At a centre that is clear of the obstacles, e' = 0, and e'' = drift·e' + (g(t, u, w') − w'').

        If the drift damps, however strongly, |e'| grows no faster than the size of the bracket.
        """
        strand, g = self._strands[k], self._strands[k].stretch.g
        for end in window.touched:
            is_outermost = not 0 <= k + end < len(self._strands)
            if not (is_outermost and self._joints[0 if end == START else -1].is_clear):
                continue
            if is_centre(strand.stretch, end) and not strand.near_on(window):
                given = {U: strand.values(window)}
                drift = window.germ(coefficient(g, SLOPE), end, given).range
                bracket = window.germ(along(g, U, strand.w.slope) - strand.w.bend, end, given).range
                if low(drift * end) >= 0:
                    yield finite(size(bracket * window.length))

    def _length(self, k: int) -> Real:
        return self._strands[k].stretch.window.length

    def _at_knot(self, k: int, side: int) -> BisectionWindow:
        share = ZERO if side == START else ONE
        return self._strands[k].stretch.window.part(share, share)


class _BendErrors:
    """M, for each ρ."""

    def __init__(self, strand: SolutionStrand, window: BisectionWindow) -> None:
        self._model, self._t, self._g, w = strand.model, window.t, strand.stretch.g, strand.w
        self._u, self._distance = strand.values(window), strand.distance(window)
        self._w, self._slopes, self._bends = window.range(w.value), window.range(w.slope), window.range(w.bend)
        self._residual: End = INFINITY
        with contextlib.suppress(Unproved):
            self._residual = size(window.range(along(self._g, w.value, w.slope) - w.bend))
        in_contact = (window.range(strand.along_obstacle(side, 2) - w.bend) for side in strand.near_on(window))
        self._in_contact = max(map(size, in_contact), default=ZERO)

    def at_most(self, reach: fmpq) -> fmpq:
        """Off the obstacles e'' is g(t, u, u') − w'', which is also the residual of w plus a difference of g."""
        slopes = self._slopes + UNIT * reach
        g = self._model.formulas.value(self._g, {self._model.axes[0]: self._t, U: self._u, SLOPE: slopes})
        when_free = size(plain(g) - self._bends)
        with contextlib.suppress(Unproved):
            rates = on_box(self._model, self._g, self._t, StateRanges(hull(self._u, self._w), slopes))
            difference = size(rates.by_u * self._distance) + size(rates.by_slope * reach)
            when_free = min(when_free, self._residual + difference)
        return finite(max(when_free, self._in_contact))


def _self_consistent(errors: _BendErrors, bound: Callable[[fmpq], fmpq]) -> fmpq:
    """A b that is below its own ρ."""
    reach = _FIRST_REACH
    for _ in range(_ATTEMPTS):
        found = finite(high(kept_short(bound(errors.at_most(reach)))))
        if found < reach:
            return found
        reach = 2 * found
    raise Unproved("the solution's slope is not shown to be bounded")


def _grown(start: fmpq, length: fmpq, rate: fmpq) -> fmpq:
    return start + length * rate


def _around(shares: EndPair[fmpq], parts: int) -> EndPair[fmpq]:
    """The fewest of so many equal parts of a stretch that hold the shares, and at least one."""
    first = min(int((shares.start * parts).floor()), parts - 1)
    last = max(int((shares.end * parts).ceil()), first + 1)
    return EndPair(fmpq(first, parts), fmpq(last, parts))
