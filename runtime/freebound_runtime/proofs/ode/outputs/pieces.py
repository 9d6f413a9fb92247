"""What an enclosed solution must supply for its functionals: pieces, along which any formula can be enclosed.

A *share* is a place on a piece, as a fraction of the way from its start to its end.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Protocol

from flint import arb

from freebound_runtime.base import deadline
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.base.scalars import shortened
from freebound_runtime.formulas.continuity import threshold
from freebound_runtime.formulas.expression import Expr, rebuilt, walk
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import NAN, BallSpan, ball
from freebound_runtime.interval.taylor.jets import Enclosed, Jet, values
from freebound_runtime.problems.exact_values import ExactValues, exact_value
from freebound_runtime.problems.ode.programs import BallProgram

_GRAIN = Fraction(1, 2**200)
_SPECK = Fraction(1, 2**150)
_NARROWEST = Fraction(1, 2**140)
_OFF_CENTRE = Fraction(7, 17)


@dataclass(frozen=True)
class LocalFormula:
    """A formula in the coordinate `axis`, in unknowns and their derivatives, and in the constants of `known`."""

    formula: Expr
    axis: str
    known: ExactValues
    text: str  # how a reason names it
    programs: dict[Expr, BallProgram] = field(default_factory=dict)  # for pieces to keep what they compile
    _places: dict[Expr, tuple[Exact, bool] | None] = field(default_factory=dict)

    def thresholds(self) -> list[Exact]:
        """The places at which a comparison of the coordinate with a constant changes."""
        return [found[0] for part in walk(self.formula) if (found := self._threshold(part))]

    def _threshold(self, condition: Expr) -> tuple[Exact, bool] | None:
        """That place, and whether the comparison holds before it."""
        if condition not in self._places:
            self._places[condition] = None
            if (found := threshold(condition, [self.axis])) and found[1].symbols <= self.known.keys():
                place = exact_value(found[1], self.known)
                self._places[condition] = (place, found[2]) if ball(place).is_finite() else None
        return self._places[condition]

    def between(self, left: Exact, right: Exact) -> LocalFormula:
        """The same function strictly between two points, without the cases that are not taken there."""

        @functools.cache
        def pruned(part: Expr) -> Expr:
            if "cases" not in part.ops:
                return part
            if part.op == "cases" and (found := self._threshold(part.args[0])):
                place, holds_before = found
                if right.hi < place.lo or (right.is_point and right == place):
                    return pruned(part.args[1 if holds_before else 2])
                if left.lo > place.hi or (left.is_point and left == place):
                    return pruned(part.args[2 if holds_before else 1])
            return rebuilt(part, [pruned(operand) for operand in part.args])

        return replace(self, formula=pruned(self.formula))


class SolutionPiece(Protocol):
    """The solution between two points. The pieces of a solution tile its domain, in order.

    Inside a piece, u and u' are continuous. Each method may raise Unproved, and gives NaN for what it cannot enclose.
    """

    @property
    def start(self) -> Exact: ...

    @property
    def end(self) -> Exact: ...

    @property
    def may_switch(self) -> bool:
        """Whether contact may begin or end inside, so that u'' may jump. Enclosures then hold both of its values."""

    def forms(self, local: LocalFormula, first: Fraction, last: Fraction) -> Iterator[Enclosed]:
        """Enclosures of the formula between two shares, each valid by itself. They may leave out the piece's ends.

        A jet's variable runs over that part of the piece, in either direction. At each point the formula's value is
        that of Taylor's formula for some numbers in the jet's balls. Those may vary from point to point.
        """

    def bounds(self, local: LocalFormula, first: Fraction, last: Fraction) -> Exact:
        """The formula's values from one share to another, both included. The two may be equal."""


