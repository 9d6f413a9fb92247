"""A boundary-value problem as the theorems see it: smooth cells, the joints between them, and two ends."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.formulas.expression import ZERO, Expr, symbol, total, walk
from freebound_runtime.formulas.linear import linear_form
from freebound_runtime.interval.taylor.jets import signs, values
from freebound_runtime.problems.ode.statement import OdeStatement

from .abscissas import Abscissa
from .breakpoints import SmoothStretch, at_point, require_sharp, split
from .evaluation import Evaluator, kinks, tidied
from .windows import TaylorWindow, cover, whole

LOWER, UPPER = -1, 1
OBSTACLES = {LOWER: "lower", UPPER: "upper"}
"""A side is -1 or 1: that of an obstacle, or of a sub- or supersolution."""


@dataclass(frozen=True, eq=False)
class OdeCell:
    """An interval on which the equation reads u'' = g, and no formula switches with t alone."""

    start: Abscissa
    end: Abscissa
    g: Expr
    obstacles: dict[int, Expr]


@dataclass(frozen=True)
class OdeEnd:
    """The condition `formula = 0`. `given` is the value that it prescribes, if it is linear and has no slope."""

    point: Abscissa
    cell: OdeCell
    outward: int
    formula: Expr
    has_slope: bool
    given: Expr | None


class OdeProblem:
    def __init__(self, statement: OdeStatement, tick: Callable[[int], None] = lambda _: None) -> None:
        self.formulas = names = Evaluator(statement.variables, statement.values, tick)
        self._obstacles = {side: f for side, f in ((LOWER, statement.lower), (UPPER, statement.upper)) if f is not None}
        self.sides = list(self._obstacles)
        start, end = (Abscissa.at(names, place) for place in statement.domain)
        for point in (start, end):
            require_sharp(point, f"the end {point.formula} of the domain")
        terms = (statement.leading, *(part for flux in statement.fluxes for part in (flux.factor, flux.flux)))
        stretches = split(start, end, (statement.source, *self._obstacles.values(), *terms))
        fluxes = [flux for stretch in stretches for flux in stretch.formulas[-len(terms) :][2::2]]
        if any(part.reads(names.state) for flux in fluxes for part in kinks(flux)):
            raise Unproved(f"a flux inside diff(…) must be smooth in {names.u} and {names.slope}")
        self.cells = [
            OdeCell(
                s.start, s.end, _g(s, s.formulas[-len(terms) :]), dict(zip(self.sides, s.formulas[1:], strict=False))
            )
            for s in stretches
        ]
        self.partial_flux = statement.partial_flux
        """Whether a formula inside diff(…) has a domain. Where g is undefined, that formula may then jump."""
        self.breaks = [start, *(cell.end for cell in self.cells)]
        self.fluxes = {
            left.end: self._fluxes(left.end, left.formulas[-len(terms) :], right.formulas[-len(terms) :])
            for left, right in itertools.pairwise(stretches)
        }
        self.ends = tuple(self._end(statement.conditions[k], k) for k in (0, 1))
        self._tops = {(point, side): self._top(k, side) for k, point in enumerate(self.breaks) for side in self.sides}

    def obstacle_at(self, point: Abscissa, cell: OdeCell, side: int) -> Expr:
        """What a continuous function must clear at a point of a cell: at a jump, the most restrictive value."""
        return self._tops.get((point, side)) or cell.obstacles[side]

    def _top(self, index: int, side: int) -> Expr:
        point, obstacle = self.breaks[index], self._obstacles[side]
        candidates = [cell.obstacles[side] for cell in self.cells[max(index - 1, 0) : index + 1]]
        if point.is_continuous(obstacle):
            point.add_root(candidates[0] - candidates[-1])
            return candidates[0]
        limits_exist = all(map(point.is_continuous, candidates))
        candidates.append(at_point(obstacle, point))
        if not (limits_exist and point.value(candidates[-1]).is_finite()):
            raise Unproved(f"the {OBSTACLES[side]} obstacle is not shown to be defined on both sides of {point}")
        top = candidates[0]
        for other in candidates[1:]:
            if not point.at_least(top, other, -side):
                decided = point.at_least(other, top, -side)
                top = other if decided else Expr("max" if side == LOWER else "min", (top, other))
        return top

    def _fluxes(self, point: Abscissa, left: tuple[Expr, ...], right: tuple[Expr, ...]) -> tuple[Expr, Expr]:
        """What is continuous across a breakpoint, as it reads on each side. Terms are: leading, then factor, flux."""
        slope = symbol(self.formulas.slope)
        if left[2::2] == right[2::2]:
            return slope, slope
        if len(left) == 3 and left[0] is right[0] is ZERO:
            return tidied(left[2]), tidied(right[2])
        weights = [(left[0], right[0]), *zip(left[1::2], right[1::2], strict=True)]
        if any(
            a.reads(self.formulas.state) or b.reads(self.formulas.state) or point.compare(a, b) != 0 for a, b in weights
        ):
            raise Unproved(f"at {point} both a flux and a factor outside it change, so no flux is plainly continuous")
        first, second = (
            tidied(total([terms[0] * slope, *(a * b for a, b in zip(terms[1::2], terms[2::2], strict=True))]))
            for terms in (left, right)
        )
        return first, second

    def _end(self, formula: Expr, index: int) -> OdeEnd:
        names = self.formulas
        has_slope = names.slope in formula.symbols
        form = None if has_slope else linear_form(formula, [symbol(names.u)])
        given = tidied(-form[None] / form.get(symbol(names.u), ZERO)) if form else None
        return OdeEnd(self.breaks[-index], self.cells[-index], 2 * index - 1, tidied(formula), has_slope, given)

    def _coefficients(self, cell: OdeCell) -> list[Expr]:
        """The parts of g that read only t, with a divisor as its reciprocal. Branches that u chooses are left out."""
        state, found = self.formulas.state, []
        for part in walk(cell.g, stop=lambda part: not part.reads(state) or part.op == "cases"):
            if not part.reads(state):
                found.append(part)
            elif part.op == "div" and not part.args[1].reads(state):
                found.append(1 / part.args[1])
        return [part for part in found if part.partial]

    def is_singular(self, end: OdeEnd) -> bool:
        """Whether a coefficient is undefined at this end, as 1/t is at the centre of a sphere."""
        return not all(end.point.value(part).is_finite() for part in self._coefficients(end.cell))

    def require_regular(self) -> None:
        """Fail early where the coefficients alone rule out every theorem."""
        for cell in self.cells:
            for part in self._coefficients(cell):
                test = functools.partial(self._is_regular, part)
                cover(whole(cell.start, cell.end), test, f"the coefficient {part} is defined")
        for end in self.ends:
            if self.is_singular(end) and not (self.sides or end.given or self.is_symmetric(end)):
                covered = f"only {self.formulas.slope} = 0 or a given value is covered"
                raise Unproved(f"the equation is singular at {end.point}, where {covered}")

    def _is_regular(self, coefficient: Expr, window: TaylorWindow) -> bool | None:
        """Only an end of the domain may be a pole."""
        bounds = signs if any(window.anchor is end.point for end in self.ends) else values
        return bounds(window.evaluate(coefficient)).finite or window.range_of(coefficient).defined or None

    def is_symmetric(self, end: OdeEnd) -> bool:
        """Whether the condition says that the slope is 0."""
        form = linear_form(end.formula, [symbol(self.formulas.slope)])
        if form is None or self.formulas.u in end.formula.symbols:
            return False
        return end.point.sign(form[None]) == 0 and bool(
            end.point.sign(partial_derivative(end.formula, self.formulas.slope))
        )


def _g(stretch: SmoothStretch, terms: tuple[Expr, ...]) -> Expr:
    """g on the stretch, undefined wherever a flux is: log(u) must exist, though only its slope 1/u is left in g."""
    names, source, diffusion = stretch.start.formulas, stretch.formulas[0], terms[0]
    fluxes = [(factor, flux) for factor, flux in zip(terms[1::2], terms[2::2], strict=True) if factor is not ZERO]
    for factor, flux in fluxes:
        by_t, by_u, by_slope = (partial_derivative(flux, name) for name in names.variables)
        diffusion += factor * by_slope
        source -= factor * (by_t + by_u * symbol(names.slope))
    if diffusion is ZERO:
        raise Unproved(f"the equation is not of second order after {stretch.start}")
    g = tidied(source / diffusion)
    kept = set(walk(g, stop=lambda part: part.op == "cases"))
    lost = [part for part in walk(*(flux for _, flux in fluxes)) if part.restricts and part not in kept]
    return total([g, *(ZERO * part for part in lost)])
