"""The inverses of the circular functions. See `estimate` for the conventions."""

import math
from fractions import Fraction

import numpy as np

from freebound_runtime.interval.core import Interval, is_defined, mag, only_where
from freebound_runtime.interval.elementary import NumericFunction, define
from freebound_runtime.interval.estimate import (
    SECOND_ORDER,
    Estimate,
    Series,
    constant,
    either,
    increasing,
    normalised,
    odd_function,
    plus,
    product,
    quotient,
    root,
    through,
    times,
    with_sign_of,
)
from freebound_runtime.interval.exact import (
    ONE,
    PI_BELOW,
    UNDEFINED,
    ZERO,
    End,
    Exact,
    with_pi,
)
from freebound_runtime.interval.exact_elementary import monotone
from freebound_runtime.interval.powers import steep_power
from freebound_runtime.interval.primitives import (
    lesser,
    where,
)
from freebound_runtime.interval.quantity import Quantity
from freebound_runtime.interval.rounding import two_sum

ATAN_SERIES = Series(lambda i: Fraction((-1) ** (i + 1), 2 * i + 3), terms=13, radius=0.0625)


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
_SPECIAL_TANGENTS: tuple[End, ...] = (-math.inf, -ONE, ZERO, ONE, math.inf)
_ARCTANGENTS = {x: with_pi(ZERO, Fraction(quarters, 4)) for quarters, x in enumerate(_SPECIAL_TANGENTS, start=-2)}

_SIXTHS = {-ONE: -3, Fraction(-1, 2): -1, ZERO: 0, Fraction(1, 2): 1, ONE: 3}  # the arcsines that are known, in pi/6
_ARCSINES: dict[End, Exact] = {x: with_pi(ZERO, Fraction(sixths, 6)) for x, sixths in _SIXTHS.items()}
_ARCCOSINES: dict[End, Exact] = {x: with_pi(ZERO, Fraction(3 - sixths, 6)) for x, sixths in _SIXTHS.items()}
PI = constant(PI_BELOW)


def atan_at(x: float) -> Estimate:
    """For a = |x|: the tabulated angle of (p, q), plus atan s with s = (pa - q)/(p + qa) and |s| <= 1/4.

    The products are exact. Clipping a at 2^200 moves the result by less than the error allowed for the table.
    """
    size: float = lesser(math.ldexp(1.0, 200), abs(x))
    row: list[float] = [1.0, 0.0, 0.0, 0.0]
    for threshold, *entries in ATAN_TABLE:
        reached = size >= threshold
        row = [where(reached, new, old) for new, old in zip(entries, row, strict=True)]
    p, q, head, tail = row
    ratio = quotient(Estimate(*two_sum(p * size, -q)), Estimate(*two_sum(p, q * size)))
    angle = plus(Estimate(head, tail, SECOND_ORDER * head), odd_function(ATAN_SERIES, ratio))
    return with_sign_of(x, angle)


def _atan_range(x: Interval) -> Interval:
    return through(x, increasing(atan_at, x))


def twice_atan(z: Estimate) -> Estimate:
    """2 atan z, for z >= 0.

    The tail t moves atan by t/(1 + h^2), give or take t^2, as |atan''| < 1. For h <= 1, that and the three roundings
    of the quotient are below 4u^2 h. The slope is at most 1.
    """
    z = normalised(z)
    shift = Estimate(0.0, z.tail / (1.0 + z.head * z.head), z.error + SECOND_ORDER * z.head)
    return times(plus(atan_at(z.head), shift), 2.0)


def _distances_from_ends(size: float) -> tuple[Estimate, Estimate]:
    """1 - size and 1 + size, without error. The first is 0 or at least 2^-53."""
    return Estimate(*two_sum(1.0, -size)), Estimate(*two_sum(1.0, size))


def asin_at(x: float) -> Estimate:
    """For a = |x| <= 1: 2 atan(a/(1 + sqrt((1 - a)(1 + a)))), in which nothing cancels."""
    size = lesser(1.0, abs(x))
    cosine = root(product(*_distances_from_ends(size)))
    half_tangent = quotient(Estimate(size), normalised(plus(Estimate(1.0), cosine)))
    return with_sign_of(x, twice_atan(half_tangent))


def acos_at(x: float) -> Estimate:
    """For a = |x| <= 1: acos a = 2 atan(sqrt((1 - a)/(1 + a))), and acos(-a) = pi - acos a."""
    half_tangent = root(quotient(*_distances_from_ends(lesser(1.0, abs(x)))))
    acute = twice_atan(half_tangent)
    return either(x < 0.0, plus(PI, times(acute, -1.0)), acute)


def _on_domain(x: Interval, y: Interval) -> Interval:
    return only_where((mag(x) <= 1.0) & is_defined(x), y.lo, y.hi)


def _asin_range(x: Interval) -> Interval:
    return _on_domain(x, through(x, increasing(asin_at, x)))


def _acos_range(x: Interval) -> Interval:
    """It increases with -x, from 0 at -x = -1."""
    mirrored = -x
    return _on_domain(x, through(mirrored, increasing(lambda end: acos_at(-end), mirrored), x0=-1.0))


def _exact_asin(x: Exact) -> Exact:
    return monotone("asin", x, _ARCSINES) if x.lo >= -1 and x.hi <= 1 else UNDEFINED


def _exact_acos(x: Exact) -> Exact:
    return monotone("acos", x, _ARCCOSINES) if x.lo >= -1 and x.hi <= 1 else UNDEFINED


def _asin_slope(value: Quantity, x: Quantity) -> Quantity:
    """Unbounded at +-1. The product keeps its sign there, which 1 - x^2 would lose to rounding."""
    return steep_power((1 - x) * (1 + x), -0.5)


atan = define(
    NumericFunction(
        name="atan",
        on_floats=np.arctan,
        on_intervals=_atan_range,
        on_exact=lambda x: monotone("atan", x, _ARCTANGENTS),
        slope=lambda value, x: 1 / (1 + x**2),
    )
)
asin = define(
    NumericFunction(name="asin", on_floats=np.arcsin, on_intervals=_asin_range, on_exact=_exact_asin, slope=_asin_slope)
)
acos = define(
    NumericFunction(
        name="acos",
        on_floats=np.arccos,
        on_intervals=_acos_range,
        on_exact=_exact_acos,
        slope=lambda value, x: -_asin_slope(value, x),
    )
)
