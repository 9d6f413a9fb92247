"""Logarithms. See `estimate` for the conventions."""

import math
from fractions import Fraction

import numpy as np

from freebound_runtime.interval.core import Interval, is_defined, only_where
from freebound_runtime.interval.elementary import NumericFunction, define
from freebound_runtime.interval.estimate import (
    Estimate,
    Series,
    increasing,
    normalised,
    odd_function,
    plus,
    quotient,
    through,
    times,
)
from freebound_runtime.interval.exact import (
    ONE,
    UNDEFINED,
    ZERO,
    Exact,
)
from freebound_runtime.interval.exact_elementary import monotone
from freebound_runtime.interval.exponential import LOG_TWO
from freebound_runtime.interval.primitives import (
    clip,
    scale,
    split_exponent,
    where,
)
from freebound_runtime.interval.rounding import LARGEST, UNIT, two_sum

ATANH_SERIES = Series(lambda i: Fraction(1, 2 * i + 3), terms=10, radius=0.03)
_SMALLEST = float.fromhex("0x1p-1074")


def log_at(x: float, low: float = 0.0) -> Estimate:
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


def extended_log(x: Interval) -> Interval:
    """The logarithm of the positive part of x >= 0. Meaningless where x is undefined."""
    y = increasing(lambda end: log_at(clip(end, _SMALLEST, LARGEST)), x)
    return through(x, Interval(where(x.lo > 0.0, y.lo, -math.inf), where(x.hi > LARGEST, math.inf, y.hi)), x0=1.0)


def _log_range(x: Interval) -> Interval:
    y = extended_log(x)
    return only_where((x.lo > 0.0) & is_defined(x), y.lo, y.hi)


def _log1p_range(x: Interval) -> Interval:
    y = through(x, increasing(lambda end: log_at(*two_sum(clip(end, UNIT - 1.0, LARGEST), 1.0)), x))
    return only_where((x.lo > -1.0) & is_defined(x), y.lo, where(x.hi > LARGEST, math.inf, y.hi))


def _exact_log(x: Exact) -> Exact:
    return monotone("log", x, {ONE: Exact(0), math.inf: Exact(math.inf)}) if x.lo > 0 else UNDEFINED


def _exact_log1p(x: Exact) -> Exact:
    return monotone("log1p", x, {ZERO: Exact(0), math.inf: Exact(math.inf)}) if x.lo > -1 else UNDEFINED


log = define(
    NumericFunction(
        name="log",
        on_floats=np.log,
        on_intervals=_log_range,
        on_exact=_exact_log,
        slope=lambda value, x: 1 / x,
        growth=lambda x: x.logarithm(),
    )
)
log1p = define(
    NumericFunction(
        name="log1p",
        on_floats=np.log1p,
        on_intervals=_log1p_range,
        on_exact=_exact_log1p,
        slope=lambda value, x: 1 / (1 + x),
        growth=lambda x: (1 + x).logarithm(),
    )
)
