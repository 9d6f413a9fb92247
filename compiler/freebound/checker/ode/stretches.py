"""The problem and the curves between two neighbouring knots, where no formula switches with t alone."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from freebound.checker.core.algebra import derivative
from freebound.checker.core.functions import SWITCHES
from freebound.checker.core.sides import LOWER, START, EndPair
from freebound.checker.grid.terms import SLOPES, STATE
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import ZERO, Expr, total, walk

from .knots import Knot
from .switches import SwitchResolver
from .windows import BisectionWindow, NamedPolynomial

SLOPE = SLOPES[0]


class ValueAndSlope(NamedTuple):
    """Formulas in t, to be read at one knot."""

    value: Expr
    slope: Expr


@dataclass(frozen=True, eq=False)
class CurvePart:
    """A function of t with its first two derivatives. One polynomial may be the part on several stretches."""

    value: Expr
    slope: Expr
    bend: Expr
    rests: int = 0  # the side of the obstacle that it equals, if any
    hermite: Mapping[Knot, ValueAndSlope] | None = None  # for a polynomial: what it takes at its own two knots

    def is_exact_at(self, knot: Knot) -> bool:
        return self.hermite is None or knot in self.hermite

    def at(self, knot: Knot) -> ValueAndSlope:
        if not self.is_exact_at(knot):
            raise knot.failure("each curve has a knot where one is needed")
        return ValueAndSlope(self.value, self.slope) if self.hermite is None else self.hermite[knot]


class WeightedFlux(NamedTuple):
    """The equation holds weight·(flux)′."""

    weight: Expr
    flux: Expr


class OpenStretch:
    """Here the equation is u'' = `g`. The first of `fluxes` is u' itself. `parts` has one entry for each curve."""

    def __init__(self, knots: EndPair[Knot], polynomials: dict[Expr, NamedPolynomial]) -> None:
        self.knots, self.model, self.window = knots, knots.start.model, BisectionWindow(knots, polynomials)
        terms = self.model.terms
        read = SwitchResolver(self.model, functools.cache(self.window.gap_sign), self.window.centre).resolved
        g = read(terms.g)
        self.obstacles = {side: read(formula) for side, formula in self.model.obstacles.items()}
        self.fluxes = [WeightedFlux(read(terms.leading[0]), SLOPE)]
        self.fluxes += [WeightedFlux(read(term.factor), read(term.flux)) for term in terms.fluxes]
        self.g = g + total([ZERO * flux for _, flux in self.fluxes])  # a product stays where a flux limits the domain
        if any(part.op in SWITCHES and part.reads(STATE) for _, flux in self.fluxes for part in walk(flux)):
            raise Unproved("a flux may not be smooth in the unknown")
        self.parts: list[CurvePart] = []

    def curve(self, side: int) -> CurvePart:
        """The subsolution for LOWER, and the supersolution for UPPER."""
        below, above = self.parts
        return below if side == LOWER else above

    def part(self, formula: Expr, rests: int = 0) -> CurvePart:
        slope = derivative(formula, self.model.axes[0])
        return CurvePart(formula, slope, derivative(slope, self.model.axes[0]), rests)

    def obstacle_part(self, side: int) -> CurvePart:
        return self.part(self.obstacles[side], rests=side)


def outermost(stretches: list[OpenStretch], side: int) -> OpenStretch:
    """The stretch at that end of the domain."""
    return stretches[0] if side == START else stretches[-1]
