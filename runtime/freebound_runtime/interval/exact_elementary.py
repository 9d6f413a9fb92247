"""Elementary functions of `Exact` intervals: exact where the value is rational, and from Arb elsewhere.

Arguments are defined; `freebound_runtime.interval.functions` passes undefined ones on before they get here.
"""

import functools
import math
import sys
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from freebound_runtime.base.precision import flint_precision
from freebound_runtime.interval.exact import (
    LONGEST_EXACT,
    ONE,
    PRECISION,
    UNDEFINED,
    ZERO,
    End,
    Exact,
    between,
    binary_exponent,
    distinct_ends,
    with_pi,
)

_SATURATION = Fraction(6000)
"""Exponentials of larger arguments are beyond the sizes that `Exact` tells apart."""
_SPECIAL_TANGENTS: tuple[End, ...] = (-math.inf, -ONE, ZERO, ONE, math.inf)
_HALF = Fraction(1, 2)
_RATIONAL_SINES = {ZERO: ZERO, Fraction(1, 6): _HALF, _HALF: ONE, Fraction(5, 6): _HALF}
_RATIONAL_TANGENTS = {ZERO: ZERO, Fraction(1, 4): ONE, Fraction(3, 4): -ONE}
_WHOLE_LINE = Exact(-math.inf, math.inf)


@functools.lru_cache(maxsize=256)
def _from_arb(name: str, x: Fraction) -> Exact:
    """Arb's enclosure of the named function at x. The precision grows where x is huge, tiny or close to +-1."""
    import flint

    with flint_precision(PRECISION + abs(binary_exponent(x)) + max(0, -binary_exponent(abs(x) - 1))):
        ball = getattr(flint.arb(flint.fmpq(x.numerator, x.denominator)), name)()
        if not ball.is_finite():
            return _WHOLE_LINE
        middle, radius = _dyadic(ball.mid()), _dyadic(ball.rad())
    return between(middle - radius, middle + radius)


def _dyadic(point: Any) -> Fraction:
    mantissa, exponent = map(int, point.man_exp())
    return Fraction(mantissa << exponent) if exponent >= 0 else Fraction(mantissa, 1 << -exponent)


def spanning(parts: Iterable[Exact]) -> Exact:
    """The hull of some defined intervals."""
    first, *others = parts
    if all(other == first for other in others):
        return first
    return between(min(part.lo for part in (first, *others)), max(part.hi for part in (first, *others)))


def _within(x: Exact, lo: End, hi: End) -> Exact:
    return x if lo <= x.lo and x.hi <= hi else between(max(x.lo, lo), min(x.hi, hi))


def _monotone(name: str, x: Exact, known: dict[End, Exact]) -> Exact:
    """The range of a monotone function whose limits and rational values are known."""
    return spanning(known.get(end) or _from_arb(name, Fraction(end)) for end in distinct_ends(x))


def _saturating(name: str, x: Exact, at_zero: End, lo: End, hi: End) -> Exact:
    """The range of a function that increases from lo to hi, and is as good as there beyond `_SATURATION`."""
    known: dict[End, Exact] = {ZERO: Exact(at_zero), -math.inf: Exact(lo), math.inf: Exact(hi)}
    for end in distinct_ends(x):
        if isinstance(end, Fraction) and abs(end) > _SATURATION:
            edge = _from_arb(name, _SATURATION if end > 0 else -_SATURATION)
            known[end] = between(edge.lo, hi) if end > 0 else between(lo, edge.hi)
    return _within(_monotone(name, x, known), lo, hi)


def exp(x: Exact) -> Exact:
    return _saturating("exp", x, ONE, ZERO, math.inf)


def expm1(x: Exact) -> Exact:
    return _saturating("expm1", x, ZERO, -ONE, math.inf)


def sinh(x: Exact) -> Exact:
    return _saturating("sinh", x, ZERO, -math.inf, math.inf)


