"""Circular functions. See `estimate` for the conventions."""

import math
from fractions import Fraction

import numpy as np

from freebound_runtime.interval.core import Interval, is_defined, mag, only_where, select
from freebound_runtime.interval.elementary import NumericFunction, define
from freebound_runtime.interval.estimate import (
    SECOND_ORDER,
    Estimate,
    Series,
    above,
    below,
    either,
    normalised,
    odd_function,
    plus,
    quotient,
    through,
    times,
)
from freebound_runtime.interval.exact import (
    ONE,
    PI_BELOW,
    UNDEFINED,
    ZERO,
    Exact,
    between,
    distinct_ends,
)
from freebound_runtime.interval.exact_elementary import from_arb, monotone, spanning, within
from freebound_runtime.interval.primitives import (
    Condition,
    clip,
    greater,
    lesser,
    on_both,
    round_down,
    round_nearest,
    where,
)
from freebound_runtime.interval.quantity import UnaryFunction
from freebound_runtime.interval.rounding import UNIT, two_product, two_sum

SIN_SERIES = Series(lambda i: Fraction((-1) ** (i + 1), math.factorial(2 * i + 3)), terms=8, radius=0.62)
COS_SERIES = Series(lambda i: Fraction((-1) ** i, math.factorial(2 * i + 4)), terms=8, radius=0.62)

REDUCIBLE = float(1 << 27)
"""Beyond this size, sin and cos are only known to lie in [-1, 1], and tan is not proved defined."""

_HALF = Fraction(1, 2)
_RATIONAL_SINES = {ZERO: ZERO, Fraction(1, 6): _HALF, _HALF: ONE, Fraction(5, 6): _HALF}
_RATIONAL_TANGENTS = {ZERO: ZERO, Fraction(1, 4): ONE, Fraction(3, 4): -ONE}


def _pieces_of_half_pi() -> list[float]:
    """Three doubles of at most 26 bits, and a fourth below 2^-78. They add up to pi/2 to within 2^-131."""
    rest, pieces = PI_BELOW / 2, []
    for bits in (25, 51, 77):
        pieces.append(Fraction(round(rest * 2**bits), 2**bits))
        rest -= pieces[-1]
    return [float(piece) for piece in (*pieces, rest)]


HALF_PI = _pieces_of_half_pi()
HALF_PI_ERROR = math.ldexp(1.0, -129)


def reduce_angle(x: float) -> tuple[float, Estimate]:
    """k and r with x = k pi/2 + r and |r| < 0.786, for |x| <= 2^27.

    As |k| < 2^27, its products with the first three pieces are exact. So is the first difference: for k != 0 its terms
    are multiples of ulp(x), and it is smaller than 2^53 ulp(x). The fourth product rounds by at most 2^-131|k|.
    """
    x = clip(x, -REDUCIBLE, REDUCIBLE)
    k = round_nearest(x * 0.6366197723675814)
    rough = Estimate(*two_sum(x - k * HALF_PI[0], k * -HALF_PI[1]))
    return k, normalised(plus(rough, Estimate(k * -HALF_PI[2], k * -HALF_PI[3], abs(k) * HALF_PI_ERROR)))


def reduced_cos(r: Estimate) -> Estimate:
    """cos r, for a normalised r = h + t with |r| < 0.786.

    cos h = 1 - h^2/2 + h^4 S(h^2), whose first two terms are formed without error. The third takes four roundings,
    as that of h^2 counts twice. The tail moves the cosine by -ht, give or take |t||h|^3/6 + t^2 <= uh^4/6 + u^2.
    The three terms of size u round by less than 8u^2 in all, and the last sum rounds once. The slope is below 1.
    """
    square, excess = two_product(r.head, r.head)
    head, carry = two_sum(1.0, -0.5 * square)
    fourth = square * square
    tail = ((carry - 0.5 * excess) - r.head * r.tail) + fourth * COS_SERIES(square)
    error = fourth * (COS_SERIES.error_factor(4) + UNIT / 6) + UNIT * abs(tail) + SECOND_ORDER + r.error
    return Estimate(head, tail, error)


def _remainder(k: float, period: float) -> float:
    return k - period * round_down(k / period)


def _neighbours(k: float, r: Estimate) -> tuple[float, float]:
    """(i, j): a multiple n pi/2 at or above k pi/2 + r has n >= i, and one at or below it has n <= j."""
    doubt = 2.0 * r.error
    return where(r.head > doubt, k + 1.0, k), where(r.head < -doubt, k - 1.0, k)


def _passes(first: float, last: float, residue: float, period: float) -> Condition:
    """Whether an integer from first to last has the residue."""
    return last - _remainder(last - residue, period) >= first


def sine_at(x: float, quarter_turns: float) -> tuple[float, ...]:
    """The `_neighbours` of x + quarter_turns * pi/2, and the bounds of its sine."""
    k, r = reduce_angle(x)
    k = k + quarter_turns
    value = either(_remainder(k, 2.0) == 0.0, odd_function(SIN_SERIES, r), reduced_cos(r))
    value = times(value, where(_remainder(k, 4.0) < 2.0, 1.0, -1.0))
    return *_neighbours(k, r), below(value), above(value)


