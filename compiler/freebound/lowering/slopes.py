"""Each row's value, slopes and guards, and the formulas whose ranges are γ̲, γ̄ and τ."""

from dataclasses import dataclass

from freebound_runtime.formulas.continuity import narrowed
from freebound_runtime.formulas.expression import ZERO, Expr, node, rewrite, substitute, symbol, total

from ..analysis.derivatives import derivative, sharpened
from ..analysis.domains import guards
from .rows import FLUX, REACTION, Discretization, Region


@dataclass(frozen=True)
class RowFormulas:
    variables: list[str]
    value: Expr
    slopes: list[Expr]  # one for each variable
    bounded_slopes: list[Expr]  # the same, with each slope of g cut to its proved range
    guard: Expr  # defined on a box only if the row is continuous there


class Slopes:
    """The slopes of g, by which the rows' slopes follow from the chain rule."""

    def __init__(self, whole: Discretization, of_g: tuple[Expr, ...]) -> None:
        self._whole = whole
        unknown = whole.model.unknown
        self._state, self.arguments = unknown.state, [*unknown.axes, *unknown.state]
        self._g = whole.equation.g
        self._of_g = of_g
        self.ranges = ["#gamma", *(f"#drift{k}" for k in range(len(unknown.axes)))]

    def of_row(self, region: Region) -> RowFormulas:
        variables = [name for name in self._whole.stencil.definitions if name in region.row.symbols]
        value = self._written(region.row)
        slopes = [derivative(region.row, name) for name in variables]
        if self._whole.equation.fluxes or any(region.position):
            slopes = list(map(sharpened, slopes))
        # A half cell reads g beside its node, where the node's value need not lie between obstacles that vary.
        model = self._whole.model
        varying = any(obstacle and obstacle.reads(model.unknown.axes) for obstacle in (model.lower, model.upper))
        in_range = not (varying and any(region.position))
        watched = total(guards(value, variables))
        return RowFormulas(
            variables,
            value,
            [narrowed(self._written(slope), variables) for slope in slopes],
            [narrowed(self._written(slope, bounded=in_range), variables) for slope in slopes],
            narrowed(watched, variables),
        )

    def _written(self, formula: Expr, bounded: bool = False) -> Expr:
        """`formula` with each call of g or a flux, or of a derivative of one, written out."""

        def rule(part: Expr) -> Expr:
            if part.op == "mul" and ZERO in part.args and not part.partial:
                return ZERO
            if part.op != "call":
                return part
            name, _, place = part.value.partition("/")
            body = self._g if name == REACTION else self._whole.equation.fluxes[int(name.removeprefix(FLUX))].flux
            if place and name != REACTION:
                body = sharpened(derivative(body, self.arguments[int(place)]))
            elif place:
                k = int(place) - len(self.arguments) + len(self._state)
                body = self._of_g[k]
                if bounded and body.reads(self._state):
                    body = node("same", symbol(self.ranges[k]), body)
            return substitute(body, dict(zip(map(symbol, self.arguments), part.args, strict=True)))

        return rewrite(formula, rule)
