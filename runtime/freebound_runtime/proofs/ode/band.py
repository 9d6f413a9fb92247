"""The band between two curves, and boxes of t, u and u' around it which no solution's slope leaves."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from flint import arb

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.formulas.expression import Expr
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import (
    BallSpan,
    ball,
    fraction,
)
from freebound_runtime.problems.ode.abscissas import Abscissa
from freebound_runtime.problems.ode.cells import OdeCell
from freebound_runtime.problems.ode.problem import OdeProblem
from freebound_runtime.problems.ode.statement import LOWER, UPPER
from freebound_runtime.problems.ode.windows import TaylorWindow, cover, not_shown

from .curves import Curve, piece_window, value_at

ALL_REALS = Exact(-math.inf, math.inf)
_HAIR = Fraction(1, 2**130)


@dataclass(frozen=True)
class StateBox:
    cell: OdeCell
    t: Exact
    u: Exact
    slope: Exact


@dataclass(frozen=True)
class Band:
    """The functions that lie between the obstacles, and at most `slack` beyond two ordered curves."""

    problem: OdeProblem
    lower: Curve
    upper: Curve
    widths: Mapping[OdeCell, arb]  # a bound on upper - lower
    slack: Fraction = Fraction(0)

    @functools.cached_property
    def is_affine(self) -> bool:
        """Whether g, the fluxes and the conditions are all affine in u'."""
        problem = self.problem
        fluxes = [flux for joint in problem.joints.values() for flux in (joint.before, joint.after)]
        formulas = [*(cell.g for cell in problem.cells), *(end.formula for end in problem.ends), *fluxes]
        return all(problem.formulas.affine(formula) for formula in formulas)

    def extent(self, cell: OdeCell, window: TaylorWindow) -> tuple[StateBox, list[int]] | None:
        """The values of the band and the slopes of its curves on a window, and the obstacles that it may touch."""
        t = window.interval
        pieces = [piece for piece in (*self.lower, *self.upper) if piece.cell is cell]
        spans = [piece.spans(part) for piece in pieces if (part := piece_window(piece, t))]
        u = BallSpan.hull(value for value, _ in spans).exact()
        slope = BallSpan.hull(slope for _, slope in spans).exact()
        limits = {side: window.range_of(formula) for side, formula in cell.obstacles.items()}
        if not all(bounds.defined for bounds in (u, slope, *limits.values())):
            return None
        lo, hi, touched = u.lo - self.slack, u.hi + self.slack, []
        if LOWER in limits and not lo > limits[LOWER].hi:
            touched.append(LOWER)
            lo = max(lo, limits[LOWER].lo)
        if UPPER in limits and not hi < limits[UPPER].lo:
            touched.append(UPPER)
            hi = min(hi, limits[UPPER].hi)
        return (StateBox(cell, t, Exact(lo, hi), slope), touched) if lo <= hi else None

    def boxes(self, cell: OdeCell, window: TaylorWindow, bounded: bool = False) -> list[StateBox]:
        """Boxes over the window on which g is continuous, and that hold the slope of every solution in the band.

        These are hypotheses 3 and 4 of Theorem 1. Where everything is affine in u', the range of slopes is the whole
        line, unless `bounded` forbids that.
        """
        claim = "the equation is defined and continuous around the solution, with a bounded slope"
        return cover(
            window, lambda part: self._box(cell, part, bounded), claim, anchors=False, cause=Cause.DISCONTINUOUS
        )

    def _box(self, cell: OdeCell, window: TaylorWindow, bounded: bool) -> StateBox | None:
        names = self.problem.formulas
        if not (found := self.extent(cell, window)):
            return None
        box, touched = found
        bends = [ball(names.exact(names.rate(cell.obstacles[side], 2), box.t)) for side in touched]
        if not all(bend.is_finite() for bend in bends):
            return None
        if bounded or not self.is_affine:
            return self._confining(box, window, bends)
        return replace(box, slope=ALL_REALS) if names.continuous(cell.g, box.t, box.u, ALL_REALS).defined else None

    def _confining(self, box: StateBox, window: TaylorWindow, bends: list[arb]) -> StateBox | None:
        """The box, with its range of slopes widened so far that no solution's slope gets to the edge.

        Lemma. Let |u''| <= M while u' is in the range, and let |u - L| <= δ for the lower curve L. On a subinterval of
        length l, the mean slope of u is within δ/l of that of L, so u' is within δ/l + M·l of the range of L'.
        """
        delta = self.widths[box.cell] + 2 * ball(self.slack)
        reach = fraction((abs(ball(box.slope)).upper() + 1) * arb(2) ** -30)
        for _ in range(6):
            slopes = box.slope + Exact(-reach, reach)
            g = ball(self.problem.formulas.continuous(box.cell.g, box.t, box.u, slopes))
            most = BallSpan.hull(BallSpan.of(bend) for bend in (g, *bends)).size
            if not most.is_finite():
                return None
            length = min(window.length.lower(), (ball(reach) / (3 * most + arb(2) ** -200)).lower())
            if length > 0 and delta / length + most * length < ball(reach):
                return replace(box, slope=slopes)
            reach *= 64
        return None

    def at_break(self, box: StateBox, point: Abscissa) -> StateBox:
        """The box, with its values narrowed to those of the band at a breakpoint."""
        pieces = [piece for piece in (*self.lower, *self.upper) if point in (piece.start, piece.end)]
        u = BallSpan.hull(BallSpan.of(point.value(value_at(piece, point))) for piece in pieces).exact()
        lo, hi = max(box.u.lo, u.lo - self.slack), min(box.u.hi, u.hi + self.slack)
        if not lo <= hi:
            raise Unproved(f"the two bounds leave no room between the obstacles at {point}")
        return replace(box, u=Exact(lo, hi))


def orientation(point: Abscissa, *formulas_on_boxes: tuple[Expr, StateBox]) -> int:
    """1 or -1 as the formulas, each continuous on its box at the point, all rise or all fall strictly with u'."""
    directions = {_direction(point, formula, box) for formula, box in formulas_on_boxes}
    if directions not in ({1}, {-1}):
        claim = f"the flux or boundary condition is continuous and strictly monotone in {point.formulas.slope}"
        raise not_shown(claim, point)
    return directions.pop()


def _direction(point: Abscissa, formula: Expr, box: StateBox) -> int:
    """1, -1, or 0 for undecided.

    A derivative's enclosure holds the difference quotients within a box, and a single slope has none: at u' = 0 alone,
    that of sqrt(abs(u'))·sin(sqrt(abs(u'))) reads 0·∞ = 0. So a single slope is widened.
    """
    names = point.formulas
    slopes = box.slope + Exact(-_HAIR, _HAIR) if box.slope.is_point else box.slope
    if not names.continuous(formula, point.enclosure, box.u, slopes).defined:
        return 0
    rate = names.exact(partial_derivative(formula, names.slope), point.enclosure, box.u, slopes)
    return 1 if rate.lo > 0 else -1 if rate.hi < 0 else 0
