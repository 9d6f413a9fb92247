"""The steps by which a function's range over a defined `Exact` is found: from Arb, unless a value is known."""

import functools
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import TYPE_CHECKING

from freebound_runtime.base.precision import flint_precision
from freebound_runtime.interval.exact import (
    PRECISION,
    ZERO,
    End,
    Exact,
    between,
    binary_exponent,
    distinct_ends,
)

if TYPE_CHECKING:
    import flint

_SATURATION = Fraction(6000)
"""Exponentials of larger arguments are beyond the sizes that `Exact` tells apart."""
_WHOLE_LINE = Exact(-math.inf, math.inf)


@functools.lru_cache(maxsize=256)
def from_arb(name: str, x: Fraction) -> Exact:
    """Arb's enclosure of the named function at x. The precision grows where x is huge, tiny or close to +-1."""
    import flint

    with flint_precision(PRECISION + abs(binary_exponent(x)) + max(0, -binary_exponent(abs(x) - 1))):
        ball = getattr(flint.arb(flint.fmpq(x.numerator, x.denominator)), name)()
        if not ball.is_finite():
            return _WHOLE_LINE
        middle, radius = _dyadic(ball.mid()), _dyadic(ball.rad())
    return between(middle - radius, middle + radius)


def _dyadic(point: "flint.arb") -> Fraction:
    mantissa, exponent = map(int, point.man_exp())
    return Fraction(mantissa << exponent) if exponent >= 0 else Fraction(mantissa, 1 << -exponent)


def spanning(parts: Iterable[Exact]) -> Exact:
    """The hull of some defined intervals."""
    first, *others = parts
    if all(other == first for other in others):
        return first
    return between(min(part.lo for part in (first, *others)), max(part.hi for part in (first, *others)))


def within(x: Exact, lo: End, hi: End) -> Exact:
    return x if lo <= x.lo and x.hi <= hi else between(max(x.lo, lo), min(x.hi, hi))


def monotone(name: str, x: Exact, known: dict[End, Exact]) -> Exact:
    """The range of a monotone function whose limits and rational values are known."""
    return spanning(known.get(end) or from_arb(name, Fraction(end)) for end in distinct_ends(x))


def saturating(name: str, x: Exact, at_zero: End, left: End, right: End, reach: Fraction = _SATURATION) -> Exact:
    """The range of a monotone function with the limits `left` and `right`, which is as good as there beyond +-reach."""
    known: dict[End, Exact] = {ZERO: Exact(at_zero), -math.inf: Exact(left), math.inf: Exact(right)}
    for end in distinct_ends(x):
        if isinstance(end, Fraction) and abs(end) > reach:
            edge, limit = (reach, right) if end > 0 else (-reach, left)
            known[end] = spanning((from_arb(name, edge), Exact(limit)))
    return within(monotone(name, x, known), min(left, right), max(left, right))
