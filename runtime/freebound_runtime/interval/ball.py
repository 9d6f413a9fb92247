"""Midpoint-radius arithmetic, for a formula at a point: half the width of intervals, for a third of the operations.

A midpoint m is the rounded result, which is off by at most u|m|, or by less than the smallest normal number if a
product or a quotient underflows. (A sum's error is a double, so it is also at most u|m| as rounded.) A radius is a sum
of products of nonnegative numbers, reached by at most 7 roundings in a row, which the factor 1 + 16u covers.
A ball whose radius is not finite is undefined, and so is every result that it enters.
"""

from __future__ import annotations

import math

from freebound_runtime.interval.core import Interval, as_interval, only_where
from freebound_runtime.interval.dispatch import apply_on_intervals, register_arithmetic
from freebound_runtime.interval.primitives import divide, greater, where
from freebound_runtime.interval.quantity import Mixable, Quantity
from freebound_runtime.interval.rounding import SMALLEST_NORMAL, UNIT, sum_down, sum_up

_GROWTH = 1 + 16 * UNIT


class Ball:
    """The reals within `rad` of `mid`. float, small integers and intervals may be mixed in."""

    __slots__ = ("mid", "rad")
    __array_ufunc__ = None

    def __init__(self, mid: float, rad: float) -> None:
        self.mid, self.rad = mid, rad

    def __neg__(self) -> Ball:
        return Ball(-self.mid, self.rad)

    def __add__(self, other: Mixable) -> Ball:
        other = as_ball(other)
        return _sum(self.mid + other.mid, self, other)

    def __sub__(self, other: Mixable) -> Ball:
        other = as_ball(other)
        return _sum(self.mid - other.mid, self, other)

    def __rsub__(self, other: Mixable) -> Ball:
        return as_ball(other) - self

    def __mul__(self, other: Mixable) -> Ball:
        other = as_ball(other)
        product = self.mid * other.mid
        spread = UNIT * abs(product)
        if not _is_point(self):
            spread = spread + self.rad * (abs(other.mid) + other.rad)
        if not _is_point(other):
            spread = spread + abs(self.mid) * other.rad
        return Ball(product, spread * _GROWTH + SMALLEST_NORMAL)

    def __truediv__(self, other: Mixable) -> Ball:
        """|x/y − a/b| ≤ (rad a + |a/b|·rad b)/(|b| − rad b). A divisor that may be 0 gives no finite radius."""
        other = as_ball(other)
        quotient = divide(self.mid, other.mid)
        size, spread = abs(quotient), self.rad + SMALLEST_NORMAL
        if not _is_point(other):
            spread = spread + (size + SMALLEST_NORMAL) * other.rad
        spread = divide(spread, greater(0.0, abs(other.mid) - other.rad))
        return Ball(quotient, (spread + UNIT * size) * _GROWTH + SMALLEST_NORMAL)

    def __rtruediv__(self, other: Mixable) -> Ball:
        return as_ball(other) / self

    def __pow__(self, exponent: int) -> Ball:
        if exponent < 1:
            return as_ball(enclosure(self) ** exponent)
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    __radd__ = __add__
    __rmul__ = __mul__


def _is_point(x: Ball) -> bool:
    return type(x.rad) is float and x.rad == 0


def _sum(total: float, a: Ball, b: Ball) -> Ball:
    spread = b.rad if _is_point(a) else a.rad if _is_point(b) else a.rad + b.rad
    return Ball(total, (spread + UNIT * abs(total)) * _GROWTH)


def as_ball(x: Mixable) -> Ball:
    if type(x) is Ball:
        return x
    ends = as_interval(x)
    if ends.lo is ends.hi:
        return Ball(ends.lo, 0.0)
    middle = ends.lo * 0.5 + ends.hi * 0.5
    return Ball(middle, greater(middle - ends.lo, ends.hi - middle) * _GROWTH)


def enclosure(x: Mixable) -> Interval:
    if type(x) is not Ball:
        return as_interval(x)
    finite = x.rad + abs(x.mid) < math.inf
    return only_where(finite, sum_down(x.mid - x.rad), sum_up(x.mid + x.rad))


def _through_intervals(name: str, arguments: tuple[Quantity, ...]) -> Ball:
    return as_ball(apply_on_intervals(name, tuple(map(_widened, arguments))))


def _widened(x: Mixable) -> Interval:
    """Like `enclosure`, but a point stays a point, so that a truth or a whole number is still decided."""
    if type(x) is not Ball or _is_point(x):
        return as_interval(x.mid if type(x) is Ball else x)
    around, exact = enclosure(x), x.rad == 0.0
    return Interval(where(exact, x.mid, around.lo), where(exact, x.mid, around.hi))


register_arithmetic(Ball, _through_intervals)
