"""Boxes of t, u and u' around the tube, on which the equation is continuous and which no solution's slope leaves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.formulas.expression import Expr
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import BallSpan, arb, ball, fraction
from freebound_runtime.problems.ode.abscissas import Abscissa
from freebound_runtime.problems.ode.problem import LOWER, OdeCell, OdeProblem
from freebound_runtime.problems.ode.windows import TaylorWindow, cover, failure, whole

from .curves import CurvePiece, obstacle, piece_window

ANY = Exact(-math.inf, math.inf)
_SHORTEST = Fraction(1, 2**130)


@dataclass(frozen=True)
class StateBox:
    cell: OdeCell
    t: Exact
    u: Exact
    slope: Exact


@dataclass(frozen=True)
class Band:
    """The functions between two ordered curves and between the obstacles, and `slack` beyond the curves."""

    problem: OdeProblem
    lower: Sequence[CurvePiece]
    upper: Sequence[CurvePiece]
    widths: dict[OdeCell, arb]
    slack: Fraction = Fraction(0)

    def extent(self, cell: OdeCell, window: TaylorWindow) -> tuple[StateBox, list[int]] | None:
        """The values of the band and the slopes of its curves on a window, and the obstacles that it may touch."""
        t = window.interval
        pieces = [piece for piece in (*self.lower, *self.upper) if piece.cell is cell]
        found = [piece.spans(part) for piece in pieces if (part := piece_window(piece, t))]
        u, slope = (BallSpan.hull(spans).exact() for spans in zip(*found, strict=True))
        if not (u.defined and slope.defined):
            return None
        lo, hi, touched = u.lo - self.slack, u.hi + self.slack, []
        for side in self.problem.sides:
            limit = window.range_of(cell.obstacles[side])
            if not limit.defined:
                return None
            if not (lo > limit.hi if side == LOWER else hi < limit.lo):
                touched.append(side)
            lo, hi = (max(lo, limit.lo), hi) if side == LOWER else (lo, min(hi, limit.hi))
        return (StateBox(cell, t, Exact(lo, hi), slope), touched) if lo <= hi else None

    def boxes(self, cell: OdeCell, window: TaylorWindow, tight: bool = False) -> list[StateBox]:
        """Boxes over the window on which g is continuous, and that hold the slope of every solution in the band.

        Lemma. Let |u''| <= M while u' is in a box's range of slopes, and let 0 <= u - L <= δ for the lower curve L.
        On any subinterval of length l, the mean slope of u is within δ/l of that of L, so u' is within δ/l + M·l of
        the range of L'. If the box reaches further than that, u' cannot get to its edge. Where g is
        affine in u', the range may be the whole line instead; `tight` asks for a bounded one.
        """
        claim = "the equation is defined and continuous around the solution, with a bounded slope"
        return cover(window, lambda part: self._box(cell, part, tight), claim, anchors=False)

    def _box(self, cell: OdeCell, window: TaylorWindow, tight: bool) -> StateBox | None:
        names = self.problem.formulas
        if not (found := self.extent(cell, window)):
            return None
        box, touched = found
        bends = [names.exact(obstacle(cell, side).derivatives(3)[2], box.t) for side in touched]
        if not all(ball(bend).is_finite() for bend in bends):
            return None
        if not tight and self.affine:
            return replace(box, slope=ANY) if names.continuous(cell.g, box.t, box.u, ANY).defined else None
        width = self.widths[cell] + 2 * ball(self.slack)
        reach = fraction((abs(ball(box.slope)).upper() + 1) * arb(2) ** -30)
        for _ in range(6):
            slope = box.slope + Exact(-reach, reach)
            most = BallSpan.hull(
                BallSpan.of(ball(e)) for e in (names.continuous(cell.g, box.t, box.u, slope), *bends)
            ).size
            if not most.is_finite():
                return None
            length = min(window.length.lower(), (ball(reach) / (3 * most + arb(2) ** -200)).lower())
            if length > 0 and width / length + most * length < ball(reach):
                return replace(box, slope=slope)
            reach *= 64
        return None

    @property
    def affine(self) -> bool:
        problem = self.problem
        formulas = [*(cell.g for cell in problem.cells), *(end.formula for end in problem.ends)]
        return all(map(problem.formulas.affine, [*formulas, *(f for pair in problem.fluxes.values() for f in pair)]))


def orientation(problem: OdeProblem, formulas: Sequence[Expr], point: Abscissa, boxes: Sequence[StateBox]) -> int:
    """1 or -1 as the formulas, each continuous on its box at the point, all rise or all fall strictly with u'.

    A derivative's enclosure holds the difference quotients within a box, and a single slope has none: at u' = 0 alone
    that of sqrt(abs(u'))^2 reads 0·∞ = 0. So a single slope is widened.
    """
    names, found = problem.formulas, set()
    for formula, box in zip(formulas, boxes, strict=True):
        slopes = box.slope + Exact(-_SHORTEST, _SHORTEST) if box.slope.is_point else box.slope
        arguments = point.enclosure, box.u, slopes
        rate = names.exact(partial_derivative(formula, names.slope), *arguments)
        continuous = names.continuous(formula, *arguments).defined
        found.add(0 if not continuous else 1 if rate.lo > 0 else -1 if rate.hi < 0 else 0)
    if found not in ({1}, {-1}):
        raise failure(f"the flux or boundary condition is continuous and strictly monotone in {names.slope}", point)
    return found.pop()


def at_knot(band: Band, box: StateBox, point: Abscissa) -> StateBox:
    """The box, with its values narrowed to those of the band at a breakpoint."""
    pieces = [piece for piece in (*band.lower, *band.upper) if point in (piece.start, piece.end)]
    u = BallSpan.hull(BallSpan.of(point.value(piece.data(point)[0])) for piece in pieces).exact()
    lo, hi = max(box.u.lo, u.lo - band.slack), min(box.u.hi, u.hi + band.slack)
    if not lo <= hi:
        raise Unproved(f"the two bounds leave no room between the obstacles at {point}")
    return replace(box, u=Exact(lo, hi))


def end_zones(band: Band, index: int) -> list[TaylorWindow]:
    """Ever shorter windows at the first (0) or last (-1) end of the domain, within one piece of each curve."""
    cell = band.problem.cells[index]
    shortest = min((curve[index].end.ball - curve[index].start.ball).lower() for curve in (band.lower, band.upper))
    share = Fraction(1, 4)
    while not ball(2 * share) * whole(cell.start, cell.end).length < shortest:
        share /= 2
        if share < _SHORTEST:
            raise Unproved("the approximation has a piece too short to work with")
    shares = (share / 4**k for k in range(20))
    if index == 0:
        return [TaylorWindow(cell.start, cell.end, Fraction(0), share, cell.start) for share in shares]
    return [TaylorWindow(cell.start, cell.end, 1 - share, Fraction(1), cell.end) for share in shares]
