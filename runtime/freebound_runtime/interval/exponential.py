"""Exponentials. See `estimate` for the conventions."""

import math
from fractions import Fraction

import numpy as np

from freebound_runtime.interval.core import Interval
from freebound_runtime.interval.elementary import NumericFunction, define
from freebound_runtime.interval.estimate import (
    Estimate,
    Series,
    above,
    below,
    increasing,
    plus,
    through,
    times,
)
from freebound_runtime.interval.exact import (
    ONE,
    ZERO,
)
from freebound_runtime.interval.exact_elementary import saturating
from freebound_runtime.interval.primitives import (
    clip,
    greater,
    on_both,
    power_of_two,
    round_nearest,
    scale,
    where,
)
from freebound_runtime.interval.rounding import LARGEST, SMALLEST_NORMAL, UNIT, two_sum

# log 2 = head + tail to within 2^-86, and |tail| < 2^-32. The head has 32 bits, so its multiples k*head are exact.
# k*tail rounds by less than 2^-85|k|.
LOG_TWO = Estimate(float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33"), math.ldexp(1.0, -84))
EXP_SERIES = Series(lambda i: Fraction(1, math.factorial(i + 2)), terms=13, radius=0.35)
FINITE_EXP = 709.0


def reduced_expm1(x: float) -> tuple[float, float, float, float]:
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


def _exp_range(x: Interval) -> Interval:
    """2^k (1 + (e^r - 1)). Past the clipping points the bounds are already 0 and inf."""
    left, right = on_both(lambda end: reduced_expm1(clip(end, -FINITE_EXP, 710.0)), x.lo, x.hi)
    lo = scale(below(plus(Estimate(1.0), Estimate(*left[1:]))), left[0])
    hi = scale(above(plus(Estimate(1.0), Estimate(*right[1:]))), right[0])
    # Scaling is exact, but for overflow and underflow.
    return through(x, Interval(clip(lo - SMALLEST_NORMAL, 0.0, LARGEST), hi + SMALLEST_NORMAL), y0=1.0)


def expm1_at(x: float) -> Estimate:
    """(2^k - 1) + 2^k (e^r - 1), for x <= 709. Clipping at -80 costs e^-80 < 2^-115."""
    k, *reduced = reduced_expm1(clip(x, -80.0, FINITE_EXP))
    factor = power_of_two(k)
    offset = Estimate(*two_sum(factor, -1.0), where(x < -80.0, math.ldexp(1.0, -115), 0.0))
    return plus(offset, times(Estimate(*reduced), factor))


def _expm1_range(x: Interval) -> Interval:
    y = increasing(expm1_at, x)
    return through(x, Interval(greater(-1.0, y.lo), where(x.hi > FINITE_EXP, math.inf, y.hi)))


exp = define(
    NumericFunction(
        name="exp",
        on_floats=np.exp,
        on_intervals=_exp_range,
        on_exact=lambda x: saturating("exp", x, ONE, ZERO, math.inf),
        slope=lambda value, x: value,
        growth=lambda x: x.exponential(),
    )
)
expm1 = define(
    NumericFunction(
        name="expm1",
        on_floats=np.expm1,
        on_intervals=_expm1_range,
        on_exact=lambda x: saturating("expm1", x, ZERO, -ONE, math.inf),
        slope=lambda value, x: exp(x),
        growth=lambda x: exp(x) - 1,
    )
)
