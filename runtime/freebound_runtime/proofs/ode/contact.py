"""Where the enclosed solution rests on an obstacle, where it does not, and the free boundaries in between."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import arb
from freebound_runtime.interval.taylor.jets import signs
from freebound_runtime.problems.ode.abscissas import Abscissa
from freebound_runtime.problems.ode.problem import OdeProblem
from freebound_runtime.problems.ode.windows import TaylorWindow, cover, whole

from .curves import CurvePiece, difference, obstacle
from .inequalities import rests

_FINEST = Fraction(1, 2**64)
_PATIENCE = 600


@dataclass
class Contact:
    resting: list[tuple[int, Abscissa, Abscissa]] = field(default_factory=list)
    """Closed intervals, some of them single points, on which u equals the obstacle of that side."""
    free_boundaries: list[Exact] = field(default_factory=list)
    undecided: list[Exact] = field(default_factory=list)


@dataclass(frozen=True)
class _Verdict:
    verdict: Literal["contact", "free", "unknown"]
    t: Exact


def locate(problem: OdeProblem, curves: dict[int, Sequence[CurvePiece]]) -> Contact:
    """Theorem 3 of docs/continuous.md.

    Let a solution lie between the subsolution curves[-1] and the supersolution curves[1]. It rests on the lower
    obstacle wherever the supersolution does, and is clear of it wherever the subsolution is strictly above it. The
    upper obstacle is symmetric.
    """
    contact = Contact()
    for side in problem.sides:
        pinned = list(_resting(problem, curves[-side], side))
        contact.resting += [(side, start, end) for start, end in pinned]
        stretches = _merged(
            _clearance(problem, curves[side], side), [pair for pair in pinned if pair[0] is not pair[1]]
        )
        for before, stretch, after in zip([None, *stretches], stretches, [*stretches[1:], None], strict=False):
            if stretch.verdict != "unknown":
                continue
            if before and after and before.verdict != after.verdict:
                contact.free_boundaries.append(stretch.t)
            elif (before and after) or stretch.t.hi - stretch.t.lo > _width(problem, 0 if after else -1):
                contact.undecided.append(stretch.t)
    for intervals in (contact.free_boundaries, contact.undecided):
        intervals.sort(key=lambda t: t.lo)
    return contact


def _width(problem: OdeProblem, index: int) -> Fraction | float:
    return problem.breaks[index].enclosure.hi - problem.breaks[index].enclosure.lo


def _resting(problem: OdeProblem, curve: Sequence[CurvePiece], side: int) -> Iterator[tuple[Abscissa, Abscissa]]:
    for on, group in itertools.groupby(curve, lambda piece: piece.resting == side):
        pieces = list(group)
        if on:
            yield pieces[0].start, pieces[-1].end
            continue
        for piece, knot in ((pieces[0], pieces[0].start), *((piece, piece.end) for piece in pieces)):
            if knot in problem.breaks and rests(problem, piece, knot, side):
                yield knot, knot


def _clearance(problem: OdeProblem, curve: Sequence[CurvePiece], side: int) -> Iterator[_Verdict]:
    """Every knot and every open interval between knots, as free of the obstacle or unknown."""
    for piece in curve:
        for knot in (piece.start, piece.end):
            clear = knot.compare(piece.data(knot)[0], problem.obstacle_at(knot, piece.cell, side)) == -side
            if not clear:
                yield _Verdict("unknown", knot.enclosure)
            if knot is piece.start and piece.resting == side:
                yield _Verdict("unknown", whole(piece.start, piece.end).interval)
            elif knot is piece.start:
                test = functools.partial(_judged, piece, side, itertools.count())
                yield from cover(whole(piece.start, piece.end), test, "the solution is clear of the obstacle")


def _judged(piece: CurvePiece, side: int, tries: Iterator[int], window: TaylorWindow) -> _Verdict | None:
    span = signs(difference(obstacle(piece.cell, side), piece, window) * arb(side))
    if span.lo > 0:
        return _Verdict("free", window.interval)
    exhausted = next(tries) > _PATIENCE or window.last - window.first < _FINEST
    return _Verdict("unknown", window.interval) if span.hi <= 0 or exhausted else None


def _merged(clearance: Iterator[_Verdict], intervals: Sequence[tuple[Abscissa, Abscissa]]) -> list[_Verdict]:
    """Maximal stretches of one verdict. An unknown one always parts contact from no contact."""
    stretches: list[_Verdict] = []
    for verdict, group in itertools.groupby(clearance, lambda stretch: stretch.verdict):
        parts = [stretch.t for stretch in group]
        lo, hi = min(t.lo for t in parts), max(t.hi for t in parts)
        for start, end in intervals if verdict == "unknown" else ():
            if lo <= start.enclosure.lo and end.enclosure.hi <= hi:
                inside = _Verdict("contact", Exact(start.enclosure.lo, end.enclosure.hi))
                stretches += [_Verdict("unknown", Exact(lo, start.enclosure.hi)), inside]
                lo = end.enclosure.lo
        stretches.append(_Verdict(verdict, Exact(lo, hi)))
    return stretches
