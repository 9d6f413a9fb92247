"""Continuous piecewise functions, read from a witness. docs/continuous.md describes the format."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import flint

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import Expr, number, symbol
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import TERMS, BallSpan, arb, arb_poly, ball, fraction
from freebound_runtime.interval.taylor.jets import Jet, values
from freebound_runtime.interval.taylor.operations import Enclosed
from freebound_runtime.problems.ode.abscissas import Abscissa
from freebound_runtime.problems.ode.problem import OBSTACLES, OdeCell, OdeProblem
from freebound_runtime.problems.ode.windows import TaylorWindow, cover, failure, whole

_SIDES = {name: side for side, name in OBSTACLES.items()}


class FormulaPiece:
    """A piece given by a formula in t. `resting` is the side of the obstacle that it equals, or 0."""

    def __init__(self, cell: OdeCell, start: Abscissa, end: Abscissa, formula: Expr, resting: int = 0) -> None:
        self.cell, self.start, self.end, self.formula, self.resting = cell, start, end, formula, resting

    def require_smooth(self) -> None:
        """Prove that the formula is analytic between the knots, and tends to its values at them."""

        def test(window: TaylorWindow) -> bool | None:
            return values(window.evaluate(self.formula)).finite or None

        claim = f"{self.formula} is smooth"
        cover(whole(self.start, self.end), test, claim)
        for knot in (self.start, self.end):
            if not knot.value(self.formula).is_finite():
                raise failure(claim, knot)

    def derivatives(self, count: int) -> list[Expr]:
        return [self.start.formulas.rate(self.formula, order) for order in range(count)]

    def residual(self) -> Expr:
        value, slope, bend = self.derivatives(3)
        return self.start.formulas.along(self.cell.g, value, slope) - bend

    def data(self, point: Abscissa) -> Sequence[Expr]:
        """The value and the slope at a point, as formulas."""
        return self.derivatives(2)

    def jets(self, window: TaylorWindow, count: int) -> list[Enclosed]:
        return [window.evaluate(formula) for formula in self.derivatives(count)]

    def spans(self, window: TaylorWindow) -> list[BallSpan]:
        """Bounds on the value and on the slope."""
        return [BallSpan.around(window.range_of(formula)) for formula in self.derivatives(2)]

    def at(self, t: arb) -> arb:
        return self.start.formulas.function(self.formula)(t)[0]

    def near(self, t: arb) -> arb:
        """Like `at`, but the ball may reach past a knot at which the formula's domain ends."""
        if (value := self.at(t)).is_finite():
            return value
        shares = abs(t - self.start.ball), abs(t - self.end.ball)
        knot = self.start if shares[0].mid() < shares[1].mid() else self.end
        share = fraction((shares[knot is self.end] / (self.end.ball - self.start.ball)).upper()) + Fraction(1, 2**240)
        ends = (Fraction(0), share) if knot is self.start else (1 - share, Fraction(1))
        return values(TaylorWindow(self.start, self.end, *ends, knot).evaluate(self.formula)).ball.union(
            knot.value(self.formula)
        )


class HermitePiece:
    """Hermite's cubic through the values and slopes at two knots, plus bubbles, which change none of those."""

    resting = 0

    def __init__(self, cell: OdeCell, knots: dict[Abscissa, tuple[Expr, Expr]], bubbles: Sequence[Fraction]) -> None:
        self.cell, self._knots, self._bubbles = cell, knots, list(map(ball, bubbles))
        self.start, self.end = knots
        self._expansions: dict[Abscissa, Any] = {}

    def data(self, point: Abscissa) -> Sequence[Expr]:
        """The value and the slope at a point, as formulas, if the point is one of the two knots."""
        return next((data for knot, data in self._knots.items() if knot is point), ())

    def _from(self, near: Abscissa) -> tuple[Any, arb]:
        """The polynomial in x, which is 0 at the knot `near` and 1 at the other, and dt/dx."""
        if near not in self._expansions:
            far, turn = (self.end, 1) if near is self.start else (self.start, -1)
            step = far.ball - near.ball
            (y0, s0), (y1, s1) = ([knot.value(formula) for formula in self._knots[knot]] for knot in (near, far))
            polynomial = arb_poly(
                [y0, step * s0, 3 * (y1 - y0) - step * (2 * s0 + s1), 2 * (y0 - y1) + step * (s0 + s1)]
            )
            for k, weight in enumerate(self._bubbles, 2):
                polynomial += _bubble(k) * (weight * turn**k)
            self._expansions[near] = polynomial, step
        return self._expansions[near]  # type: ignore[no-any-return]

    def jets(self, window: TaylorWindow, count: int) -> list[Enclosed]:
        near = self.end if window.anchor is self.end else self.start
        polynomial, length = self._from(near)
        offset = 0 if window.anchor is near else (window.centre - near.ball) / length
        step = window.step
        at = polynomial(arb_poly([offset, step / length]))
        over = at(arb_poly([window.x, 1]))
        found = []
        for _ in range(count):
            found.append(Jet.of(at, over, TERMS, window.anchor is not None))
            at, over = (part.derivative() * (1 / step) for part in (at, over))
        return found

    def spans(self, window: TaylorWindow) -> list[BallSpan]:
        """Bounds on the value and on the slope."""
        views = [list(map(values, self.jets(view, 2))) for view in window.views()]
        if not all(span.finite for view in views for span in view):
            return views[0]
        return [
            BallSpan(max(span.lo for span in spans), min(span.hi for span in spans))
            for spans in zip(*views, strict=True)
        ]

    def at(self, t: arb) -> arb:
        polynomial, length = self._from(self.start)
        return polynomial((t - self.start.ball) / length)

    near = at


CurvePiece = FormulaPiece | HermitePiece


