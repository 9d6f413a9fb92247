"""A row's slopes and its guard, by the chain rule from those of g and of the fluxes."""

from collections.abc import Sequence
from dataclasses import dataclass

from freebound_runtime.formulas.continuity import narrowed
from freebound_runtime.formulas.expression import ZERO, Expr, node, rewrite, substitute, symbol, total
from freebound_runtime.problems.grid.rows import range_names

from ..analysis.derivatives import derivative, sharpened
from ..analysis.differential import AnalysedDifferential
from ..analysis.domains import guards
from .formulas import runtime_call
from .rows import FLUX, REACTION, Region


@dataclass(frozen=True)
class RowFormulas:
    """Written out in the coordinates and the row's variables. A slope may also read the symbols of `range_symbols`."""

    value: Expr
    slopes: tuple[Expr, ...]  # one for each variable
    guard: Expr  # defined on a box only if the row is continuous there


def range_symbols(dimensions: int) -> dict[Expr, str]:
    """For each slope of g: the symbol for its proved range between the obstacles, and the runtime's name for that."""
    return {symbol(f"#{name}"): name for name in range_names(dimensions)}


def row_formulas(analysed: AnalysedDifferential, region: Region, variables: Sequence[str]) -> RowFormulas:
    model = analysed.model
    is_at_an_end = any(region.position)
    value = written_out(region.row, analysed)
    slopes = [derivative(region.row, name) for name in variables]
    if analysed.equation.fluxes or is_at_an_end:
        slopes = list(map(sharpened, slopes))

    # A half cell reads g beside its node, where the node's value need not lie between obstacles that vary.
    obstacles_vary = any(obstacle and obstacle.reads(model.unknown.axes) for obstacle in (model.lower, model.upper))
    ranges = [] if obstacles_vary and is_at_an_end else list(range_symbols(len(region.position)))

    def cut_to_range(part: Expr) -> Expr:
        return runtime_call("within", *part.args) if part.op == "same" and part.args[0] in ranges else part

    slopes = [narrowed(written_out(slope, analysed, ranges), variables) for slope in slopes]
    guard = narrowed(total(guards(value, variables)), variables)
    return RowFormulas(value, tuple(rewrite(slope, cut_to_range) for slope in slopes), guard)


def written_out(formula: Expr, analysed: AnalysedDifferential, ranges: Sequence[Expr] = ()) -> Expr:
    """`formula` with each call of g or a flux, or of a derivative of one, written out.

    With `ranges`, each slope of g that varies with u stands beside its range.
    """
    arguments, unknown = analysed.arguments, analysed.model.unknown

    def body_of(call: Expr) -> Expr:
        name, _, place = call.value.partition("/")
        if name != REACTION:
            flux = analysed.equation.fluxes[int(name.removeprefix(FLUX))].flux
            return sharpened(derivative(flux, arguments[int(place)])) if place else flux
        if not place:
            return analysed.equation.g
        which = int(place) - len(unknown.axes)
        slope = analysed.slopes[which]
        return node("same", ranges[which], slope) if ranges and slope.reads(unknown.state) else slope

    def rule(part: Expr) -> Expr:
        if part.op == "mul" and ZERO in part.args and not part.partial:
            return ZERO
        if part.op != "call":
            return part
        return substitute(body_of(part), dict(zip(map(symbol, arguments), part.args, strict=True)))

    return rewrite(formula, rule)