@dataclass(frozen=True)
class PiecePart:
    """A piece between two shares. Unless it `is_certain`, it may lie outside the region that it helps to cover."""

    piece: SolutionPiece
    first: Fraction
    last: Fraction
    is_certain: bool = True

    def place(self, share: Fraction) -> Exact:
        return self.piece.start * (1 - share) + self.piece.end * share

    @property
    def length(self) -> arb:
        return ball(self.piece.end - self.piece.start) * ball(self.last - self.first)

    @property
    def is_divisible(self) -> bool:
        return self.last - self.first > _NARROWEST

    def halves(self) -> tuple[PiecePart, PiecePart]:
        middle = (self.first + self.last) / 2
        return replace(self, last=middle), replace(self, first=middle)

    def sample(self) -> PiecePart:
        """A part of this one, so short that only the solution's own uncertainty shows on it."""
        width = self.last - self.first
        share = self.first + width * _OFF_CENTRE
        return replace(self, first=share, last=share + width * _SPECK)

    def enclosures(self, local: LocalFormula) -> tuple[BallSpan, list[Enclosed]]:
        """Bounds on the formula strictly inside the part, and forms of it, up to the first that follows it closely."""
        deadline.check()
        local = local.between(self.place(self.first), self.place(self.last))
        forms = []
        for form in self.piece.forms(local, self.first, self.last):
            forms.append(form)
            if isinstance(form, Jet) and form.terms and form.finite and form.over[form.terms].is_finite():
                return narrowest(list(map(values, forms))), forms
        crude = BallSpan.around(self.piece.bounds(local, self.first, self.last))
        return narrowest([*map(values, forms), crude]), forms

    def span(self, local: LocalFormula) -> BallSpan:
        return self.enclosures(local)[0]

    def refusal(self, local: LocalFormula, quality: str) -> Unproved:
        place = f"{local.axis} = {float(self.place(self.first)):.6g}"
        return Unproved(f"{shortened(local.text)} is not shown to be {quality} near {place}", Cause.UNDEFINED)


def narrowest(spans: Sequence[BallSpan]) -> BallSpan:
    """What the finite ones among some enclosures of one thing agree on."""
    finite = [span for span in spans if span.finite]
    if not finite:
        return BallSpan(NAN, NAN)
    return BallSpan(max(span.lo for span in finite), min(span.hi for span in finite))


def shares_of(place: Exact, start: Exact, end: Exact) -> tuple[Fraction, Fraction]:
    """Two shares of [start, end] between which the place lies. One beyond an end counts as that end."""
    if place.hi <= start.lo or place.lo >= end.hi:
        share = Fraction(place.lo >= end.hi)
        return share, share
    found = []
    for limit, outward in ((place.lo, -1), (place.hi, 1)):
        shares = (Exact(limit) - start) / (end - start)
        if not ball(shares).is_finite():  # the two ends are too close to tell apart
            return Fraction(0), Fraction(1)
        share = Fraction(shares.lo if outward < 0 else shares.hi)
        if not shares.is_point:
            share = (share // _GRAIN + 2 * outward) * _GRAIN
        found.append(min(max(share, Fraction(0)), Fraction(1)))
    return found[0], found[1]


def parts_between(
    pieces: Sequence[SolutionPiece], start: Exact | None, end: Exact | None, cuts: Sequence[Exact] = ()
) -> list[PiecePart]:
    """Parts that cover the region from a point in `start` to one in `end`, and that are cut at each of `cuts`.

    None stands for the domain's own end.
    """
    parts = []
    for piece in pieces:
        earliest, surely_from = (Fraction(0),) * 2 if start is None else shares_of(start, piece.start, piece.end)
        surely_to, latest = (Fraction(1),) * 2 if end is None else shares_of(end, piece.start, piece.end)
        if earliest >= latest:
            continue
        marks = {earliest, surely_from, surely_to, latest}
        marks.update(share for cut in cuts for share in shares_of(cut, piece.start, piece.end))
        for first, last in itertools.pairwise(sorted(mark for mark in marks if earliest <= mark <= latest)):
            parts.append(PiecePart(piece, first, last, is_certain=surely_from <= first and last <= surely_to))
    return parts


def parts_around(pieces: Sequence[SolutionPiece], place: Exact) -> list[PiecePart]:
    """A part of each piece that may hold a point of `place`. It holds all such points, and has some length."""
    parts = []
    for piece in pieces:
        if piece.start.lo <= place.hi and place.lo <= piece.end.hi:
            first, last = shares_of(place, piece.start, piece.end)
            parts.append(PiecePart(piece, max(first - _SPECK, Fraction(0)), min(last + _SPECK, Fraction(1))))
    return parts


def beside_end(piece: SolutionPiece, which: int) -> PiecePart:
    """A very short part at the start (0) or the end (1) of a piece."""
    return PiecePart(piece, 1 - _SPECK, Fraction(1)) if which else PiecePart(piece, Fraction(0), _SPECK)
