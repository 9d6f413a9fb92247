"""Exponentials, logarithms, hyperbolic functions and real powers of intervals. See `estimate` for the conventions."""

import math
from fractions import Fraction

from freebound_runtime.interval.core import Interval, excludes_zero, is_defined, mag, mig, only_where, select
from freebound_runtime.interval.estimate import (
    Estimate,
    Series,
    above,
    below,
    increasing,
    normalised,
    odd_function,
    plus,
    quotient,
    through,
    times,
)
from freebound_runtime.interval.primitives import (
    Doubles,
    clip,
    greater,
    lesser,
    on_both,
    power_of_two,
    round_down,
    round_nearest,
    scale,
    split_exponent,
    square_root,
    where,
)
from freebound_runtime.interval.rounding import LARGEST, SMALLEST_NORMAL, UNIT, sum_down, sum_up, two_sum

# log 2 = head + tail to within 2^-86, and |tail| < 2^-32. The head has 32 bits, so its multiples k*head are exact.
# k*tail rounds by less than 2^-85|k|.
LOG_TWO = Estimate(float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33"), math.ldexp(1.0, -84))
EXP_SERIES = Series(lambda i: Fraction(1, math.factorial(i + 2)), terms=13, radius=0.35)
ATANH_SERIES = Series(lambda i: Fraction(1, 2 * i + 3), terms=10, radius=0.03)
_FINITE_EXP = 709.0
_SMALLEST = float.fromhex("0x1p-1074")
_SHORT_EXPONENT = 64


def sqrt(x: Interval) -> Interval:
    """IEEE rounds the root correctly, and it is zero or a normal number."""
    return only_where((x.lo >= 0.0) & is_defined(x), sum_down(square_root(x.lo)), sum_up(square_root(x.hi)))


def reduced_expm1(x: Doubles) -> tuple[Doubles, Doubles, Doubles, Doubles]:
    """k and the three parts of an estimate of e^r - 1, where x = k log 2 + r and |r| < 0.35, for |x| <= 710.

    x - k*head is exact: for k != 0 both terms are multiples of 2^-54, and the difference is below 1/2.
    So r = h + t + d with |d| <= |k| LOG_TWO.error, and e^h - 1 = h + h^2 S(h). The square and the product are two
    roundings, and adding t a third. The slope e^r is below 1.5, and within 1.25|h| + 2|d| of 1.
    """
    k = round_nearest(x * 1.4426950408889634)
    head, low = two_sum(x - k * LOG_TWO.head, k * -LOG_TWO.tail)
    square = head * head
    tail = square * EXP_SERIES(head) + low
    rounding = square * EXP_SERIES.error_factor(2) + UNIT * abs(tail)
    return k, head, tail, rounding + 1.25 * abs(low * head) + abs(k) * (1.5 * LOG_TWO.error)


def exp(x: Interval) -> Interval:
    """2^k (1 + (e^r - 1)). Past the clipping points the bounds are already 0 and inf."""
    left, right = on_both(lambda end: reduced_expm1(clip(end, -_FINITE_EXP, 710.0)), x.lo, x.hi)
    lo = scale(below(plus(Estimate(1.0), Estimate(*left[1:]))), left[0])
    hi = scale(above(plus(Estimate(1.0), Estimate(*right[1:]))), right[0])
    # Scaling is exact, but for overflow and underflow.
    return through(x, Interval(clip(lo - SMALLEST_NORMAL, 0.0, LARGEST), hi + SMALLEST_NORMAL), y0=1.0)


def expm1_at(x: Doubles) -> Estimate:
    """(2^k - 1) + 2^k (e^r - 1), for x <= 709. Clipping at -80 costs e^-80 < 2^-115."""
    k, *reduced = reduced_expm1(clip(x, -80.0, _FINITE_EXP))
    factor = power_of_two(k)
    offset = Estimate(*two_sum(factor, -1.0), where(x < -80.0, math.ldexp(1.0, -115), 0.0))
    return plus(offset, times(Estimate(*reduced), factor))


def expm1(x: Interval) -> Interval:
    y = increasing(expm1_at, x)
    return through(x, Interval(greater(-1.0, y.lo), where(x.hi > _FINITE_EXP, math.inf, y.hi)))


def sinh_at(x: Doubles) -> Estimate:
    """Half of (e^x - 1) - (e^-x - 1), in which nothing cancels, for |x| <= 709."""
    return times(plus(expm1_at(x), times(expm1_at(-x), -1.0)), 0.5)


def sinh(x: Interval) -> Interval:
    y = increasing(sinh_at, x)
    return through(x, Interval(where(x.lo < -_FINITE_EXP, -math.inf, y.lo), where(x.hi > _FINITE_EXP, math.inf, y.hi)))


def cosh_at(x: Doubles) -> Estimate:
    return plus(Estimate(1.0), times(plus(expm1_at(x), expm1_at(-x)), 0.5))


def cosh(x: Interval) -> Interval:
    size = Interval(mig(x), mag(x))
    y = increasing(cosh_at, size)
    return through(size, Interval(y.lo, where(size.hi > _FINITE_EXP, math.inf, y.hi)), y0=1.0)


def tanh_at(x: Doubles) -> Estimate:
    """E/(E + 2) with E = e^2x - 1 > -1. Past |x| = 40 the outer bound is already beyond +-1."""
    growth = normalised(expm1_at(2.0 * clip(x, -40.0, 40.0)))
    return quotient(growth, normalised(plus(growth, Estimate(2.0))))


def tanh(x: Interval) -> Interval:
    y = increasing(tanh_at, x)
    return through(x, Interval(greater(-1.0, y.lo), lesser(1.0, y.hi)))


def log_at(x: Doubles, low: Doubles = 0.0) -> Estimate:
    """log(x + low), for a finite x > 0 and |low| <= ux.

    With x + low = 2^k m and 0.707 < m < 1.415, it is k log 2 + 2 atanh(s), where s = (m - 1)/(m + 1) has s^2 < 0.03.
    Subtracting 1 from the head of m is exact (Sterbenz).
    """
    mantissa, k = split_exponent(x)
    small = mantissa < 0.7071067811865476
    mantissa, k = where(small, 2.0 * mantissa, mantissa), where(small, k - 1.0, k)
    excess = Estimate(*two_sum(mantissa - 1.0, scale(low, -k)))
    ratio = quotient(excess, normalised(plus(excess, Estimate(2.0))))
    return plus(times(LOG_TWO, k), times(odd_function(ATANH_SERIES, ratio), 2.0))


def _extended_log(x: Interval) -> Interval:
    """The logarithm of the positive part of x >= 0. Meaningless where x is undefined."""
    y = increasing(lambda end: log_at(clip(end, _SMALLEST, LARGEST)), x)
    return through(x, Interval(where(x.lo > 0.0, y.lo, -math.inf), where(x.hi > LARGEST, math.inf, y.hi)), x0=1.0)


def log(x: Interval) -> Interval:
    y = _extended_log(x)
    return only_where((x.lo > 0.0) & is_defined(x), y.lo, y.hi)


def log1p(x: Interval) -> Interval:
    y = through(x, increasing(lambda end: log_at(*two_sum(clip(end, UNIT - 1.0, LARGEST), 1.0)), x))
    return only_where((x.lo > -1.0) & is_defined(x), y.lo, where(x.hi > LARGEST, math.inf, y.hi))


def power(x: Interval, y: Interval) -> Interval:
    if type(y.lo) is type(y.hi) is float and y.lo == y.hi and abs(y.lo) <= _SHORT_EXPONENT and y.lo.is_integer():
        return x ** int(y.lo)
    return _real_power(x, y, (x.lo > 0.0) | ((x.lo == 0.0) & (y.lo > 0.0)))


def steep_power(x: Interval, y: Interval) -> Interval:
    return _real_power(x, y, x.lo >= 0.0)


def _real_power(x: Interval, y: Interval, admissible: Doubles) -> Interval:
    """exp(y log|x|), with the sign of x if y is one odd integer. Any integer y widens the admissible x."""
    size = Interval(mig(x), mag(x))
    value = exp(y * _extended_log(size))
    value = Interval(value.lo, where((size.hi == 0.0) & (y.lo > 0.0), 0.0, value.hi))
    integer = (y.lo == y.hi) & (y.lo - round_down(y.lo) == 0.0)
    odd = integer & (2.0 * round_down(0.5 * y.lo) != y.lo)
    signed = Interval(-value.hi, where(x.hi <= 0.0, -value.lo, value.hi))
    value = select(odd & (x.lo < 0.0), signed, value)
    admissible = admissible | (integer & ((y.lo >= 0.0) | excludes_zero(x)))
    return only_where(admissible & is_defined(x) & is_defined(y), value.lo, value.hi)
