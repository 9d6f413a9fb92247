"""The inverses of sinh and tanh. See `estimate` for the conventions."""

import math

import numpy as np

from freebound_runtime.interval.core import Interval, is_defined, mag, only_where
from freebound_runtime.interval.elementary import Growing, NumericFunction, define
from freebound_runtime.interval.estimate import (
    SECOND_ORDER,
    Estimate,
    either,
    increasing,
    normalised,
    plus,
    quotient,
    root,
    through,
    times,
    with_sign_of,
)
from freebound_runtime.interval.exact import (
    UNDEFINED,
    ZERO,
    Exact,
)
from freebound_runtime.interval.exact_elementary import monotone
from freebound_runtime.interval.exponential import LOG_TWO
from freebound_runtime.interval.logarithm import log, log_at
from freebound_runtime.interval.powers import sqrt
from freebound_runtime.interval.primitives import (
    clip,
    lesser,
    where,
)
from freebound_runtime.interval.rounding import LARGEST, UNIT, two_product, two_sum

_LARGE = math.ldexp(1.0, 100)


def log_of_one_plus(y: Estimate) -> Estimate:
    """log(1 + y), for y >= 0 with y.error <= (1 + y)/1000.

    The tail t moves it by t/(1 + h), give or take the square of that. With the two roundings of the quotient, this is
    below 3u^2 h/(1 + h). The slope is 1/(1 + y).
    """
    y = normalised(y)
    total, low = two_sum(y.head, 1.0)
    shift = Estimate(0.0, y.tail / total, (1.01 * y.error + SECOND_ORDER * y.head) / total)
    return plus(log_at(total, low), shift)


def asinh_at(x: float) -> Estimate:
    """For a = |x|: log(1 + y) with y = a + a^2/(1 + sqrt(1 + a^2)), in which nothing cancels.

    Beyond 2^100, where a^2 might overflow, it is log 2 + log(1 + a) to within 1/a.
    """
    size: float = lesser(LARGEST, abs(x))
    modest: float = lesser(_LARGE, size)
    square = Estimate(*two_product(modest, modest))
    divisor = normalised(plus(Estimate(1.0), root(plus(Estimate(1.0), square))))
    excess = plus(Estimate(modest), quotient(square, divisor))
    is_large = size > _LARGE
    logarithm = log_of_one_plus(either(is_large, Estimate(size), excess))
    doubling = Estimate(LOG_TWO.head, LOG_TWO.tail, LOG_TWO.error + 1 / _LARGE)
    return with_sign_of(x, either(is_large, plus(logarithm, doubling), logarithm))


def _asinh_range(x: Interval) -> Interval:
    y = through(x, increasing(asinh_at, x))
    return Interval(where(x.lo < -LARGEST, -math.inf, y.lo), where(x.hi > LARGEST, math.inf, y.hi))


def atanh_at(x: float) -> Estimate:
    """Half of log(1 + x) - log(1 - x), for |x| < 1. The terms have one sign, and 1 +- x are formed without error."""
    inside: float = clip(x, UNIT - 1.0, 1.0 - UNIT)
    rising, falling = log_at(*two_sum(1.0, inside)), log_at(*two_sum(1.0, -inside))
    return times(plus(rising, times(falling, -1.0)), 0.5)


def _atanh_range(x: Interval) -> Interval:
    y = through(x, increasing(atanh_at, x))
    return only_where((mag(x) < 1.0) & is_defined(x), y.lo, y.hi)


def _exact_asinh(x: Exact) -> Exact:
    return monotone("asinh", x, {ZERO: Exact(0), -math.inf: Exact(-math.inf), math.inf: Exact(math.inf)})


def _exact_atanh(x: Exact) -> Exact:
    return monotone("atanh", x, {ZERO: Exact(0)}) if x.lo > -1 and x.hi < 1 else UNDEFINED


def _asinh_growth(x: Growing) -> Growing:
    sign = 1 if x.is_nonnegative else -1
    return sign * log(sign * x + sqrt(1 + x**2))


asinh = define(
    NumericFunction(
        name="asinh",
        on_floats=np.arcsinh,
        on_intervals=_asinh_range,
        on_exact=_exact_asinh,
        slope=lambda value, x: 1 / sqrt(1 + x**2),
        growth=_asinh_growth,
    )
)
atanh = define(
    NumericFunction(
        name="atanh",
        on_floats=np.arctanh,
        on_intervals=_atanh_range,
        on_exact=_exact_atanh,
        slope=lambda value, x: 1 / ((1 - x) * (1 + x)),
    )
)
