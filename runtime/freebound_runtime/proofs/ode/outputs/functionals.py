"""Values, integrals and extrema of a formula along any solution that comes in pieces.

A limit of None is the domain's own end. Any other is an interval within the domain, which holds the true limit.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import BallSpan, around_zero

from . import extrema, quadrature
from .pieces import LocalFormula, PiecePart, SolutionPiece, beside_end, parts_around, parts_between

Pieces = Sequence[SolutionPiece]
_HALVINGS_AT_POINT = 24
_NO_JUMP = 2.0**-40


def value_at(pieces: Pieces, local: LocalFormula, place: Exact, order: int) -> BallSpan:
    """A derivative of this order, which `local` is, at a point of `place`. The bounds hold both one-sided values.

    Where those are seen to differ, the derivative has no value, and the reason gives them.
    """
    parts = parts_around(pieces, place)
    for left, right in itertools.pairwise(parts if order else ()):
        _require_sides_agree(local, left.piece, right.piece)
    span = _range(local, parts)
    if order > 1 and any(part.piece.may_switch for part in parts):
        _require_narrow(local, span, place)
    return span


def require_no_impulse(pieces: Pieces, local: LocalFormula, start: Exact | None, end: Exact | None, order: int) -> None:
    """Refuses to integrate a higher derivative than `local`, which has this order, across a point where that jumps.

    The integral would leave out the jump, as that of u'' would the point force at a kink.
    """

    def is_inside(first: Exact, last: Exact) -> bool:
        return (start is None or start.hi < first.lo) and (end is None or last.hi < end.lo)

    for piece, following in itertools.pairwise(pieces):
        try:
            if is_inside(piece.end, piece.end):
                _require_sides_agree(local, piece, following)
            if order > 1 and piece.may_switch and is_inside(piece.start, piece.end):
                _require_narrow(local, PiecePart(piece, Fraction(0), Fraction(1)).span(local), piece.end)
        except Unproved as stop:
            if stop.failure.cause is Cause.DISCONTINUOUS:  # otherwise it is not enclosed there, and no jump is seen
                advice = "an integral of its derivatives would leave that out, so take one on each side"
                raise Unproved(f"{stop.failure.text}; {advice}", Cause.DISCONTINUOUS) from None


def _require_sides_agree(local: LocalFormula, left: SolutionPiece, right: SolutionPiece) -> None:
    before, after = beside_end(left, 1).span(local), beside_end(right, 0).span(local)
    if before.hi < after.lo or after.hi < before.lo:
        sides = f"{_about(before)} on the left and {_about(after)} on the right"
        raise Unproved(
            f"{local.text} jumps at {local.axis} = {float(left.end):.6g}: it is {sides}", Cause.DISCONTINUOUS
        )


def _require_narrow(local: LocalFormula, span: BallSpan, place: Exact) -> None:
    """Where contact may begin or end, wide bounds on u'' or a higher derivative are the two sides of a jump."""
    if span.hi - span.lo > _NO_JUMP * (1 + span.size):
        where = f"{local.axis} = {float(place):.6g}, where contact may begin or end"
        sides = f"{float(span.lo):.12g} and {float(span.hi):.12g}"
        raise Unproved(f"{local.text} may jump at {where}, between about {sides}", Cause.DISCONTINUOUS)


def _about(span: BallSpan) -> str:
    return "about 0" if span.lo <= 0 <= span.hi else f"about {float(span.ball):.12g}"


def _range(local: LocalFormula, parts: Sequence[PiecePart]) -> BallSpan:
    below, above = (extrema.supremum(signed, parts, _HALVINGS_AT_POINT) for signed in (_negated(local), local))
    return BallSpan(-below.hi, above.hi)


def _negated(local: LocalFormula) -> LocalFormula:
    return replace(local, formula=-local.formula)


def integral(pieces: Pieces, local: LocalFormula, start: Exact | None, end: Exact | None) -> BallSpan:
    """The integral from `start` to `end`. Unless `start` is proved to come first, it may run either way."""
    if start is None or end is None or start.hi <= end.lo:
        return BallSpan.of(quadrature.integral(local, parts_between(pieces, start, end, local.thresholds())))
    either = Exact(min(start.lo, end.lo), max(start.hi, end.hi))
    return BallSpan.of(around_zero(quadrature.integral(local, parts_between(pieces, either, either))))


def extremum(pieces: Pieces, local: LocalFormula, start: Exact | None, end: Exact | None, side: int) -> BallSpan:
    """The supremum between `start` and `end`, or with `side` = -1 the infimum."""
    signed = local if side > 0 else _negated(local)
    parts = parts_between(pieces, start, end, local.thresholds())
    if not any(part.is_certain for part in parts):  # the region may be a single point, or run the other way
        limits = [start or pieces[0].start, end or pieces[-1].end]
        either = Exact(min(limit.lo for limit in limits), max(limit.hi for limit in limits))
        parts = [replace(part, is_certain=False) for part in parts_around(pieces, either)]
    span = extrema.supremum(signed, parts)
    return span if side > 0 else BallSpan(-span.hi, -span.lo)
