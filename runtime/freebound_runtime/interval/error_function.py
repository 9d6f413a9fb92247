"""The error function erf, and erfc = 1 - erf. See `estimate` for the conventions.

Below 1/2, erf is its Taylor series. From there on, erfc x is the integral over the real line of
g(t) = (x/pi) e^(-x^2 - t^2)/(t^2 + x^2), taken by the trapezoidal rule with step h (Chiarella and Reichel 1968).

Its error. Write X(z) = e^(z^2) erfc z, which lies in (0, 1] for z >= 0, and w = m pi/h. The Fourier transform of g at
2w is e^(-x^2 - w^2) (X(x - w) + X(x + w))/2. By Poisson's formula, the rule exceeds erfc x by twice the sum of that
over m >= 1. Where w > x, put X(x - w) = 2e^((x - w)^2) - X(w - x). So the m-th term is at most 2e^(-x^2 - w^2) in
size, apart from 2e^(-2xw) if w > x.

Take h = 15/32, so that pi/h > 6.7. For x < 6.7 the terms 2e^(-2xw) add up to P = 2/(e^(2 pi x/h) - 1), which is
subtracted. For x >= 6.7 they add up to less than 2.01e^(-2x^2), and are left out. In units of e^(-x^2), these errors
are below 4.1e^(-6.7^2) < 1.4e-19. Since x/(t^2 + x^2) <= 1/2t, the nodes beyond the 13th add less than 1e-20. So

    erfc x = e^(-x^2) (x T + d) - P,   T = the sum over k from 0 to 13 of c_k/((kh)^2 + x^2),   |d| < 2^-62,

with c_0 = h/pi and c_k = 2h e^(-(kh)^2)/pi. All terms of T are positive, and P is less than erfc(x)/100.
"""

import math
from fractions import Fraction

from freebound_runtime.interval.core import Interval
from freebound_runtime.interval.elementary import NumericFunction, define
from freebound_runtime.interval.estimate import (
    Estimate,
    Series,
    above,
    below,
    constant,
    either,
    increasing,
    normalised,
    odd_function,
    plus,
    product,
    quotient,
    through,
    times,
    with_sign_of,
)
from freebound_runtime.interval.exact import (
    ONE,
    PI_BELOW,
    ZERO,
    Exact,
)
from freebound_runtime.interval.exact_elementary import saturating
from freebound_runtime.interval.exponential import exp, expm1_at, reduced_expm1
from freebound_runtime.interval.powers import sqrt
from freebound_runtime.interval.primitives import (
    clip,
    greater,
    lesser,
    on_both,
    power_of_two,
    where,
)
from freebound_runtime.interval.quantity import Quantity
from freebound_runtime.interval.rounding import SMALLEST_NORMAL, UNIT, two_product

ERF_SERIES = Series(lambda i: Fraction((-1) ** (i + 1), math.factorial(i + 1) * (2 * i + 3)), terms=12, radius=0.25)
STEP = Fraction(15, 32)
QUADRATURE_ERROR = math.ldexp(1.0, -62)
POLE_RATE = float(2 * PI_BELOW / STEP)
POLE_REACH = 6.7
_NODES, _LEADING_NODES = 14, 4
_SERIES_REACH = 0.5
_VANISHED = 26.6  # Here erfc is subnormal, and the square is still within the reach of `reduced_expm1`.
_EXACT_REACH = Fraction(78)  # Here erfc is below the sizes that `Exact` tells apart.


def _weights() -> list[Estimate]:
    """The c_k. Thirty terms give e^(-h^2) to within 1e-52."""
    series = sum(((-(STEP**2)) ** i / math.factorial(i) for i in range(30)), ZERO)
    decay = round(series * 2**128)  # Its powers are then right to 120 bits, and are cut to multiples of 2^-256.
    powers = [Fraction((decay ** (k * k) << 256) >> (128 * k * k), 1 << 256) for k in range(_NODES)]
    return [constant((2 if k else 1) * STEP * power / PI_BELOW) for k, power in enumerate(powers)]


WEIGHTS = _weights()
_SQUARED_NODES = [float((k * STEP) ** 2) for k in range(_NODES)]  # without error
_EXACT_SLOPE_AT_ZERO = 2 / sqrt(Exact.pi())
SLOPE_AT_ZERO = constant(Fraction(_EXACT_SLOPE_AT_ZERO.lo))


