"""Hyperbolic functions. See `estimate` for the conventions."""

import math

import numpy as np

from freebound_runtime.interval import exact_piecewise
from freebound_runtime.interval.core import Interval, mag, mig
from freebound_runtime.interval.elementary import Growing, NumericFunction, define
from freebound_runtime.interval.estimate import (
    Estimate,
    increasing,
    normalised,
    plus,
    quotient,
    through,
    times,
)
from freebound_runtime.interval.exact import (
    ONE,
    ZERO,
)
from freebound_runtime.interval.exact_elementary import saturating
from freebound_runtime.interval.exponential import FINITE_EXP, exp, expm1_at
from freebound_runtime.interval.primitives import (
    clip,
    greater,
    lesser,
    where,
)
from freebound_runtime.interval.quantity import UnaryFunction


def sinh_at(x: float) -> Estimate:
    """Half of (e^x - 1) - (e^-x - 1), in which nothing cancels, for |x| <= 709."""
    return times(plus(expm1_at(x), times(expm1_at(-x), -1.0)), 0.5)


def _sinh_range(x: Interval) -> Interval:
    y = increasing(sinh_at, x)
    return through(x, Interval(where(x.lo < -FINITE_EXP, -math.inf, y.lo), where(x.hi > FINITE_EXP, math.inf, y.hi)))


def cosh_at(x: float) -> Estimate:
    return plus(Estimate(1.0), times(plus(expm1_at(x), expm1_at(-x)), 0.5))


def _cosh_range(x: Interval) -> Interval:
    size = Interval(mig(x), mag(x))
    y = increasing(cosh_at, size)
    return through(size, Interval(y.lo, where(size.hi > FINITE_EXP, math.inf, y.hi)), y0=1.0)


def tanh_at(x: float) -> Estimate:
    """E/(E + 2) with E = e^2x - 1 > -1. Past |x| = 40 the outer bound is already beyond +-1."""
    growth = normalised(expm1_at(2.0 * clip(x, -40.0, 40.0)))
    return quotient(growth, normalised(plus(growth, Estimate(2.0))))


def _tanh_range(x: Interval) -> Interval:
    y = increasing(tanh_at, x)
    return through(x, Interval(greater(-1.0, y.lo), lesser(1.0, y.hi)))


def _tanh_growth(x: Growing) -> Growing:
    sign = 1 if x.is_nonnegative else -1
    return sign - 2 * sign / (1 + exp(2 * sign * x))


sinh: UnaryFunction = define(
    NumericFunction(
        name="sinh",
        on_floats=np.sinh,
        on_intervals=_sinh_range,
        on_exact=lambda x: saturating("sinh", x, ZERO, -math.inf, math.inf),
        slope=lambda value, x: cosh(x),
        growth=lambda x: (exp(x) - exp(-x)) / 2,
    )
)
cosh: UnaryFunction = define(
    NumericFunction(
        name="cosh",
        on_floats=np.cosh,
        on_intervals=_cosh_range,
        on_exact=lambda x: saturating("cosh", exact_piecewise.absolute(x), ONE, ONE, math.inf),
        slope=lambda value, x: sinh(x),
        growth=lambda x: (exp(x) + exp(-x)) / 2,
    )
)
tanh = define(
    NumericFunction(
        name="tanh",
        on_floats=np.tanh,
        on_intervals=_tanh_range,
        on_exact=lambda x: saturating("tanh", x, ZERO, -ONE, ONE),
        slope=lambda value, x: cosh(x) ** -2,
        growth=_tanh_growth,
    )
)
