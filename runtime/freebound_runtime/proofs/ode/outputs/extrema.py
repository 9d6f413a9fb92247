"""The supremum of a formula along a solution, by branch and bound."""

import heapq
import itertools
from collections.abc import Sequence
from fractions import Fraction

from flint import arb

from freebound_runtime.formulas.expression import COMPARISONS
from freebound_runtime.interval.taylor.balls import BallSpan

from .pieces import LocalFormula, PiecePart

_ACCURACY = 2.0**-60
_STEPS = frozenset({*COMPARISONS, "mod", "floor"})


def supremum(local: LocalFormula, parts: Sequence[PiecePart], most_halvings: int = 3000) -> BallSpan:
    """Encloses the supremum over a region that holds each certain part, and some subset of each other part.

    `reached` is a lower bound on the formula at some point of a certain part, or -∞. The parts that wait and those that
    are `settled` always cover the region, so the largest of their upper bounds is one for the formula. The rules for
    halving and for stopping bear on the width alone.
    """
    waiting: list[tuple[arb, Fraction, int, PiecePart, BallSpan]] = []
    serial = itertools.count()
    settled, reached = _at_ends(local, parts)

    def add(part: PiecePart) -> None:
        span = part.span(local)
        rank = -span.hi if span.finite else arb("-inf")
        heapq.heappush(waiting, (rank, part.last - part.first, next(serial), part, span))

    for part in parts:
        add(part)
    scale = max((span.ball.abs_lower() for *_, span in waiting if span.finite), default=arb(0))
    for _ in range(most_halvings):
        if not waiting or waiting[0][-1].hi - reached <= _ACCURACY * (abs(waiting[0][-1].hi) + scale / 4096):
            break
        *_, part, span = heapq.heappop(waiting)
        if not (span.finite or part.is_divisible):
            raise part.refusal(local, "defined and bounded")
        sample = part.sample().span(local)
        if part.is_certain and sample.finite:
            reached = max(reached, sample.lo)
        if part.is_divisible and not span.hi - sample.hi <= (sample.hi - sample.lo) / 32 + arb(2) ** -200:
            for half in part.halves():
                add(half)
        else:
            settled.append(span)
    for *_, part, span in waiting:
        if not span.finite:
            raise part.refusal(local, "defined and bounded")
        settled.append(span)
    everywhere = BallSpan.hull(settled)
    return BallSpan(max(reached, everywhere.lo), everywhere.hi)


def _at_ends(local: LocalFormula, parts: Sequence[PiecePart]) -> tuple[list[BallSpan], arb]:
    """The formula at the ends of the parts, which their spans leave out, and a value that it reaches at one of them.

    A formula without a step needs none of this: where it is defined at such a point, it is the limit of its values.
    """
    spans, reached = [], arb("-inf")
    for part in parts if local.formula.ops & _STEPS else ():
        for share in (part.first, part.last):
            span = BallSpan.around(part.piece.bounds(local, share, share))
            if not span.finite:
                raise PiecePart(part.piece, share, share).refusal(local, "defined and bounded")
            spans.append(span)
            reached = max(reached, span.lo) if part.is_certain else reached
    return spans, reached
