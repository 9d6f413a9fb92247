"""The equation on one cell, solved for u'', and what stays continuous from one cell to the next."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.formulas.expression import ZERO, Expr, symbol, total, walk

from .abscissas import Abscissa
from .breakpoints import SmoothStretch
from .forms import kinks, tidied
from .statement import DiffTerm, OdeStatement


@dataclass(frozen=True, eq=False)
class OdeCell:
    """An interval on which no formula switches with t alone. Inside it the equation reads u'' = g."""

    start: Abscissa
    end: Abscissa
    g: Expr
    obstacles: Mapping[int, Expr]  # by side
    leading: Expr
    fluxes: tuple[DiffTerm, ...]

    @staticmethod
    def on(stretch: SmoothStretch, statement: OdeStatement) -> OdeCell:
        names, here = stretch.start.formulas, stretch.branches
        fluxes = tuple(DiffTerm(here[term.factor], here[term.flux]) for term in statement.fluxes)
        if any(part.reads(names.state) for term in fluxes for part in kinks(term.flux)):
            raise Unproved(f"a flux inside diff(…) must be smooth in {names.u} and {names.slope}", Cause.NOT_APPLICABLE)
        leading = here[statement.leading]
        g = _solved_for_bend(stretch.start, leading, fluxes, here[statement.source])
        obstacles = {side: here[obstacle] for side, obstacle in statement.obstacles.items()}
        return OdeCell(stretch.start, stretch.end, g, obstacles, leading, fluxes)

    def coefficients(self) -> list[Expr]:
        """The parts of g that read only t and have a domain, with a divisor as its reciprocal.

        Branches that u chooses are left out.
        """
        state, found = self.start.formulas.state, []
        for part in walk(self.g, stop=lambda part: not part.reads(state) or part.op == "cases"):
            if not part.reads(state):
                found.append(part)
            elif part.op == "div" and not part.args[1].reads(state):
                found.append(1 / part.args[1])
        return [part for part in found if part.partial]


def _solved_for_bend(start: Abscissa, leading: Expr, terms: tuple[DiffTerm, ...], source: Expr) -> Expr:
    """g, by diff(Φ, t) = Φ_t + Φ_u·u' + Φ_u'·u''.

    It is undefined wherever a flux is: log(u) must exist, though only its slope 1/u would be left in g.
    """
    names = start.formulas
    present = [term for term in terms if term.factor is not ZERO]
    diffusion, forcing = leading, source
    for term in present:
        by_t, by_u, by_slope = (partial_derivative(term.flux, name) for name in names.variables)
        diffusion += term.factor * by_slope
        forcing -= term.factor * (by_t + by_u * symbol(names.slope))
    if diffusion is ZERO:
        raise Unproved(f"the equation is not of second order after {start}", Cause.NOT_APPLICABLE)
    g = tidied(forcing / diffusion)
    always_evaluated = set(walk(g, stop=lambda part: part.op == "cases"))
    lost = [part for part in walk(*(term.flux for term in present)) if part.restricts and part not in always_evaluated]
    return total([g, *(ZERO * part for part in lost)])


@dataclass(frozen=True)
class Joint:
    """An inner breakpoint. The flux Φ is continuous across it, and reads `before` and `after` on its two sides."""

    left: OdeCell
    right: OdeCell
    before: Expr
    after: Expr

    @property
    def point(self) -> Abscissa:
        return self.left.end

    @property
    def keeps_slope(self) -> bool:
        """Whether Φ is u' itself."""
        return self.before is self.after is symbol(self.point.formulas.slope)

    @staticmethod
    def between(left: OdeCell, right: OdeCell) -> Joint:
        """Φ is u' unless a formula inside diff(…) changes here. Then it is their sum, with the factors outside."""
        point, names = left.end, left.end.formulas
        pairs = list(zip(left.fluxes, right.fluxes, strict=True))
        if all(a.flux is b.flux for a, b in pairs):
            return Joint(left, right, symbol(names.slope), symbol(names.slope))
        if len(pairs) == 1 and left.leading is right.leading is ZERO:
            return Joint(left, right, left.fluxes[0].flux, right.fluxes[0].flux)
        for a, b in [(left.leading, right.leading), *((a.factor, b.factor) for a, b in pairs)]:
            if a.reads(names.state) or b.reads(names.state) or point.compare(a, b) != 0:
                text = f"at {point} both a flux and a factor outside it change, so no flux is plainly continuous"
                raise Unproved(text, Cause.NOT_APPLICABLE)
        return Joint(left, right, _whole_flux(left), _whole_flux(right))


def _whole_flux(cell: OdeCell) -> Expr:
    slope = symbol(cell.start.formulas.slope)
    return tidied(total([cell.leading * slope, *(term.factor * term.flux for term in cell.fluxes)]))
