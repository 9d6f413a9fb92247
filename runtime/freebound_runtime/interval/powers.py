"""Roots and real powers."""

import math
import operator
import sys
from fractions import Fraction
from typing import cast

import numpy as np

from freebound_runtime.interval.core import Interval, excludes_zero, is_defined, mag, mig, only_where, select
from freebound_runtime.interval.dispatch import generic
from freebound_runtime.interval.elementary import NumericFunction, define
from freebound_runtime.interval.exact import (
    LONGEST_EXACT,
    PRECISION,
    UNDEFINED,
    End,
    Exact,
    between,
    continued,
    distinct_ends,
)
from freebound_runtime.interval.exact_elementary import spanning
from freebound_runtime.interval.exponential import exp
from freebound_runtime.interval.logarithm import extended_log, log
from freebound_runtime.interval.primitives import (
    Condition,
    round_down,
    square_root,
    where,
)
from freebound_runtime.interval.quantity import BinaryFunction
from freebound_runtime.interval.rounding import sum_down, sum_up

_SHORT_EXPONENT = 64
_STEEPEST_AT = 1e-60


def _sqrt_range(x: Interval) -> Interval:
    """IEEE rounds the root correctly, and it is zero or a normal number."""
    return only_where((x.lo >= 0.0) & is_defined(x), sum_down(square_root(x.lo)), sum_up(square_root(x.hi)))


def _power_range(x: Interval, y: Interval) -> Interval:
    if type(y.lo) is type(y.hi) is float and y.lo == y.hi and abs(y.lo) <= _SHORT_EXPONENT and y.lo.is_integer():
        return x ** int(y.lo)
    return _real_power(x, y, (x.lo > 0.0) | ((x.lo == 0.0) & (y.lo > 0.0)))


def _steep_power_range(x: Interval, y: Interval) -> Interval:
    return _real_power(x, y, x.lo >= 0.0)


def _real_power(x: Interval, y: Interval, admissible: Condition) -> Interval:
    """exp(y log|x|), with the sign of x if y is one odd integer. Any integer y widens the admissible x."""
    size = Interval(mig(x), mag(x))
    value = exp(y * extended_log(size))
    value = Interval(value.lo, where((size.hi == 0.0) & (y.lo > 0.0), 0.0, value.hi))
    integer = (y.lo == y.hi) & (y.lo - round_down(y.lo) == 0.0)
    odd = integer & (2.0 * round_down(0.5 * y.lo) != y.lo)
    signed = Interval(-value.hi, where(x.hi <= 0.0, -value.lo, value.hi))
    value = select(odd & (x.lo < 0.0), signed, value)
    admissible = admissible | (integer & ((y.lo >= 0.0) | excludes_zero(x)))
    return only_where(admissible & is_defined(x) & is_defined(y), value.lo, value.hi)


def _root_at(x: End) -> Exact:
    """sqrt(p/q) = sqrt(pq)/q, by an integer square root."""
    if isinstance(x, float):
        return Exact(x)
    square = x.numerator * x.denominator << 2 * PRECISION
    root, denominator = math.isqrt(square), x.denominator << PRECISION
    lo = Fraction(root, denominator)
    return between(lo, lo if root * root == square else Fraction(root + 1, denominator))


def _exact_sqrt(x: Exact) -> Exact:
    return spanning(map(_root_at, distinct_ends(x))) if x.lo >= 0 else UNDEFINED


def _rational_root(x: Fraction, degree: int) -> Fraction | None:
    import flint

    if degree > LONGEST_EXACT:
        return None
    top, bottom = (int(flint.fmpz(part).root(degree)) for part in (x.numerator, x.denominator))
    return Fraction(top, bottom) if (top**degree, bottom**degree) == (x.numerator, x.denominator) else None


def _power_at(x: End, y: End) -> Exact:
    """x^y for x >= 0, or its limit."""
    if x == 1 or y == 0:
        return Exact(1)
    if x == 0 or isinstance(x, float) or isinstance(y, float):
        return Exact(math.inf if (x > 1) == (y > 0) else 0)
    root = _rational_root(x, y.denominator)
    return exp(log(Exact(x)) * y) if root is None else Exact(root) ** y.numerator


def _integer(y: Exact) -> int | None:
    return y.lo.numerator if isinstance(y.lo, Fraction) and y.is_point and y.lo.denominator == 1 else None


def _exact_power(x: Exact, y: Exact) -> Exact:
    if (exponent := _integer(y)) is not None:
        return x**exponent
    return continued(_exact_steep_power(x, y) if x.lo > 0 or y.lo > 0 else UNDEFINED, operator.pow, x, y)


def _exact_steep_power(x: Exact, y: Exact) -> Exact:
    """x^y is monotone in each argument, so its extremes lie at the corners."""
    if x.lo != 0 and (exponent := _integer(y)) is not None:
        return x**exponent
    if x.lo < 0:
        return UNDEFINED
    value = spanning(_power_at(p, q) for p in distinct_ends(x) for q in distinct_ends(y))
    return Exact(sys.float_info.max, math.inf) if value.lo == math.inf else value


def _float_power(x: float, y: float) -> object:
    """x^y for x > 0, for x = 0 if y > 0, and wherever `x ** y` is defined if y is exactly one integer."""
    return np.power(1.0 * x, y)


def _float_steep_power(x: float, y: float) -> object:
    """`power` for slopes: at x = 0 with y < 0 it is unbounded above, not undefined. On floats it is merely large."""
    return np.power(where((x >= 0.0) & (x < _STEEPEST_AT) & (y < 0.0), _STEEPEST_AT, 1.0 * x), y)


power = cast(BinaryFunction, generic("power", _float_power, _power_range, _exact_power))
steep_power = cast(BinaryFunction, generic("steep_power", _float_steep_power, _steep_power_range, _exact_steep_power))
sqrt = define(
    NumericFunction(
        name="sqrt",
        on_floats=np.sqrt,
        on_intervals=_sqrt_range,
        on_exact=_exact_sqrt,
        slope=lambda value, x: 0.5 / value,
        growth=lambda x: x.root(),
        instruction="llvm.sqrt.f64",
    )
)
