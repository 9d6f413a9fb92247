"""The equation, the fluxes and the boundary conditions as functions of the state (u, u')."""

from typing import NamedTuple

from freebound.checker.core.algebra import is_linear
from freebound.checker.core.duals import plain, slope_in, variable
from freebound.checker.core.functions import JUMPS
from freebound.checker.core.numbers import Real, sign
from freebound.checker.grid.equation import BoundaryValueModel
from freebound.checker.grid.terms import STATE, U
from freebound_runtime.formulas.expression import ZERO, Expr, substitute, total, walk

from .knots import Knot
from .stretches import SLOPE, OpenStretch

ONLY_SLOPE = frozenset([SLOPE.value])


class StateRanges(NamedTuple):
    u: Real
    slope: Real


class OnStateRanges(NamedTuple):
    """A formula's range on a box, and its slopes there."""

    values: Real
    by_u: Real
    by_slope: Real


def on_box(model: BoundaryValueModel, formula: Expr, t: Real, box: StateRanges) -> OnStateRanges:
    """It returns only if the formula is defined for each t and each state, and continuous in the state."""
    found = model.formulas.value(formula, {model.axes[0]: t, U: variable(0, box.u), SLOPE: variable(1, box.slope)})
    return OnStateRanges(plain(found), slope_in(found, 0), slope_in(found, 1))


def along(formula: Expr, value: Expr, slope: Expr) -> Expr:
    """The formula on a curve."""
    return substitute(formula, {U: value, SLOPE: slope})


def reads_slope(formula: Expr) -> bool:
    return formula.reads(ONLY_SLOPE)


def condition_at(model: BoundaryValueModel, side: int) -> Expr:
    """The formula that the boundary condition at that end makes 0."""
    kind, formula = model.conditions[0].at(side)
    return {"value": U - formula, "slope": SLOPE - formula, "implicit": formula}[kind]


def has_jumps(formula: Expr) -> bool:
    """Whether an operation may jump with the state. If not, it is continuous on a box where it is proved defined."""
    return any(part.op in JUMPS and part.reads(STATE) for part in walk(formula))


def is_centre(stretch: OpenStretch, side: int) -> bool:
    """Whether the condition at this end is u' = 0, every curve is flat there, and g is linear in u' without jumps."""
    knot, (kind, slope) = stretch.knots.at(side), stretch.model.conditions[0].at(side)
    if not (kind == "slope" and U.value not in slope.symbols and knot.ties(slope)):
        return False
    are_flat = all(knot.ties(part.at(knot).slope) for part in stretch.parts)
    return are_flat and is_linear(stretch.g, ONLY_SLOPE) and not has_jumps(stretch.g)


def direction_in_slope(knot: Knot, formula: Expr, box: StateRanges) -> int:
    """1 if the formula is continuous and rises strictly with u' on the box, or -1 if it falls."""
    direction = sign(on_box(knot.model, formula, knot.t, box).by_slope)
    if not direction:
        raise knot.failure("a flux or a boundary condition is monotone in the slope")
    return direction


def fluxes_at(left: OpenStretch, right: OpenStretch) -> tuple[Expr, Expr]:
    """The flux Φ that is continuous across the knot between them, as it reads before and after."""
    if [term.flux for term in left.fluxes] == [term.flux for term in right.fluxes]:
        return SLOPE, SLOPE
    (bend_before, *before), (bend_after, *after) = left.fluxes, right.fluxes
    if len(before) == 1 and bend_before.weight is ZERO and bend_after.weight is ZERO:
        return before[0].flux, after[0].flux
    knot = left.knots.end
    for a, b in zip(left.fluxes, right.fluxes, strict=True):
        if a.weight.reads(STATE) or b.weight.reads(STATE) or not knot.ties(a.weight, b.weight):
            raise knot.failure("the factors outside a flux are continuous")
    return _weighted_sum(left), _weighted_sum(right)


def _weighted_sum(stretch: OpenStretch) -> Expr:
    return total([weight * flux for weight, flux in stretch.fluxes])
