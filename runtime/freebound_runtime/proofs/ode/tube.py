"""The proved enclosure at any point, as doubles."""

import bisect
import functools
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import rational
from freebound_runtime.interval.taylor.balls import BallSpan, arb, ball, doubles, fraction, working_precision
from freebound_runtime.problems.ode.abscissas import Abscissa
from freebound_runtime.problems.ode.problem import LOWER, UPPER, OdeProblem
from freebound_runtime.problems.ode.statement import OdeStatement

from .curves import CurvePiece
from .strips import Margin, Strip, strips
from .theorems import curves_of


class Enclosure:
    def __init__(self, problem: OdeProblem, curves: Mapping[int, Sequence[CurvePiece]], padding: arb) -> None:
        self.problem, self._curves, self._padding = problem, curves, padding
        self._ends = {side: [piece.end.ball.upper() for piece in curve] for side, curve in curves.items()}

    def at(self, t: arb) -> tuple[float, float]:
        """Bounds on u at whichever point of the domain the ball stands for."""
        return doubles(BallSpan(self._bound(t, LOWER).lo, self._bound(t, UPPER).hi))

    def within_margin(self, t: Abscissa) -> tuple[float, float]:
        """Like `at` for a rational inside the domain, and never further from the curves than their `Margin`."""
        place, spans = Fraction(t.enclosure.lo), {}
        for side, covering in self._strips.items():
            strip = next(strip for strip in covering if strip.first <= place <= strip.last)
            spans[side] = BallSpan.around(strip.at(place) + fraction(self._padding) * side)
        narrow_lo, narrow_hi = doubles(BallSpan(spans[LOWER].lo, spans[UPPER].hi))
        lo, hi = self.at(t.ball)
        return max(lo, narrow_lo), min(hi, narrow_hi)

    @functools.cached_property
    def _strips(self) -> dict[int, list[Strip]]:
        margin = Margin.around(list(self._curves.values()), self._padding)
        return {side: strips(curve, margin.tolerance) for side, curve in self._curves.items()}

    def at_end(self, index: int) -> tuple[float, float]:
        """Like `at` for the first (0) or last (-1) end, where a given value is known exactly."""
        end = self.problem.ends[index]
        return doubles(BallSpan.of(end.point.value(end.given))) if end.given else self.at(end.point.ball)

    def _bound(self, t: arb, side: int) -> BallSpan:
        """One curve, held within the obstacle of its side. Every piece that may hold the point counts."""
        curve, ends = self._curves[side], self._ends[side]
        first = last = min(bisect.bisect_left(ends, t.lower()), len(ends) - 1)
        while last + 1 < len(curve) and not t < curve[last].end.ball:
            last += 1
        spans = [self._piece_bound(piece, t, side) for piece in curve[first : last + 1]]
        return spans[0] if first == last else BallSpan.hull(spans)

    def _piece_bound(self, piece: CurvePiece, t: arb, side: int) -> BallSpan:
        value = piece.near(t) + self._padding * side
        if side in self.problem.sides and not piece.resting:
            (limit,) = self.problem.formulas.function(piece.cell.obstacles[side])(t)
            if limit.is_finite() and value.is_finite() and not (limit - value) * side > 0:
                pick = max if side == LOWER else min
                return BallSpan(pick(value.lower(), limit.lower()), pick(value.upper(), limit.upper()))
        return BallSpan.of(value)


class Tube:
    """`Result.at`. It pickles as the model and the witness, which has been proved already."""

    def __init__(
        self,
        statement: OdeStatement,
        witness: Mapping[str, Any],
        padding: Fraction,
        local: bool,
        built: Enclosure | None,
    ) -> None:
        self._statement, self._witness, self._padding, self._built = statement, witness, padding, built
        self._local = local

    def __reduce__(self) -> tuple[Any, ...]:
        return Tube, (self._statement, self._witness, self._padding, self._local, None)

    def __call__(self, place: Any) -> tuple[float, float]:
        with working_precision():
            if self._built is None:
                problem = OdeProblem(self._statement)
                self._built = Enclosure(problem, curves_of(problem, self._witness), ball(self._padding))
            problem = self._built.problem
            t = Abscissa.at(problem.formulas, rational(place))
            first, last = (t.order(end.point) for end in problem.ends)
            if first < 0 or last > 0:
                ends = " to ".join(str(end.point.formula) for end in problem.ends)
                raise InputError(f"{place} is outside the domain, which runs from {ends}", problem.formulas.t)
            if not (first and last):
                return self._built.at_end(-1 if first else 0)
            return self._built.within_margin(t) if self._local else self._built.at(t.ball)
