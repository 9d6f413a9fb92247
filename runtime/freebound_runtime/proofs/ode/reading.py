"""Turns a witness's segments into curves, and assumes nothing of them."""

import itertools
from fractions import Fraction

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.expression import Expr, number, symbol
from freebound_runtime.problems.ode import witnesses
from freebound_runtime.problems.ode.abscissas import Abscissa
from freebound_runtime.problems.ode.cells import OdeCell
from freebound_runtime.problems.ode.problem import OdeProblem

from .curves import Curve, CurvePiece, FormulaPiece, HermitePiece, value_at


def malformed(detail: str) -> Unproved:
    return Unproved(f"the witness is malformed: {detail}", Cause.MALFORMED_WITNESS)


def exact_number(value: object) -> Fraction:
    if not isinstance(value, Fraction | int):
        raise malformed("one of its numbers is not a rational")
    return Fraction(value)


class CurveReader:
    """Reads the curves of one witness. Equal knots become one object, so that ties at them are seen."""

    def __init__(self, problem: OdeProblem) -> None:
        self._problem = problem
        self._points: dict[Fraction, Abscissa] = {}

    def curve(self, segments: witnesses.Segments) -> Curve:
        """The pieces, proved to tile the domain, each within one cell and smooth, and to join continuously."""
        pieces = self._tiling(segments)
        for piece in pieces:
            if isinstance(piece, FormulaPiece):
                piece.require_smooth()
        for left, right in itertools.pairwise(pieces):
            knot = left.end
            if knot.compare(value_at(left, knot), value_at(right, knot)) != 0:
                raise Unproved(f"the approximation is not shown to be continuous at {knot}", Cause.DISCONTINUOUS)
        return tuple(pieces)

    def _tiling(self, segments: witnesses.Segments) -> list[CurvePiece]:
        pieces: list[CurvePiece] = []
        cells = iter(self._problem.cells)
        cell, start = next(cells, None), self._problem.breaks[0]
        for segment in segments:
            end = self._knot(segment.to)
            if cell is None or start.order(end) >= 0 or (end is not cell.end and end.order(cell.end) >= 0):
                raise Unproved(f"the approximation's knots are out of order at {end}", Cause.MALFORMED_WITNESS)
            pieces.append(self._piece(segment, cell, start, end))
            start = end
            if end is cell.end:
                cell = next(cells, None)
        if cell is not None:
            raise Unproved("the approximation does not reach the end of the domain", Cause.MALFORMED_WITNESS)
        return pieces

    def _knot(self, place: witnesses.KnotPlace) -> Abscissa:
        if isinstance(place, witnesses.AtBreakpoint):
            if not (isinstance(place.index, int) and 0 <= place.index < len(self._problem.breaks)):
                raise malformed("it names a breakpoint that the problem does not have")
            return self._problem.breaks[place.index]
        place = exact_number(place)
        if place not in self._points:
            self._points[place] = Abscissa.at(self._problem.formulas, place)
        return self._points[place]

    def _piece(self, segment: witnesses.CurveSegment, cell: OdeCell, start: Abscissa, end: Abscissa) -> CurvePiece:
        if isinstance(segment, witnesses.RestingSegment):
            return FormulaPiece(cell, start, end, _obstacle(cell, segment.side), segment.side)
        if isinstance(segment, witnesses.PowerSegment):
            return FormulaPiece(cell, start, end, _obstacle(cell, segment.side) + _power(segment, start, end))
        if not len(segment.values) == len(segment.slopes) == 2:
            raise malformed("a polynomial needs a value and a slope at each of its two knots")
        states = {
            knot: (self._value(value, knot, cell), self._slope(slope, cell))
            for knot, value, slope in zip((start, end), segment.values, segment.slopes, strict=True)
        }
        return HermitePiece(cell, states, [exact_number(weight) for weight in segment.bubbles])

    def _value(self, value: witnesses.KnotValue, knot: Abscissa, cell: OdeCell) -> Expr:
        if isinstance(value, witnesses.OffObstacle):
            return _obstacle(cell, value.side) + exact_number(value.height)
        if isinstance(value, witnesses.OnObstacle):
            _obstacle(cell, value.side)
            return self._problem.obstacle_at(knot, cell, value.side)
        if isinstance(value, witnesses.GivenValue):
            end = self._problem.end_at(knot)
            if end is None or end.given is None:
                raise malformed(f"no value is given at {knot}")
            return end.given
        return number(exact_number(value))

    def _slope(self, slope: witnesses.KnotSlope, cell: OdeCell) -> Expr:
        if isinstance(slope, witnesses.OnObstacle):
            return self._problem.formulas.rate(_obstacle(cell, slope.side))
        return number(exact_number(slope))


def _obstacle(cell: OdeCell, side: int) -> Expr:
    if side not in cell.obstacles:
        raise malformed("it names an obstacle that the problem does not have")
    return cell.obstacles[side]


def _power(segment: witnesses.PowerSegment, start: Abscissa, end: Abscissa) -> Expr:
    near, far = (end.formula, start.formula) if segment.from_end else (start.formula, end.formula)
    exponent = exact_number(segment.exponent)
    if near is None or far is None or exponent < 2:
        raise malformed(f"the power at {start} needs an exponent of at least 2 between explicit knots")
    x = (symbol(start.formulas.t) - near) / (far - near)
    return exact_number(segment.height) * x**exponent
