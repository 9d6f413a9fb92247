"""Exact rationals, and intervals with exact rational ends. There is no NaN: what is not defined raises `Unproved`."""

from __future__ import annotations

import functools
from typing import Any

import flint

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.precision import flint_precision

Number = Any  # a rational, a Span or a Dual; the ends of a Span and a problem's bounds may also be ±INFINITY
fmpq: Any = flint.fmpq
arb: Any = flint.arb
ZERO, ONE, HALF = fmpq(0), fmpq(1), fmpq(1, 2)
PRECISION = 256
_FAR = 4000  # a ball's end beyond 2^±_FAR is rounded outward to that power, to 0 or to infinity


@functools.total_ordering
class Infinite:
    """An end of an unbounded interval. 0·∞ is 0, since every number in an interval is finite."""

    def __init__(self, sign: int) -> None:
        self.sign = sign

    def __lt__(self, other: Number) -> bool:
        return self.sign < 0 and other is not self

    def __neg__(self) -> Infinite:
        return BELOW if self.sign > 0 else INFINITY

    def __add__(self, other: Number) -> Infinite:
        if other is -self:
            raise Unproved("a bound overflows")
        return self

    def __mul__(self, other: Number) -> Number:
        return self if other > 0 else -self if other < 0 else ZERO

    def __rtruediv__(self, other: Number) -> Number:
        return ZERO

    __radd__, __rmul__ = __add__, __mul__


INFINITY, BELOW = Infinite(1), Infinite(-1)


class Arithmetic:
    """The operators that follow from +, * and `reciprocal`."""

    __slots__ = ()

    def __neg__(self: Number) -> Number:
        return self * -1

    def __sub__(self: Number, other: Number) -> Number:
        return self + -other

    def __rsub__(self: Number, other: Number) -> Number:
        return -self + other

    def __truediv__(self: Number, other: Number) -> Number:
        return self * reciprocal(other)

    def __rtruediv__(self: Number, other: Number) -> Number:
        return reciprocal(self) * other


class Span(Arithmetic):
    """Some real number from `lo` to `hi`."""

    __slots__ = ("hi", "lo")

    def __init__(self, lo: Number, hi: Number) -> None:
        self.lo, self.hi = lo, hi

    def __add__(self, other: Number) -> Number:
        if isinstance(other, Span):
            return Span(self.lo + other.lo, self.hi + other.hi)
        return NotImplemented if isinstance(other, Arithmetic) else Span(self.lo + other, self.hi + other)

    def __mul__(self, other: Number) -> Number:
        if isinstance(other, Span):
            ends = self.lo * other.lo, self.lo * other.hi, self.hi * other.lo, self.hi * other.hi
            return Span(min(ends), max(ends))
        if isinstance(other, Arithmetic):
            return NotImplemented
        if other > 0:
            return Span(self.lo * other, self.hi * other)
        return Span(self.hi * other, self.lo * other) if other else ZERO

    def reciprocal(self) -> Number:
        return Span(ONE / self.hi, ONE / self.lo)

    __radd__, __rmul__ = __add__, __mul__


class WithPi(Span):
    """Exactly `plain` + `turns`·π, so that a node at π/2 ties with a breakpoint there."""

    __slots__ = ("plain", "turns")

    def __init__(self, plain: Number, turns: Number) -> None:
        around = _pi() * turns + plain
        self.lo, self.hi, self.plain, self.turns = around.lo, around.hi, plain, turns

    def __add__(self, other: Number) -> Number:
        if isinstance(other, WithPi):
            plain, turns = self.plain + other.plain, self.turns + other.turns
            return WithPi(plain, turns) if turns else plain
        return super().__add__(other) if isinstance(other, Arithmetic) else WithPi(self.plain + other, self.turns)

    def __mul__(self, other: Number) -> Number:
        if isinstance(other, Arithmetic) or not other:
            return super().__mul__(other)
        return WithPi(self.plain * other, self.turns * other)

    def __truediv__(self, other: Number) -> Number:
        if isinstance(other, WithPi) and self.plain * other.turns == other.plain * self.turns:
            return self.turns / other.turns
        return super().__truediv__(other)

    __radd__, __rmul__ = __add__, __mul__


LINE, UNIT = Span(BELOW, INFINITY), Span(-ONE, ONE)


@functools.cache
def _pi() -> Number:
    with flint_precision(PRECISION):
        return from_ball(arb.pi())


def is_exact(x: Number) -> bool:
    return not isinstance(x, Arithmetic | Infinite)


def is_zero(x: Number) -> bool:
    return bool(low(x) == 0 == high(x))


def low(x: Number) -> Number:
    return x.lo if isinstance(x, Arithmetic) else x  # type: ignore[attr-defined]


def high(x: Number) -> Number:
    return x.hi if isinstance(x, Arithmetic) else x  # type: ignore[attr-defined]


def size(x: Number) -> Number:
    """The largest absolute value."""
    return max(-low(x), high(x))


def sign(x: Number) -> int:
    """1 or -1 where that strict sign is proved, else 0."""
    return 1 if low(x) > 0 else -1 if high(x) < 0 else 0


def between(lo: Number, hi: Number) -> Number:
    return lo if lo == hi else Span(lo, hi)


def hull(a: Number, b: Number) -> Number:
    return between(min(low(a), low(b)), max(high(a), high(b)))


def meet(a: Number, b: Number) -> Number | None:
    lo, hi = max(low(a), low(b)), min(high(a), high(b))
    return between(lo, hi) if lo <= hi else None


def middle(x: Number) -> Number:
    """The midpoint; of an unbounded interval, the point nearest 0."""
    lo, hi = low(x), high(x)
    return min(max(ZERO, lo), hi) if lo is BELOW or hi is INFINITY else (lo + hi) * HALF


def reciprocal(x: Number) -> Number:
    if not sign(x):
        raise Unproved("a divisor may be 0")
    return ONE / x if is_exact(x) else x.reciprocal()


def to_ball(x: Number) -> Any:
    if size(x) is INFINITY:
        raise Unproved("a value or a slope is not shown to be bounded")
    return arb(x) if is_exact(x) else arb(low(x)).union(arb(high(x)))


def from_ball(ball: Any) -> Number:
    if not ball.is_finite():
        return LINE
    return between(_rounded_down(ball.lower()), -_rounded_down((-ball).lower()))


def _rounded_down(point: Any) -> Number:
    mantissa, exponent = point.man_exp()
    scale = exponent + mantissa.bit_length()
    if scale > _FAR:
        return fmpq(2) ** _FAR if mantissa > 0 else BELOW
    if scale < -_FAR:
        return ZERO if mantissa > 0 else -(HALF**_FAR)
    return fmpq(mantissa << int(exponent)) if exponent >= 0 else fmpq(mantissa, 1 << int(-exponent))