def cosh(x: Exact) -> Exact:
    return _saturating("cosh", absolute(x), ONE, ONE, math.inf)


def tanh(x: Exact) -> Exact:
    return _saturating("tanh", x, ZERO, -ONE, ONE)


def absolute(x: Exact) -> Exact:
    return x if x.lo >= 0 else -x if x.hi <= 0 else between(ZERO, max(-x.lo, x.hi))


def log(x: Exact) -> Exact:
    return _monotone("log", x, {ONE: Exact(0), math.inf: Exact(math.inf)}) if x.lo > 0 else UNDEFINED


def log1p(x: Exact) -> Exact:
    return _monotone("log1p", x, {ZERO: Exact(0), math.inf: Exact(math.inf)}) if x.lo > -1 else UNDEFINED


_ARCTANGENTS = {x: with_pi(ZERO, Fraction(quarters, 4)) for quarters, x in enumerate(_SPECIAL_TANGENTS, start=-2)}


def atan(x: Exact) -> Exact:
    return _monotone("atan", x, _ARCTANGENTS)


def _passes(turns: Exact, residue: Fraction, period: int) -> bool:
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
    value = Exact(_RATIONAL_SINES[part]) if part in _RATIONAL_SINES else _from_arb("sin_pi", part)
    return value if turns % 2 < 1 else -value


def _wave(name: str, x: Exact, phase: Fraction) -> Exact:
    """The range of sin(x + phase*pi), which Arb knows by the name: its values at the ends, and any extremes between."""
    turns = _turns(x) + phase
    parts = [Exact(value) for value in (1, -1) if _passes(turns, value * _HALF, 2)]
    if len(parts) < 2 and x.turns:
        parts += [_sine_of_turns(Fraction(end)) for end in distinct_ends(turns)]
    elif len(parts) < 2:
        parts.append(_monotone(name, x, {ZERO: Exact(_RATIONAL_SINES[phase])}))
    return _within(spanning(parts), -ONE, ONE)


def sin(x: Exact) -> Exact:
    return _wave("sin", x, ZERO)


def cos(x: Exact) -> Exact:
    return _wave("cos", x, _HALF)


def tan(x: Exact) -> Exact:
    turns = _turns(x)
    if _passes(turns, _HALF, 1):
        return UNDEFINED
    if turns.is_point and (part := Fraction(turns.lo) % 1) in _RATIONAL_TANGENTS:
        return Exact(_RATIONAL_TANGENTS[part])
    if _passes(between(x.lo, x.hi) / Exact.pi(), _HALF, 1):  # Its ends, as rounded, may lie across a pole.
        return sin(x) / cos(x)
    return _monotone("tan", x, {ZERO: Exact(0)})


def _root_at(x: End) -> Exact:
    """sqrt(p/q) = sqrt(pq)/q, by an integer square root."""
    if isinstance(x, float):
        return Exact(x)
    square = x.numerator * x.denominator << 2 * PRECISION
    root, denominator = math.isqrt(square), x.denominator << PRECISION
    lo = Fraction(root, denominator)
    return between(lo, lo if root * root == square else Fraction(root + 1, denominator))


def sqrt(x: Exact) -> Exact:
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


def power(x: Exact, y: Exact) -> Exact:
    if (exponent := _integer(y)) is not None:
        return x**exponent
    return steep_power(x, y) if x.lo > 0 or y.lo > 0 else UNDEFINED


def steep_power(x: Exact, y: Exact) -> Exact:
    """x^y is monotone in each argument, so its extremes lie at the corners."""
    if x.lo != 0 and (exponent := _integer(y)) is not None:
        return x**exponent
    if x.lo < 0:
        return UNDEFINED
    value = spanning(_power_at(p, q) for p in distinct_ends(x) for q in distinct_ends(y))
    return Exact(sys.float_info.max, math.inf) if value.lo == math.inf else value
