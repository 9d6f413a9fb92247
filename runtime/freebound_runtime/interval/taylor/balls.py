"""Arb's balls: the working precision, and conversions that lose nothing or round outward."""

import contextlib
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from flint import arb, fmpq

from freebound_runtime.base.precision import flint_precision
from freebound_runtime.interval import Exact

PRECISION = 256
TERMS = 28
"""Taylor coefficients before the remainder."""
NAN = arb("nan")


def working_precision() -> contextlib.AbstractContextManager[None]:
    """Balls are rigorous at any precision, so without this a proof merely fails."""
    return flint_precision(PRECISION, TERMS + 1)


class BallSpan(NamedTuple):
    """An interval by its two ends, which a ball's short radius would blur. NaN fails every comparison."""

    lo: arb
    hi: arb

    @staticmethod
    def of(value: arb) -> "BallSpan":
        return BallSpan(value.lower(), value.upper()) if value.is_finite() else BallSpan(NAN, NAN)

    @staticmethod
    def around(value: Exact) -> "BallSpan":
        if not (isinstance(value.lo, Fraction) and isinstance(value.hi, Fraction)):
            return BallSpan(NAN, NAN)
        return BallSpan(ball(value.lo).lower(), ball(value.hi).upper())

    @staticmethod
    def hull(spans: Iterable["BallSpan"]) -> "BallSpan":
        parts = list(spans)
        if not all(part.finite for part in parts):
            return BallSpan(NAN, NAN)
        return BallSpan(min(part.lo for part in parts), max(part.hi for part in parts))

    @property
    def finite(self) -> bool:
        return bool(self.lo.is_finite() and self.hi.is_finite())

    @property
    def ball(self) -> arb:
        return self.lo.union(self.hi) if self.finite else NAN

    @property
    def size(self) -> arb:
        """An upper bound on the absolute value."""
        return max(self.lo.abs_upper(), self.hi.abs_upper()) if self.finite else NAN

    def exact(self) -> Exact:
        huge = not self.finite or not self.size < arb(2) ** 4096
        return Exact(math.nan) if huge else Exact(_outward(self.lo, -1), _outward(self.hi, 1))


def _outward(end: arb, direction: int) -> Fraction:
    if end.is_zero() or abs(end) > arb(2) ** -4096:
        return fraction(end)
    return Fraction(direction, 1 << 4096) if end * direction > 0 else Fraction(0)


def ball(value: Exact | Fraction | int) -> arb:
    if not isinstance(value, Exact):
        return arb(fmpq(value.numerator, value.denominator))
    if not (value.defined and isinstance(value.lo, Fraction) and isinstance(value.hi, Fraction)):
        return NAN
    return ball(value.lo) if value.is_point else ball(value.lo).union(ball(value.hi))


def fraction(value: arb) -> Fraction:
    """The midpoint of a finite ball."""
    mantissa, exponent = map(int, value.mid().man_exp())
    return Fraction(mantissa << exponent) if exponent >= 0 else Fraction(mantissa, 1 << -exponent)


def sign_of(value: arb) -> int | None:
    """1, 0 or -1 where that is proved."""
    return 1 if value > 0 else -1 if value < 0 else 0 if value.is_zero() else None


def around_zero(radius: arb) -> arb:
    """A ball that holds every number up to that size."""
    return radius.union(-radius)


def doubles(span: BallSpan) -> tuple[float, float]:
    """The span, rounded outward."""
    if not span.finite:
        return -math.inf, math.inf
    lo, hi = float(span.lo), float(span.hi)
    while lo > -math.inf and not arb(lo) <= span.lo:
        lo = math.nextafter(lo, -math.inf)
    while hi < math.inf and not arb(hi) >= span.hi:
        hi = math.nextafter(hi, math.inf)
    return lo, hi