def _shifted_sine(x: Interval, quarter_turns: float) -> Interval:
    """The hull of the values at the ends, and of the peaks and troughs that may lie between."""
    (first, _, *left), (_, last, *right) = on_both(lambda end: sine_at(end, quarter_turns), x.lo, x.hi)
    huge = mag(x) > REDUCIBLE
    lo = where(huge | _passes(first, last, 3.0, 4.0), -1.0, greater(-1.0, lesser(left[0], right[0])))
    hi = where(huge | _passes(first, last, 1.0, 4.0), 1.0, lesser(1.0, greater(left[1], right[1])))
    return only_where(is_defined(x), lo, hi)


def _sin_range(x: Interval) -> Interval:
    y = _shifted_sine(x, 0.0)
    return select(mag(x) <= 3.0, through(x, y), y)  # Up to pi, the sine has the sign of its argument.


def _cos_range(x: Interval) -> Interval:
    y = _shifted_sine(x, 1.0)
    return Interval(where(mag(x) == 0.0, 1.0, y.lo), y.hi)


def tangent_at(x: float) -> tuple[float, ...]:
    """The `_neighbours` of x, and an estimate of tan x: sin r/cos r or -cos r/sin r. NaN if too near a pole."""
    k, r = reduce_angle(x)
    sine, cosine = normalised(odd_function(SIN_SERIES, r)), normalised(reduced_cos(r))
    even = _remainder(k, 2.0) == 0.0
    numerator, (head, tail, error) = either(even, sine, times(cosine, -1.0)), either(even, cosine, sine)
    denominator = Estimate(where(abs(head) > 1000.0 * error, head, math.nan), tail, error)
    return *_neighbours(k, r), *quotient(numerator, denominator)


def _tan_range(x: Interval) -> Interval:
    (first, _, *left), (_, last, *right) = on_both(tangent_at, x.lo, x.hi)
    y = Interval(below(Estimate(*left)), above(Estimate(*right)))
    y = select(mag(x) <= 1.5, through(x, y), y)
    pole = _passes(first, last, 1.0, 2.0)
    return only_where(
        (mag(x) <= REDUCIBLE) & is_defined(x) & is_defined(y), *(where(pole, math.nan, end) for end in (y.lo, y.hi))
    )


def _holds(turns: Exact, residue: Fraction, period: int) -> bool:
    """Whether the interval holds residue plus a multiple of the period."""
    if isinstance(turns.lo, float) or isinstance(turns.hi, float):
        return True
    return turns.hi - (turns.hi - residue) % period >= turns.lo


def _turns(x: Exact) -> Exact:
    """x/pi."""
    return x.turns or x / Exact.pi()


def _sine_of_turns(turns: Fraction) -> Exact:
    """sin(pi * turns)."""
    part = turns % 1
    value = Exact(_RATIONAL_SINES[part]) if part in _RATIONAL_SINES else from_arb("sin_pi", part)
    return value if turns % 2 < 1 else -value


def _wave(name: str, x: Exact, phase: Fraction) -> Exact:
    """The range of sin(x + phase*pi), which Arb knows by the name: its values at the ends, and any extremes between."""
    turns = _turns(x) + phase
    parts = [Exact(value) for value in (1, -1) if _holds(turns, value * _HALF, 2)]
    if len(parts) < 2 and x.turns:
        parts += [_sine_of_turns(Fraction(end)) for end in distinct_ends(turns)]
    elif len(parts) < 2:
        parts.append(monotone(name, x, {ZERO: Exact(_RATIONAL_SINES[phase])}))
    return within(spanning(parts), -ONE, ONE)


def _exact_sin(x: Exact) -> Exact:
    return _wave("sin", x, ZERO)


def _exact_cos(x: Exact) -> Exact:
    return _wave("cos", x, _HALF)


def _exact_tan(x: Exact) -> Exact:
    turns = _turns(x)
    if _holds(turns, _HALF, 1):
        return UNDEFINED
    if turns.is_point and (part := Fraction(turns.lo) % 1) in _RATIONAL_TANGENTS:
        return Exact(_RATIONAL_TANGENTS[part])
    if _holds(between(x.lo, x.hi) / Exact.pi(), _HALF, 1):  # Its ends, as rounded, may lie across a pole.
        return sin(x) / cos(x)
    return monotone("tan", x, {ZERO: Exact(0)})


sin: UnaryFunction = define(
    NumericFunction(
        name="sin",
        on_floats=np.sin,
        on_intervals=_sin_range,
        on_exact=_exact_sin,
        slope=lambda value, x: cos(x),
        period_divides_two_pi=True,
    )
)
cos: UnaryFunction = define(
    NumericFunction(
        name="cos",
        on_floats=np.cos,
        on_intervals=_cos_range,
        on_exact=_exact_cos,
        slope=lambda value, x: -sin(x),
        period_divides_two_pi=True,
    )
)
tan = define(
    NumericFunction(
        name="tan",
        on_floats=np.tan,
        on_intervals=_tan_range,
        on_exact=_exact_tan,
        slope=lambda value, x: 1 + value**2,
        period_divides_two_pi=True,
    )
)
