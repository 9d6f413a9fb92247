"""The enclosed solution u on one stretch: a curve w that it stays near, and the equations that it may obey there."""

import contextlib
import functools

from flint import fmpq

from freebound.checker.core.algebra import derivative
from freebound.checker.core.numbers import (
    HALF,
    LINE,
    UNIT,
    ZERO,
    RationalSpan,
    Real,
    finite,
    high,
    hull,
    low,
    meet,
    size,
)
from freebound.checker.core.sides import LOWER, UPPER
from freebound.checker.grid.terms import U
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import Expr

from .contact import is_clear_of, rests_on
from .stretches import SLOPE, CurvePart, OpenStretch
from .tube import ProvedTube
from .windows import BisectionWindow


class SolutionStrand:
    """u is continuous up to the knots. Between them its slope is locally Lipschitz, and u'' is g wherever u touches no
    obstacle. Almost everywhere that it does touch one, u'' is the obstacle's.

    `resting` has the sides of the obstacles that u equals on the whole stretch.
    """

    def __init__(self, tube: ProvedTube, stretch: OpenStretch) -> None:
        self.stretch, self.model = stretch, stretch.model
        self.is_bracketed, self._padding = tube.is_bracketed, tube.padding
        self.resting = [side for side in stretch.obstacles if tube.is_bracketed and rests_on(stretch, side)]
        first, second = stretch.parts
        if self.resting:
            self.w = stretch.obstacle_part(self.resting[0])
        elif tube.is_bracketed:
            self.w = CurvePart(
                (first.value + second.value) / 2, (first.slope + second.slope) / 2, (first.bend + second.bend) / 2
            )
        else:
            self.w = first

    @functools.cached_property
    def near(self) -> list[int]:
        """The sides of the obstacles that u may touch between the knots. A tube of shooting misses them."""
        if not self.is_bracketed:
            return []
        return [side for side in self.stretch.obstacles if self.resting or not is_clear_of(self.stretch, side)]

    def near_on(self, window: BisectionWindow) -> list[int]:
        """Those that it may touch on the window."""
        values, obstacles = self.values(window), self.stretch.obstacles
        return [side for side in self.near if not low((window.range(obstacles[side]) - values) * side) > 0]

    def distance(self, window: BisectionWindow) -> fmpq:
        """A bound on |u − w|."""
        below, above = self.stretch.parts
        if self.resting:
            return ZERO
        if self.is_bracketed:
            return finite(size(window.range(above.value - below.value))) * HALF
        return self._padding

    def values(self, window: BisectionWindow) -> Real:
        """Bounds on u, on the window and at its ends."""
        if self.is_bracketed and not self.resting:
            values = hull(*(window.range(part.value) for part in self.stretch.parts))
        else:
            values = window.range(self.w.value) + UNIT * self.distance(window)
        limits: dict[int, Real] = {LOWER: LINE, UPPER: LINE}
        for side, obstacle in self.stretch.obstacles.items():
            with contextlib.suppress(Unproved):
                limits[side] = window.range(obstacle)
        allowed = meet(values, RationalSpan(low(limits[LOWER]), high(limits[UPPER])))
        return values if allowed is None else allowed

    def along_obstacle(self, side: int, order: int) -> Expr:
        """A derivative of that obstacle."""
        formula = self.stretch.obstacles[side]
        for _ in range(order):
            formula = derivative(formula, self.model.axes[0])
        return formula

    def by_equation(self, order: int) -> Expr:
        """A derivative of u in terms of t, u and u', where u'' = g. Past the second it needs g to be smooth."""
        if order <= 2:
            return (U, SLOPE, self.stretch.g)[order]
        f, t = self.by_equation(order - 1), self.model.axes[0]
        return derivative(f, t) + derivative(f, U) * SLOPE + derivative(f, SLOPE) * self.stretch.g

    def derivative_formulas(self, order: int, window: BisectionWindow) -> list[Expr]:
        """Formulas in t, u and u'. If there is one, that derivative equals it on the window. If there are several, it
        equals one of them almost everywhere.
        """
        if order == 0:
            return [U]
        if self.resting:
            return [self.along_obstacle(self.resting[0], order)]
        near = self.near_on(window) if order > 1 else []
        if near and order > 2:
            raise Unproved("a third derivative is not shown to exist where contact is undecided")
        return [self.by_equation(order), *(self.along_obstacle(side, order) for side in near)]
