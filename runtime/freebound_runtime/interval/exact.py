"""Scalar intervals with rational ends."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from freebound_runtime.interval.core import Interval, doubles_around
from freebound_runtime.interval.quantity import Mixable
from freebound_runtime.interval.vast import Vast, computed

if TYPE_CHECKING:
    from flint import arb

End: TypeAlias = Fraction | float
"""A rational, or an infinity: the only floats that occur."""

PRECISION = 256
LONGEST_EXACT = 2048
"""Bits in both numerator and denominator, past which an end is rounded outward to `PRECISION` bits."""
LARGEST_EXPONENT = 8192
"""Sizes beyond 2 to plus or minus this power are rounded outward to that power, to infinity or to zero."""

PI_BELOW = Fraction(0x3243F6A8885A308D313198A2E03707344A4093822299F31D0082EFA98EC4E6C89, 1 << 256)
_PI_ABOVE = PI_BELOW + Fraction(1, 1 << 256)
ZERO, ONE = Fraction(0), Fraction(1)


class Exact:
    """The reals from lo to hi. Rational operations on them are exact until the numbers grow huge.

    `defined` is false for a value that is not proved to exist; its ends are infinite, and every operation passes it on.
    A value known to be a + b*pi, with rational a and b != 0, has `pi_form == (a, b)`, which decides ties.
    A wider multiple of pi keeps an enclosure of its quotient by pi as `turns`, so sin(pi*t) >= 0 for t in [0, 1].
    One number that is too large or too small for the ends keeps its digits in `vast`.
    """

    __slots__ = ("defined", "hi", "lo", "pi_form", "turns", "vast")
    __array_ufunc__ = None
    lo: End
    hi: End
    defined: bool
    pi_form: tuple[Fraction, Fraction] | None
    turns: Exact | None
    vast: Vast | None

    def __init__(self, lo: Fraction | int | float, hi: Fraction | int | float | None = None) -> None:
        self.lo = _as_end(lo)
        self.hi = self.lo if hi is None else _as_end(hi)
        self.pi_form = self.turns = self.vast = None
        self.defined = not any(type(end) is float and math.isnan(end) for end in (self.lo, self.hi))
        if not self.defined:
            self.lo, self.hi = -math.inf, math.inf
        elif hi is not None and self.lo > self.hi:
            raise ValueError(f"the lower end {lo} exceeds the upper end {hi}")

    @staticmethod
    def pi() -> Exact:
        return with_pi(ZERO, ONE)

    @property
    def is_point(self) -> bool:
        """Whether lo == hi. A multiple of pi is not a point in this sense."""
        return self.lo is self.hi or self.lo == self.hi

    def rounded(self) -> Interval:
        """The tightest interval of doubles around this one."""
        if not self.defined:
            return Interval(math.nan, math.nan)
        lo, hi = doubles_around(self.lo)
        return Interval(lo, hi if self.lo is self.hi else doubles_around(self.hi)[1])

    def __float__(self) -> float:
        middle = _sum(self.lo, self.hi) / 2
        try:
            return float(middle)
        except OverflowError:
            return math.inf if middle > 0 else -math.inf

    def __repr__(self) -> str:
        if not self.defined:
            return "Exact(nan)"
        if self.pi_form:
            return f"Exact({self.pi_form[0]} + {self.pi_form[1]}*pi)"
        return f"Exact({self.lo})" if self.is_point else f"Exact({self.lo}, {self.hi})"

    @property
    def fields(self) -> tuple[object, ...]:
        return self.lo, self.hi, self.defined, self.pi_form, self.turns, self.vast

    def __eq__(self, other: object) -> bool:
        """Whether the two are the same enclosure. `functions.equal` compares the values."""
        return self.fields == other.fields if isinstance(other, Exact) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.fields)

    def __pos__(self) -> Exact:
        return self

    def __neg__(self) -> Exact:
        if not self.defined:
            return self
        if self.pi_form:
            return with_pi(-self.pi_form[0], -self.pi_form[1])
        lo = -self.hi
        result = between(lo, lo if self.lo is self.hi else -self.lo, self.turns and -self.turns)
        return continued(result, operator.neg, self) if self.vast else result

    def __add__(self, other: Mixable | Fraction) -> Exact:
        if not isinstance(other, _OPERANDS):
            return NotImplemented
        other = as_exact(other)
        if not (self.defined and other.defined):
            return UNDEFINED
        if (self.pi_form or other.pi_form) and (a := linear_form(self)) and (b := linear_form(other)):
            return with_pi(a[0] + b[0], a[1] + b[1])
        lo = _sum(self.lo, other.lo)
        hi = lo if self.lo is self.hi and other.lo is other.hi else _sum(self.hi, other.hi)
        result = between(lo, hi, self.turns and other.turns and self.turns + other.turns)
        return continued(result, operator.add, self, other) if self.vast or other.vast else result

    def __sub__(self, other: Mixable | Fraction) -> Exact:
        return self.__add__(-as_exact(other)) if isinstance(other, _OPERANDS) else NotImplemented

    def __rsub__(self, other: Mixable | Fraction) -> Exact:
        return (-self).__add__(other)

    def __mul__(self, other: Mixable | Fraction) -> Exact:
        if not isinstance(other, _OPERANDS):
            return NotImplemented
        other = as_exact(other)
        if not (self.defined and other.defined):
            return UNDEFINED
        if bool(self.pi_form) != bool(other.pi_form) and (a := linear_form(self)) and (b := linear_form(other)):
            return with_pi(a[0] * b[0], a[0] * b[1] + a[1] * b[0])
        corners = [_product(p, q) for p in distinct_ends(self) for q in distinct_ends(other)]
        turns = self.turns * other if self.turns else other.turns and other.turns * self
        return continued(between(min(corners), max(corners), turns), operator.mul, self, other)

    def __truediv__(self, other: Mixable | Fraction) -> Exact:
        if not isinstance(other, _OPERANDS):
            return NotImplemented
        other = as_exact(other)
        if (a := self.pi_form) and (b := other.pi_form) and a[0] * b[1] == a[1] * b[0]:
            return Exact(a[1] / b[1])
        if other.lo <= 0 <= other.hi:
            return continued(UNDEFINED, operator.truediv, self, other)
        ends = [ZERO if type(end) is float else 1 / end for end in distinct_ends(other)]
        result = self * between(ends[-1], ends[0])
        return continued(result, operator.truediv, self, other) if other.vast else result

    def __rtruediv__(self, other: Mixable | Fraction) -> Exact:
        return as_exact(other) / self

    def __pow__(self, exponent: int) -> Exact:
        exponent = operator.index(exponent)
        if exponent == 1 or not self.defined:
            return self
        if exponent <= 0:
            return (1 / self) ** -exponent if exponent else Exact(1)
        powers = [_power(end, exponent) for end in distinct_ends(self)]
        lo = ZERO if exponent % 2 == 0 and self.lo < 0 < self.hi else min(power.lo for power in powers)
        return continued(between(lo, max(power.hi for power in powers)), lambda base: base**exponent, self)

    __radd__ = __add__
    __rmul__ = __mul__


def _as_end(x: object) -> End:
    if type(x) is Fraction:
        return x
    if isinstance(x, float):
        return Fraction(x) if math.isfinite(x) else float(x)
    if isinstance(x, numbers.Rational):
        return Fraction(int(x.numerator), int(x.denominator))
    raise TypeError(f"an exact interval cannot be made of {type(x).__name__}")


UNDEFINED = Exact(math.nan)
_OPERANDS = (Exact, int, float, Fraction, np.integer)


def as_exact(x: Mixable | Fraction) -> Exact:
    """x itself if it is an `Exact`; else the point x. Any other arithmetic raises TypeError."""
    return x if isinstance(x, Exact) else Exact(cast("Fraction | float", x))


def between(lo: End, hi: End, turns: Exact | None = None) -> Exact:
    """The interval with these ordered ends, rounded outward if they are huge."""
    if (type(lo) is float and lo != lo) or (type(hi) is float and hi != hi):
        return UNDEFINED
    result = object.__new__(Exact)
    result.lo = _shortened(lo) if _is_long(lo) else lo
    result.hi = -_shortened(-hi) if _is_long(hi) else hi
    result.defined, result.pi_form, result.turns, result.vast = True, None, turns, None
    return result


def continued(result: Exact, operation: Callable[..., arb], *operands: Exact) -> Exact:
    """The result of an operation on one or two operands, sharpened by Arb if it or an operand is out of range."""
    if not (operands[0].vast or operands[-1].vast or _is_out_of_range(result)) or linear_form(result):
        return result
    if not all(x.vast or _is_one_number(x) for x in operands):
        return result
    vast = computed(operation, [x.vast or [Fraction(x.lo), Fraction(x.hi)] for x in operands])
    if vast is None:
        return result
    lo, hi = vast.ends(LARGEST_EXPONENT)
    sharpened = between(max(lo, result.lo), min(hi, result.hi))
    sharpened.vast = vast if _is_out_of_range(sharpened) else None
    return sharpened


def _is_out_of_range(x: Exact) -> bool:
    """Whether an end may have overflowed or underflowed."""
    lo, hi = x.lo, x.hi
    if isinstance(lo, float) or isinstance(hi, float):
        return x.defined
    return not (lo and hi) and max(lo.denominator, hi.denominator).bit_length() > LARGEST_EXPONENT


def _is_one_number(x: Exact) -> bool:
    """Whether it is a point, or a rounding of one."""
    return isinstance(x.lo, Fraction) and isinstance(x.hi, Fraction) and (x.hi - x.lo) * (1 << 64) <= abs(x.lo)


def with_pi(a: Fraction, b: Fraction) -> Exact:
    """a + b*pi."""
    if not b:
        return between(a, a)
    lo, hi = sorted((a + b * PI_BELOW, a + b * _PI_ABOVE))
    result = between(lo, hi)
    if not (_is_long(a) or _is_long(b)):
        result.pi_form, result.turns = (a, b), None if a else Exact(b)
    return result


def linear_form(x: Exact) -> tuple[Fraction, Fraction] | None:
    """(a, b) if x is known to be the one number a + b*pi."""
    return (x.lo, ZERO) if isinstance(x.lo, Fraction) and x.is_point else x.pi_form


def distinct_ends(x: Exact) -> tuple[End, ...]:
    return (x.lo,) if x.lo is x.hi else (x.lo, x.hi)


def binary_exponent(x: Fraction) -> int:
    """log2|x| to within one."""
    return x.numerator.bit_length() - x.denominator.bit_length()


def _is_long(x: End) -> bool:
    if isinstance(x, float):
        return False
    top, bottom = x.numerator.bit_length(), x.denominator.bit_length()
    return (top > LONGEST_EXACT and bottom > LONGEST_EXACT) or abs(top - bottom) > LARGEST_EXPONENT


def _shortened(x: End) -> End:
    """A short lower bound of a rational."""
    exponent = binary_exponent(Fraction(x))
    if exponent > LARGEST_EXPONENT:
        return Fraction(1 << LARGEST_EXPONENT) if x > 0 else -math.inf
    if exponent < -LARGEST_EXPONENT:
        return ZERO if x > 0 else Fraction(-1, 1 << LARGEST_EXPONENT)
    unit = Fraction(2) ** (exponent - PRECISION)
    return (x // unit) * unit


def _sum(a: End, b: End) -> End:
    if type(a) is float or type(b) is float:
        return sum(end for end in (a, b) if type(end) is float)
    return a + b


def _product(a: End, b: End) -> End:
    if type(a) is float or type(b) is float:
        return ZERO if not a or not b else math.inf if (a > 0) == (b > 0) else -math.inf
    return a * b


def _power(x: End, exponent: int) -> Exact:
    """x^exponent for exponent >= 1, by squaring with outward rounding if it would be huge."""
    if isinstance(x, float):
        return Exact(x if exponent % 2 else math.inf)
    if exponent * max(x.numerator.bit_length(), x.denominator.bit_length()) <= LONGEST_EXACT:
        return Exact(x**exponent)
    result = size = Exact(abs(x))
    for bit in bin(exponent)[3:]:
        result, previous = result * result, result
        if bit == "1":
            result = result * size
        if result == previous and (result.lo == 0 or result.hi == math.inf):  # Saturated: later powers lie within.
            break
    return -result if x < 0 and exponent % 2 else result
