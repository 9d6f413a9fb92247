"""Zeros of a formula in t. Each one that is found is proved to be a zero; that there are no others is not claimed."""

import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction

from flint import arb

from freebound_runtime.formulas.expression import ONE, PI, ZERO, Expr, symbol
from freebound_runtime.formulas.linear import linear_form
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import PRECISION, ball, fraction, sign_of

from .abscissas import Abscissa
from .evaluation import Evaluator
from .forms import tidied

_SAMPLES = 1024
UNEVEN = 0.381966
"""A share of an interval at which a model is unlikely to have a special point."""


def zeros(gap: Expr, start: Abscissa, end: Abscissa) -> Iterator[Abscissa]:
    """Points at which `gap` is 0, from about `start` to about `end`."""
    names = start.formulas
    form = linear_form(gap, [symbol(names.t)])
    if form is None:
        yield from _sampled(gap, start, end)
        return
    slope = form.get(symbol(names.t), ZERO)
    if not sign_of(start.value(slope)):
        return
    zero = Abscissa.at(names, tidied(-form[None] / slope))
    is_outside = zero.ball < start.ball or zero.ball > end.ball
    if is_outside or start.sign(gap) == 0 or end.sign(gap) == 0:
        return
    zero.require_sharp(f"the breakpoint {zero.formula}")
    yield zero


def _sampled(gap: Expr, start: Abscissa, end: Abscissa) -> Iterator[Abscissa]:
    """Zeros where `gap` changes sign, and those where its slope does and a simple number is seen to be one."""
    names = start.formulas
    shares = [2.0**-40, *((k + UNEVEN) / _SAMPLES for k in range(_SAMPLES)), 1 - 2.0**-40]
    places = [(start.ball + (end.ball - start.ball) * arb(share)).mid() for share in shares]
    value, slope = names.function(gap), names.function(names.rate(gap))
    for lo, hi in list(_sign_changes(lambda t: slope(t)[0], places)):
        if abs(value(lo)[0]) < arb(2) ** -180 and (zero := _simple_zero(gap, lo, names)):
            yield zero
        else:
            places.append(hi)
    for lo, hi in _sign_changes(lambda t: value(t)[0], sorted(places)):
        zero = _simple_zero(gap, lo, names) or Abscissa(names, Exact(fraction(lo), fraction(hi)))
        zero.require_sharp(f"the root of {gap}")
        if zero.formula or names.continuous(gap, zero.enclosure).defined:  # else the sign may change at a pole
            yield zero


def _sign_changes(function: Callable[[arb], arb], places: list[arb]) -> Iterator[tuple[arb, arb]]:
    """Narrow intervals at whose ends `function` has opposite signs."""
    signed = [(t, sign) for t in places if (sign := sign_of(function(t)))]
    for (lo, sign_at_lo), (hi, sign_at_hi) in itertools.pairwise(signed):
        if sign_at_lo != sign_at_hi:
            yield _bisected(function, lo, hi, sign_at_lo)


def _bisected(function: Callable[[arb], arb], lo: arb, hi: arb, sign_at_lo: int) -> tuple[arb, arb]:
    for _ in range(2 * PRECISION):
        trials = [(lo + (hi - lo) * arb(share)).mid() for share in (0.5, 0.25, 0.75)]
        t, sign = next(((t, sign) for t in trials if (sign := sign_of(function(t)))), (lo, None))
        if sign is None or not lo < t < hi:
            break
        lo, hi = (t, hi) if sign == sign_at_lo else (lo, t)
    return lo, hi


def _simple_zero(gap: Expr, near: arb, names: Evaluator) -> Abscissa | None:
    """A short rational, or such a multiple of π, that is close to `near` and is exactly a zero."""
    for unit, size in ((ONE, arb(1)), (PI, ball(Exact.pi()))):
        guess: Fraction = fraction(near / size).limit_denominator(10**12)
        if abs(ball(guess) * size - near) < arb(2) ** -150:
            point = Abscissa.at(names, unit * guess)
            if point.sign(gap) == 0:
                return point
    return None
