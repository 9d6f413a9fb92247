"""Continuous piecewise functions on the domain. Each piece lies within one cell."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import arb, arb_poly, fmpq_poly

from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.expression import Expr
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import (
    TERMS,
    BallSpan,
    ball,
    fraction,
)
from freebound_runtime.interval.taylor.jets import Enclosed, Jet, values
from freebound_runtime.problems.ode.abscissas import Abscissa
from freebound_runtime.problems.ode.cells import OdeCell
from freebound_runtime.problems.ode.windows import TaylorWindow, cover, not_shown, whole


@dataclass(frozen=True, eq=False)
class FormulaPiece:
    """A piece given by a formula in t. `resting` is the side of the obstacle that it equals, or 0."""

    cell: OdeCell
    start: Abscissa
    end: Abscissa
    formula: Expr
    resting: int = 0

    def require_smooth(self) -> None:
        """Prove that the formula is analytic between the knots, and tends to its values at them.

        On a cell it has no switch left, and each other operation has a finite jet only where it is analytic.
        """

        def test(window: TaylorWindow) -> bool | None:
            return values(window.evaluate(self.formula)).finite or None

        claim = f"{self.formula} is smooth"
        cover(whole(self.start, self.end), test, claim, cause=Cause.DISCONTINUOUS)
        for knot in (self.start, self.end):
            if not knot.is_continuous(self.formula):
                raise not_shown(claim, knot, Cause.DISCONTINUOUS)

    def derivative(self, order: int) -> Expr:
        return self.start.formulas.rate(self.formula, order)

    def residual(self) -> Expr:
        """N(w) = g(t, w, w') - w''."""
        return self.start.formulas.along(self.cell.g, self.formula, self.derivative(1)) - self.derivative(2)

    def state(self, point: Abscissa) -> tuple[Expr, Expr]:
        """Formulas that give the value and the slope at a point."""
        return self.formula, self.derivative(1)

    def jets(self, window: TaylorWindow, count: int) -> list[Enclosed]:
        """The piece and its first derivatives in t, `count` in all."""
        return [window.evaluate(self.derivative(order)) for order in range(count)]

    def spans(self, window: TaylorWindow) -> tuple[BallSpan, BallSpan]:
        """Bounds on the value and on the slope."""
        value, slope = (BallSpan.around(window.range_of(self.derivative(order))) for order in (0, 1))
        return value, slope

    def at(self, t: arb) -> arb:
        """The value at whichever point of the piece the ball stands for."""
        (value,) = self.start.formulas.function(self.formula)(t)
        return value if value.is_finite() else self._beside_knot(t)

    def _beside_knot(self, t: arb) -> arb:
        """For a ball that reaches past a knot at which the formula's domain ends: the values from there on."""
        knot = min((self.start, self.end), key=lambda knot: abs(t - knot.ball).mid())
        reach = abs(t - knot.ball) / (self.end.ball - self.start.ball)
        share = fraction(reach.upper()) + Fraction(1, 2**240)
        first, last = (Fraction(0), share) if knot is self.start else (1 - share, Fraction(1))
        beside = values(TaylorWindow(self.start, self.end, first, last, knot).evaluate(self.formula))
        return beside.ball.union(knot.value(self.formula))


class HermitePiece:
    """Hermite's cubic through the values and slopes at two knots, plus bubbles, which change none of those."""

    resting = 0

    def __init__(self, cell: OdeCell, states: dict[Abscissa, tuple[Expr, Expr]], bubbles: Sequence[Fraction]) -> None:
        self.cell = cell
        self.start, self.end = states
        self._states = states
        self._bubbles = [ball(weight) for weight in bubbles]
        self._expansions: dict[Abscissa, tuple[arb_poly, arb]] = {}

    def state(self, point: Abscissa) -> tuple[Expr, Expr]:
        """Formulas that give the value and the slope at one of the two knots."""
        return self._states[point]

    def _expansion(self, near: Abscissa) -> tuple[arb_poly, arb]:
        """The polynomial in x, which is 0 at the knot `near` and 1 at the other, and dt/dx."""
        if near not in self._expansions:
            far, turn = (self.end, 1) if near is self.start else (self.start, -1)
            step = far.ball - near.ball
            y0, s0 = (near.value(formula) for formula in self._states[near])
            y1, s1 = (far.value(formula) for formula in self._states[far])
            square = 3 * (y1 - y0) - step * (2 * s0 + s1)
            cube = 2 * (y0 - y1) + step * (s0 + s1)
            polynomial = arb_poly([y0, step * s0, square, cube])
            for k, weight in enumerate(self._bubbles, 2):
                polynomial += _bubble(k) * (weight * turn**k)  # Q_k(1 - x) = (-1)^k·Q_k(x)
            self._expansions[near] = polynomial, step
        return self._expansions[near]

    def jets(self, window: TaylorWindow, count: int) -> list[Enclosed]:
        """The piece and its first derivatives in t, `count` in all."""
        near = self.end if window.anchor is self.end else self.start
        polynomial, length = self._expansion(near)
        offset = arb(0) if window.anchor is near else (window.centre - near.ball) / length
        step = window.step
        at = polynomial(arb_poly([offset, step / length]))
        over = at(arb_poly([window.x, 1]))
        found: list[Enclosed] = []
        for _ in range(count):
            found.append(Jet.of(at, over, TERMS, window.anchor is not None))
            at, over = at.derivative() * (1 / step), over.derivative() * (1 / step)
        return found

    def spans(self, window: TaylorWindow) -> tuple[BallSpan, BallSpan]:
        """Bounds on the value and on the slope: what all views of the window agree on."""
        views = [self.jets(view, 2) for view in window.views()]
        value, slope = (_intersection([values(jets[order]) for jets in views]) for order in (0, 1))
        return value, slope

    def at(self, t: arb) -> arb:
        polynomial, length = self._expansion(self.start)
        return polynomial((t - self.start.ball) / length)


CurvePiece = FormulaPiece | HermitePiece
Curve = Sequence[CurvePiece]


def _intersection(spans: list[BallSpan]) -> BallSpan:
    if not all(span.finite for span in spans):
        return spans[0]
    return BallSpan(max(span.lo for span in spans), min(span.hi for span in spans))


@functools.cache
def _bubble(k: int) -> arb_poly:
    """Q_k: the k-th Legendre polynomial on [0, 1], integrated twice from 0."""
    return arb_poly(fmpq_poly.legendre_p(k)(fmpq_poly([-1, 2])).integral().integral())


def obstacle_piece(cell: OdeCell, side: int) -> FormulaPiece:
    return FormulaPiece(cell, cell.start, cell.end, cell.obstacles[side], side)


def value_at(piece: CurvePiece, knot: Abscissa) -> Expr:
    return piece.state(knot)[0]


def slope_at(piece: CurvePiece, knot: Abscissa) -> Expr:
    return piece.state(knot)[1]


def knots_of(curve: Curve) -> Iterator[tuple[CurvePiece, Abscissa]]:
    """Each knot once, with a piece that it belongs to."""
    yield curve[0], curve[0].start
    for piece in curve:
        yield piece, piece.end


def residual(piece: CurvePiece, window: TaylorWindow) -> Enclosed:
    """N(w) = g(t, w, w') - w''."""
    value, slope, bend = piece.jets(window, 3)
    return window.evaluate(piece.cell.g, value, slope) - bend


def difference(a: CurvePiece, b: CurvePiece, window: TaylorWindow) -> Enclosed:
    """a - b. On a window from a knot, values and slopes that are proved equal there cancel exactly."""
    if isinstance(a, FormulaPiece) and isinstance(b, FormulaPiece):
        return window.evaluate(a.formula - b.formula)
    gap = a.jets(window, 1)[0] - b.jets(window, 1)[0]
    knot = window.anchor
    if knot is None or not isinstance(gap, Jet):
        return gap
    if not all(isinstance(piece, FormulaPiece) or knot in (piece.start, piece.end) for piece in (a, b)):
        return gap
    if knot.compare(value_at(a, knot), value_at(b, knot)) != 0:
        return gap
    return gap.vanishing(2 if knot.compare(slope_at(a, knot), slope_at(b, knot)) == 0 else 1)


def piece_window(piece: CurvePiece, t: Exact) -> TaylorWindow | None:
    """A window of the piece that holds all of its part within `t`, if it has one."""
    start, end = piece.start.enclosure, piece.end.enclosure
    if t.hi < start.lo or t.lo > end.hi:
        return None
    shares = (t - start) / (end - start)
    first, last = (min(max(Fraction(share), Fraction(0)), Fraction(1)) for share in (shares.lo, shares.hi))
    grain = Fraction(1, 2**140)  # rounding outward to this keeps the fractions short
    first = max((first // grain - 1) * grain, Fraction(0))
    last = min((last // grain + 1) * grain, Fraction(1))
    return TaylorWindow(piece.start, piece.end, first, last)


def overlaps(first: Curve, second: Curve) -> Iterator[tuple[CurvePiece, CurvePiece, TaylorWindow]]:
    """The common refinement of two curves: a piece of each, and the window that they share."""
    i = j = 0
    start = first[0].start
    while i < len(first):
        order = first[i].end.order(second[j].end)
        end = first[i].end if order <= 0 else second[j].end
        yield first[i], second[j], whole(start, end)
        start = end
        if order <= 0:
            i += 1
        if order >= 0:
            j += 1
