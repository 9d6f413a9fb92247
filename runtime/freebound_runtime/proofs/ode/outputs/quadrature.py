"""The integral of a formula along a solution, by Taylor forms on parts that are halved where the error is largest."""

import heapq
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb

from freebound_runtime.interval.taylor.balls import NAN, BallSpan, ball
from freebound_runtime.interval.taylor.jets import Enclosed, Jet

from .pieces import LocalFormula, PiecePart, narrowest

_ACCURACY = 2.0**-62
_MOST_HALVINGS = 4000


def integral(local: LocalFormula, parts: Sequence[PiecePart]) -> arb:
    """Encloses the integral over a region that holds each certain part, and some subset of each other part.

    Whatever is halved, the parts still tile the same set, and the result is the sum of their enclosures. So the rules
    for halving and for stopping bear on the width alone.
    """
    waiting: list[tuple[float, Fraction, int, PiecePart, arb]] = []
    settled: list[arb] = []
    serial = itertools.count()

    def add(part: PiecePart) -> None:
        value = _mean(local, part) * part.length
        error = float(value.rad()) if value.is_finite() else math.inf
        heapq.heappush(waiting, (-error, part.last - part.first, next(serial), part, value))

    for part in parts:
        add(part)
    enough = 0.0
    for step in range(_MOST_HALVINGS):
        if step % 8 == 0:
            sizes = (float(abs(value).lower()) for value in (*settled, *(entry[-1] for entry in waiting)))
            enough = _ACCURACY * sum(filter(math.isfinite, sizes)) + sum(float(value.rad()) for value in settled) / 256
        if not waiting or -waiting[0][0] <= max(enough, 2.0**-200) < math.inf:
            break
        *_, part, value = heapq.heappop(waiting)
        if not (value.is_finite() or part.is_divisible):
            raise part.refusal(local, "defined and integrable")
        if part.is_divisible and not _is_as_narrow_as_the_solution(local, part, value):
            for half in part.halves():
                add(half)
        else:
            settled.append(value)
    for *_, part, value in waiting:
        if not value.is_finite():
            raise part.refusal(local, "defined and integrable")
        settled.append(value)
    return sum(settled, arb(0))


def _is_as_narrow_as_the_solution(local: LocalFormula, part: PiecePart, value: arb) -> bool:
    return bool(value.is_finite() and value.rad() <= 1.25 * (_mean(local, part.sample()) * part.length).rad())


def _mean(local: LocalFormula, part: PiecePart) -> arb:
    """The integral over the part, or over any subset of one that is not certain, divided by the part's length."""
    if not part.is_certain:
        return BallSpan.hull([part.span(local), BallSpan.of(arb(0))]).ball
    span, forms = part.enclosures(local)
    return narrowest([span, *(BallSpan.of(_termwise(form)) for form in forms)]).ball


def _termwise(form: Enclosed) -> arb:
    """The mean of x^order·Σ c_k·x^k, whose last coefficient is Lagrange's remainder.

    Each c_k may vary with x inside its ball. So a term is integrated only where its power of x keeps one sign: over
    (0, 1] from a knot, and otherwise over the two halves of [-1, 1], where the radii of an odd term do not cancel.
    """
    if not (isinstance(form, Jet) and form.finite):
        return NAN
    jet = form.stripped()
    coefficients = [*(jet.at[k] for k in range(jet.terms)), jet.over[jet.terms]]
    if not jet.anchored:
        return sum(((c + c * (-1) ** k) / (2 * (k + 1)) for k, c in enumerate(coefficients)), arb(0))
    if jet.order <= -1:
        return NAN
    return sum((c / ball(jet.order + k + 1) for k, c in enumerate(coefficients)), arb(0))