@functools.cache
def _bubble(k: int) -> Any:
    """The k-th Legendre polynomial on [0, 1], integrated twice from 0."""
    rationals: Any = flint.fmpq_poly
    return arb_poly(rationals.legendre_p(k)(rationals([-1, 2])).integral().integral())


def obstacle(cell: OdeCell, side: int) -> FormulaPiece:
    return FormulaPiece(cell, cell.start, cell.end, cell.obstacles[side], side)


def piece_window(piece: CurvePiece, t: Exact) -> TaylorWindow | None:
    """A window of the piece that holds all of its part within `t`, if it has one."""
    start, end = piece.start.enclosure, piece.end.enclosure
    if t.hi < start.lo or t.lo > end.hi:
        return None
    shares = (t - start) / (end - start)
    first, last = (min(max(Fraction(share), Fraction(0)), Fraction(1)) for share in (shares.lo, shares.hi))
    grain = Fraction(1, 2**140)
    first, last = max(first // grain - 1, 0) * grain, min((last // grain + 1) * grain, Fraction(1))
    return TaylorWindow(piece.start, piece.end, first, last)


def difference(a: CurvePiece, b: CurvePiece, window: TaylorWindow) -> Enclosed:
    """a - b. On a window from a knot, values and slopes that are proved equal there cancel exactly."""
    if isinstance(a, FormulaPiece) and isinstance(b, FormulaPiece):
        return window.evaluate(a.formula - b.formula)
    gap = a.jets(window, 1)[0] - b.jets(window, 1)[0]
    if (knot := window.anchor) and isinstance(gap, Jet):
        ties = itertools.takewhile(lambda pair: knot.compare(*pair) == 0, zip(a.data(knot), b.data(knot), strict=False))
        return gap.vanishing(len(list(ties)))
    return gap


class CurveReader:
    """Turns a witness's lists of pieces into curves. Equal knots become one Point."""

    def __init__(self, problem: OdeProblem) -> None:
        self._problem = problem
        self._points: dict[Fraction, Abscissa] = {}

    def curve(self, entries: Sequence[Mapping[str, Any]]) -> list[CurvePiece]:
        """The pieces, proved to tile the domain, each within one cell, and to join continuously."""
        pieces: list[CurvePiece] = []
        cells, start = iter(self._problem.cells), self._problem.breaks[0]
        cell = next(cells, None)
        for entry in entries:
            end = self._knot(entry["to"])
            if cell is None or start.order(end) >= 0 or (end is not cell.end and end.order(cell.end) >= 0):
                raise Unproved(f"the approximation's knots are out of order at {end}")
            pieces.append(self._piece(entry, cell, start, end))
            start, cell = end, next(cells, None) if end is cell.end else cell
        if cell is not None:
            raise Unproved("the approximation does not reach the end of the domain")
        for piece in pieces:
            if isinstance(piece, FormulaPiece):
                piece.require_smooth()
        for left, right in itertools.pairwise(pieces):
            if left.end.compare(left.data(left.end)[0], right.data(left.end)[0]) != 0:
                raise Unproved(f"the approximation is not shown to be continuous at {left.end}")
        return pieces

    def _knot(self, name: int | str) -> Abscissa:
        if isinstance(name, int):
            return self._problem.breaks[name]
        place = Fraction(name)
        if place not in self._points:
            self._points[place] = Abscissa.at(self._problem.formulas, place)
        return self._points[place]

    def _piece(self, entry: Mapping[str, Any], cell: OdeCell, start: Abscissa, end: Abscissa) -> CurvePiece:
        if entry["kind"] == "polynomial":
            knots = {
                knot: (self._value(value, knot, cell), self._slope(slope, cell))
                for knot, value, slope in zip((start, end), entry["values"], entry["slopes"], strict=True)
            }
            return HermitePiece(cell, knots, list(map(Fraction, entry["bubbles"])))
        if entry["kind"] != "power":
            return FormulaPiece(cell, start, end, cell.obstacles[_SIDES[entry["kind"]]], _SIDES[entry["kind"]])
        near, far = (start.formula, end.formula) if entry["from"] == "start" else (end.formula, start.formula)
        if near is None or far is None or Fraction(entry["exponent"]) < 2:
            raise Unproved(f"the power at {start} needs an exponent of at least 2 between explicit knots")
        shape = ((symbol(start.formulas.t) - near) / (far - near)) ** Fraction(entry["exponent"])
        return FormulaPiece(
            cell, start, end, cell.obstacles[_SIDES[entry["obstacle"]]] + Fraction(entry["height"]) * shape
        )

    def _value(self, name: str | list[str], knot: Abscissa, cell: OdeCell) -> Expr:
        if isinstance(name, list):
            return cell.obstacles[_SIDES[name[0]]] + Fraction(name[1])
        if name in _SIDES:
            return self._problem.obstacle_at(knot, cell, _SIDES[name])
        if name == "given":
            return next(end.given for end in self._problem.ends if end.point is knot and end.given)
        return number(Fraction(name))

    def _slope(self, name: str, cell: OdeCell) -> Expr:
        return self._problem.formulas.rate(cell.obstacles[_SIDES[name]]) if name in _SIDES else number(Fraction(name))


def overlaps(
    first: Sequence[CurvePiece], second: Sequence[CurvePiece]
) -> Iterator[tuple[CurvePiece, CurvePiece, TaylorWindow]]:
    """The common refinement of two curves."""
    i = j = 0
    start = first[0].start
    while i < len(first):
        order = first[i].end.order(second[j].end)
        end = first[i].end if order <= 0 else second[j].end
        yield first[i], second[j], whole(start, end)
        i, j, start = i + (order <= 0), j + (order >= 0), end
