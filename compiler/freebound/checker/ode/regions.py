"""Integrals and extrema of a formula along the solution, from its local forms on windows that are halved as needed.

Whichever windows are chosen, the bounds hold. The limits here decide only how tight they are.
"""

import functools
import heapq
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from flint import fmpq

from freebound.checker.core.duals import long_sum, plain
from freebound.checker.core.numbers import ZERO, Real, between, finite, high, hull, low, size, width
from freebound_runtime.base import deadline
from freebound_runtime.base.errors import Unproved

from .local_forms import LocalForm, StrandFormula
from .windows import BisectionWindow

_TOLERANCE = fmpq(1, 2**66)  # relative
_NARROWEST, _WIDEST_SETTLED = fmpq(1, 2**140), fmpq(1, 8)  # shares of a stretch
_DOUBTFUL = fmpq(1, 32)  # the share down to which a window is halved if a limit or a point may lie anywhere in it
_HALVINGS, _HALVINGS_EACH = 600, 40  # in all, and for each part of the region


class RegionPart(NamedTuple):
    """A window, on which the region's signed indicator lies in `weight`. If that is one number, it is 1 or -1."""

    formula: StrandFormula
    window: BisectionWindow
    weight: Real

    @property
    def is_sure(self) -> bool:
        return isinstance(self.weight, fmpq)

    def halves(self) -> list["RegionPart"]:
        return [self._replace(window=half) for half in self.window.halves()]


class _FormedPart(NamedTuple):
    part: RegionPart
    form: LocalForm
    has_less_noise: bool  # than the window that it is a half of

    def is_worth_halving(self, removable: fmpq) -> bool:
        share = self.part.window.share
        return share > _NARROWEST and (
            share > _WIDEST_SETTLED or self.has_less_noise or 8 * removable > self.form.noise
        )


class _PartQueue:
    """The parts of a region, each with its local form. The one with the highest `priority` comes first."""

    def __init__(
        self, parts: Sequence[RegionPart], priority: Callable[[_FormedPart], fmpq], without_knots: bool = False
    ) -> None:
        self._priority, self._without_knots = priority, without_knots
        self._heap: list[tuple[fmpq, int, _FormedPart]] = []
        self._order = itertools.count()
        self.halvings = _HALVINGS + _HALVINGS_EACH * len(parts)
        self._add(parts, None)

    def _add(self, parts: Sequence[RegionPart], noise: fmpq | None) -> list[_FormedPart]:
        """A part without a form is halved, until each piece of it has one."""
        added, waiting = [], list(parts)
        while waiting:
            deadline.check()
            part = waiting.pop()
            try:
                form = part.formula.on(part.window, self._without_knots)
            except Unproved:
                self.halvings -= 1
                if part.window.share < _NARROWEST or self.halvings < -_HALVINGS:
                    raise
                waiting += part.halves()
                continue
            added.append(_FormedPart(part, form, has_less_noise=noise is None or 4 * form.noise < 3 * noise))
            heapq.heappush(self._heap, (-self._priority(added[-1]), next(self._order), added[-1]))
        return added

    def all(self) -> list[_FormedPart]:
        return [formed for _, _, formed in self._heap]

    def first(self) -> _FormedPart:
        return self._heap[0][2]

    def halve_first(self) -> list[_FormedPart]:
        _, _, formed = heapq.heappop(self._heap)
        self.halvings -= 1
        return self._add(formed.part.halves(), formed.form.noise)


def integral(parts: Sequence[RegionPart]) -> Real:
    """A sure part adds its own integral. Of any other, an unknown share counts. The knots have no length."""

    def term(formed: _FormedPart) -> Real:
        part, form = formed.part, formed.form
        return (form.mean if part.is_sure else form.values) * part.weight * part.window.length

    def gain(formed: _FormedPart) -> fmpq:
        removable = formed.form.remainder if formed.part.is_sure else formed.form.variation
        is_open = formed.is_worth_halving(removable) and (formed.part.is_sure or formed.part.window.share > _DOUBTFUL)
        return width(term(formed)) if is_open else ZERO

    def least_size(formed: _FormedPart) -> fmpq:
        return max(finite(size(term(formed))) - width(term(formed)), ZERO)

    def noise(formed: _FormedPart) -> fmpq:
        lasting = formed.form.noise * formed.part.window.length if formed.part.is_sure else ZERO
        return ZERO if formed.has_less_noise else finite(high(lasting))

    queue = _PartQueue(parts, gain, without_knots=True)
    scale, lasting_error = max(map(least_size, queue.all()), default=ZERO), ZERO
    while parts and queue.halvings > 0 and gain(queue.first()) > max(scale * _TOLERANCE, lasting_error / 32):
        lasting_error -= noise(queue.first())
        added = queue.halve_first()
        scale, lasting_error = max(scale, *map(least_size, added)), sum(map(noise, added), lasting_error)
    return plain(long_sum(map(term, queue.all())))


def supremum(parts: Sequence[RegionPart], side: int) -> Real:
    """Of side·formula, where some part is sure. No value is above those on the parts, and a sure part's are taken."""

    def top(formed: _FormedPart) -> fmpq:
        return finite(high(formed.form.values * side))

    def reached(found: Sequence[_FormedPart]) -> list[fmpq]:
        return [finite(low(value * side)) for each in found if each.part.is_sure for value in each.form.taken]

    queue = _PartQueue(parts, top)
    least = max(reached(queue.all()))
    while queue.halvings > 0:
        first = queue.first()
        removable = first.form.variation + first.form.remainder
        if top(first) - least <= abs(least) * _TOLERANCE or not first.is_worth_halving(removable):
            break
        least = max([least, *reached(queue.halve_first())])
    return between(least, top(queue.first()))


def all_values(parts: Sequence[RegionPart]) -> Real:
    """Bounds on the formula on all of the parts."""

    def gain(formed: _FormedPart) -> fmpq:
        is_open = formed.part.window.share > _DOUBTFUL
        return width(formed.form.values) if is_open else ZERO

    queue = _PartQueue(parts, gain)
    while queue.halvings > 0 and gain(queue.first()) > 0:
        queue.halve_first()
    return functools.reduce(hull, [formed.form.values for formed in queue.all()])
