"""Circular functions of intervals. See `estimate` for the conventions."""

import math
from fractions import Fraction

from freebound_runtime.interval.core import Interval, is_defined, mag, only_where, select
from freebound_runtime.interval.estimate import (
    SECOND_ORDER,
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
from freebound_runtime.interval.exact import PI_BELOW
from freebound_runtime.interval.primitives import (
    Condition,
    Doubles,
    clip,
    greater,
    lesser,
    on_both,
    round_down,
    round_nearest,
    where,
)
from freebound_runtime.interval.rounding import UNIT, two_product, two_sum

SIN_SERIES = Series(lambda i: Fraction((-1) ** (i + 1), math.factorial(2 * i + 3)), terms=8, radius=0.62)
COS_SERIES = Series(lambda i: Fraction((-1) ** i, math.factorial(2 * i + 4)), terms=8, radius=0.62)
ATAN_SERIES = Series(lambda i: Fraction((-1) ** (i + 1), 2 * i + 3), terms=13, radius=0.0625)

REDUCIBLE = float(1 << 27)
"""Beyond this size, sin and cos are only known to lie in [-1, 1], and tan is not proved defined."""


def _pieces_of_half_pi() -> list[float]:
    """Three doubles of at most 26 bits, and a fourth below 2^-78. They add up to pi/2 to within 2^-131."""
    rest, pieces = PI_BELOW / 2, []
    for bits in (25, 51, 77):
        pieces.append(Fraction(round(rest * 2**bits), 2**bits))
        rest -= pieces[-1]
    return [float(piece) for piece in (*pieces, rest)]


HALF_PI = _pieces_of_half_pi()
HALF_PI_ERROR = math.ldexp(1.0, -129)

# From each threshold on: p, q, and the angle of the point (p, q) as two doubles, right to within u^2 of its size.
ATAN_TABLE = [
    (threshold, p, q, float.fromhex(head), float.fromhex(tail))
    for threshold, p, q, head, tail in (
        (0.25, 2.0, 1.0, "0x1.dac670561bb4fp-2", "0x1.a2b7f222f65e2p-56"),
        (0.75, 1.0, 1.0, "0x1.921fb54442d18p-1", "0x1.1a62633145c07p-55"),
        (1.5, 1.0, 2.0, "0x1.1b6e192ebbe44p+0", "0x1.b1b466a88828ep-54"),
        (4.0, 0.0, 1.0, "0x1.921fb54442d18p+0", "0x1.1a62633145c07p-54"),
    )
]


def reduce_angle(x: Doubles) -> tuple[Doubles, Estimate]:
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


def _either(condition: Condition, a: Estimate, b: Estimate) -> Estimate:
    return Estimate(*(where(condition, p, q) for p, q in zip(a, b, strict=True)))


def _remainder(k: Doubles, period: float) -> Doubles:
    return k - period * round_down(k / period)


def _neighbours(k: Doubles, r: Estimate) -> tuple[Doubles, Doubles]:
    """(i, j): a multiple n pi/2 at or above k pi/2 + r has n >= i, and one at or below it has n <= j."""
    doubt = 2.0 * r.error
    return where(r.head > doubt, k + 1.0, k), where(r.head < -doubt, k - 1.0, k)


def _passes(first: Doubles, last: Doubles, residue: float, period: float) -> Condition:
    """Whether an integer from first to last has the residue."""
    return last - _remainder(last - residue, period) >= first


def sine_at(x: Doubles, quarter_turns: float) -> tuple[Doubles, ...]:
    """The `_neighbours` of x + quarter_turns * pi/2, and the bounds of its sine."""
    k, r = reduce_angle(x)
    k = k + quarter_turns
    value = _either(_remainder(k, 2.0) == 0.0, odd_function(SIN_SERIES, r), reduced_cos(r))
    value = times(value, where(_remainder(k, 4.0) < 2.0, 1.0, -1.0))
    return *_neighbours(k, r), below(value), above(value)


def _shifted_sine(x: Interval, quarter_turns: float) -> Interval:
    """The hull of the values at the ends, and of the peaks and troughs that may lie between."""
    (first, _, *left), (_, last, *right) = on_both(lambda end: sine_at(end, quarter_turns), x.lo, x.hi)
    huge = mag(x) > REDUCIBLE
    lo = where(huge | _passes(first, last, 3.0, 4.0), -1.0, greater(-1.0, lesser(left[0], right[0])))
    hi = where(huge | _passes(first, last, 1.0, 4.0), 1.0, lesser(1.0, greater(left[1], right[1])))
    return only_where(is_defined(x), lo, hi)


def sin(x: Interval) -> Interval:
    y = _shifted_sine(x, 0.0)
    return select(mag(x) <= 3.0, through(x, y), y)  # Up to pi, the sine has the sign of its argument.


def cos(x: Interval) -> Interval:
    y = _shifted_sine(x, 1.0)
    return Interval(where(mag(x) == 0.0, 1.0, y.lo), y.hi)


def tangent_at(x: Doubles) -> tuple[Doubles, ...]:
    """The `_neighbours` of x, and an estimate of tan x: sin r/cos r or -cos r/sin r. NaN if too near a pole."""
    k, r = reduce_angle(x)
    sine, cosine = normalised(odd_function(SIN_SERIES, r)), normalised(reduced_cos(r))
    even = _remainder(k, 2.0) == 0.0
    numerator, (head, tail, error) = _either(even, sine, times(cosine, -1.0)), _either(even, cosine, sine)
    denominator = Estimate(where(abs(head) > 1000.0 * error, head, math.nan), tail, error)
    return *_neighbours(k, r), *quotient(numerator, denominator)


def tan(x: Interval) -> Interval:
    (first, _, *left), (_, last, *right) = on_both(tangent_at, x.lo, x.hi)
    y = Interval(below(Estimate(*left)), above(Estimate(*right)))
    y = select(mag(x) <= 1.5, through(x, y), y)
    pole = _passes(first, last, 1.0, 2.0)
    return only_where(
        (mag(x) <= REDUCIBLE) & is_defined(x) & is_defined(y), *(where(pole, math.nan, end) for end in (y.lo, y.hi))
    )


def atan_at(x: Doubles) -> Estimate:
    """For a = |x|: the tabulated angle of (p, q), plus atan s with s = (pa - q)/(p + qa) and |s| <= 1/4.

    The products are exact. Clipping a at 2^200 moves the result by less than the error allowed for the table.
    """
    size = lesser(math.ldexp(1.0, 200), abs(x))
    row: list[Doubles] = [1.0, 0.0, 0.0, 0.0]
    for threshold, *entries in ATAN_TABLE:
        reached = size >= threshold
        row = [where(reached, new, old) for new, old in zip(entries, row, strict=True)]
    p, q, head, tail = row
    ratio = quotient(Estimate(*two_sum(p * size, -q)), Estimate(*two_sum(p, q * size)))
    angle = plus(Estimate(head, tail, SECOND_ORDER * head), odd_function(ATAN_SERIES, ratio))
    return times(angle, where(x < 0.0, -1.0, 1.0))


def atan(x: Interval) -> Interval:
    return through(x, increasing(atan_at, x))