def trapezoidal_sum(square: Estimate) -> Estimate:
    """T, from a normalised x^2. The leading terms are summed as estimates, and the rest, 2% of T at most, as doubles.

    One of those carries four roundings: of its weight, of x^2, of the sum and of the quotient. Each addition adds one.
    """
    rest = 0.0
    for k in reversed(range(_LEADING_NODES, _NODES)):
        rest = rest + WEIGHTS[k].head / (_SQUARED_NODES[k] + square.head)
    total = Estimate(rest, 0.0, (4 + _NODES - _LEADING_NODES) * UNIT * rest)
    for k in range(_LEADING_NODES):
        divisor = normalised(plus(square, Estimate(_SQUARED_NODES[k])))
        total = plus(total, quotient(WEIGHTS[k], divisor))
    return total


def pole_term(x: float) -> Estimate:
    """P = 2/(e^z - 1) with z = 2 pi x/h, for 1/2 <= x <= 6.7.

    z carries two roundings, and d log P/dz is below 1.002 in size. Dropping the tail and dividing are two more.
    """
    z = x * POLE_RATE
    growth = normalised(expm1_at(z))
    value = 2.0 / growth.head
    return Estimate(value, 0.0, value * (growth.error / growth.head + UNIT * (2.01 * z + 2.0)))


def scaled_erfc(x: float) -> tuple[float, Estimate]:
    """k and an estimate of erfc(x)/2^k, for 1/2 <= x <= 26.6.

    With x^2 = s + t exactly, e^(-x^2) = 2^k (1 + (e^r - 1)) e^-t, and e^-t is within t^2 of 1 - t.
    """
    square = Estimate(*two_product(x, x))
    k, *reduced = reduced_expm1(-square.head)
    decay = product(plus(Estimate(1.0), Estimate(*reduced)), Estimate(1.0, -square.tail, square.tail * square.tail))
    rule = product(Estimate(x), trapezoidal_sum(square))
    rule = Estimate(rule.head, rule.tail, rule.error + QUADRATURE_ERROR)
    pole = times(pole_term(lesser(POLE_REACH, x)), where(x < POLE_REACH, -power_of_two(-k), 0.0))
    return k, plus(product(decay, rule), pole)


def _both(x: float) -> tuple[Estimate, float, Estimate]:
    """erf x, and `scaled_erfc` of |x| if that is at least 1/2. Clipping at 26.6 moves either by less than 2^-1022."""
    size = abs(x)
    by_series = product(SLOPE_AT_ZERO, odd_function(ERF_SERIES, Estimate(lesser(_SERIES_REACH, size))))
    k, scaled = scaled_erfc(clip(size, _SERIES_REACH, _VANISHED))
    by_complement = plus(Estimate(1.0), times(scaled, -power_of_two(k)))
    return with_sign_of(x, either(size < _SERIES_REACH, by_series, by_complement)), k, scaled


def erf_at(x: float) -> Estimate:
    return _both(x)[0]


def _erf_range(x: Interval) -> Interval:
    y = increasing(erf_at, x)
    return through(x, Interval(greater(-1.0, y.lo), lesser(1.0, y.hi)))


def erfc_bounds(x: float) -> tuple[float, float]:
    """Bounds of erfc x. Below 1/2 it is 1 - erf x > 0.47. Scaling is exact but for underflow."""
    erf_value, k, scaled = _both(x)
    in_tail = x >= _SERIES_REACH
    value, factor = (
        either(in_tail, scaled, plus(Estimate(1.0), times(erf_value, -1.0))),
        where(in_tail, power_of_two(k), 1.0),
    )
    return below(value) * factor - SMALLEST_NORMAL, above(value) * factor + SMALLEST_NORMAL


def _erfc_range(x: Interval) -> Interval:
    """It increases with -x, from 0 through 1 to 2."""
    (_, hi), (lo, _) = on_both(erfc_bounds, x.lo, x.hi)
    return through(-x, Interval(greater(0.0, lo), lesser(2.0, hi)), y0=1.0)


def _approximate(name: str, x: float) -> object:
    from scipy import special

    return getattr(special, name)(x)


def _erf_slope(value: Quantity, x: Quantity) -> Quantity:
    return exp(-(x**2)) * _EXACT_SLOPE_AT_ZERO


erf = define(
    NumericFunction(
        name="erf",
        on_floats=lambda x: _approximate("erf", x),
        on_intervals=_erf_range,
        on_exact=lambda x: saturating("erf", x, ZERO, -ONE, ONE, _EXACT_REACH),
        slope=_erf_slope,
    )
)
erfc = define(
    NumericFunction(
        name="erfc",
        on_floats=lambda x: _approximate("erfc", x),
        on_intervals=_erfc_range,
        on_exact=lambda x: saturating("erfc", x, ONE, Fraction(2), ZERO, _EXACT_REACH),
        slope=lambda value, x: -_erf_slope(value, x),
    )
)
