"""Vectors of real numbers, each held as a double and an enclosure of what the double misses."""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from freebound_runtime.base.arrays import Array, Index
from freebound_runtime.interval import Exact, Interval, down, mid, two_sum, up
from freebound_runtime.interval.core import doubles_around

from .ratios import Ratios


def tight_sum(a: Interval, b: Interval) -> Interval:
    """a + b, with an end moved only if its sum was rounded inward."""

    def below(first: Array, second: Array) -> Array:
        total, error = two_sum(first, second)
        stays = (error >= 0) | np.isinf(first)
        return np.where(stays, total, np.nextafter(total, -np.inf))

    return Interval(below(a.lo, b.lo), -below(-a.hi, -b.hi))


class Numbers:
    """head + tail, where `tail` is None if the doubles are exact. NaN is undefined; `exact` computes them anew."""

    def __init__(self, head: Array, tail: Interval | None, exact: Callable[[], Sequence[Exact]]) -> None:
        self.head, self._exact = head, exact
        self.tail = tail if tail is not None and (tail.lo.any() or tail.hi.any()) else None

    @functools.cached_property
    def exact(self) -> Sequence[Exact]:
        return self._exact()

    @functools.cached_property
    def enclosure(self) -> Interval:
        point = Interval(self.head, self.head)
        return point if self.tail is None else tight_sum(point, self.tail)

    def picked(self, index: Index) -> "Numbers":
        def exact() -> list[Exact]:
            return [self.exact[k] for k in np.arange(len(self.head))[index]]

        return Numbers(self.head[index], self.tail and self.tail[index], exact)


def joined(parts: Sequence[Numbers]) -> Numbers:
    head, tail = np.concatenate([part.head for part in parts] or [np.zeros(0)]), None
    if any(part.tail for part in parts):
        tails = [part.tail or Interval(*np.zeros((2, len(part.head)))) for part in parts]
        tail = Interval(np.concatenate([part.lo for part in tails]), np.concatenate([part.hi for part in tails]))
    return Numbers(head, tail, lambda: [value for part in parts for value in part.exact])


def from_exact(values: Sequence[Exact]) -> Numbers:
    """A finite number that is too large for a double comes out as NaN."""

    def split(value: Exact) -> tuple[float, float, float]:
        head = float(value)
        if not math.isfinite(head):
            return head if value.lo == head == value.hi else math.nan, 0.0, 0.0
        lo, hi = doubles_around(value.lo - Fraction(head))
        return head, lo, hi if value.is_point else doubles_around(value.hi - Fraction(head))[1]

    head, lo, hi = np.array([split(value) for value in values], float).reshape(-1, 3).T.copy()
    return Numbers(head, Interval(lo, hi), lambda: values)


def from_ratios(value: Ratios, shape: tuple[int, ...], exact: Callable[[], Sequence[Exact]]) -> Numbers:
    """`value`, spread over `shape` and flattened."""
    head, rest = value.divided()
    share = rest / value.bottom
    lo, hi = np.where(rest == 0, 0.0, down(share)), np.where(rest == 0, 0.0, up(share))
    if value.loose:
        middle = np.where(np.isfinite(value.loose.hi - value.loose.lo), mid(value.loose), np.nan)
        gap, unknown = value.loose - middle, np.isnan(head)
        head, lo, hi = np.where(unknown, middle, head), np.where(unknown, gap.lo, lo), np.where(unknown, gap.hi, hi)

    def flat(array: Array) -> Array:
        return np.broadcast_to(array, shape).flatten()

    return Numbers(flat(head), Interval(flat(lo), flat(hi)) if lo.any() or hi.any() else None, exact)
