"""Each row's value, slopes and guards, and the formulas whose ranges are γ̲, γ̄ and τ."""

from dataclasses import dataclass

from freebound_runtime.formulas.continuity import narrowed
from freebound_runtime.formulas.expression import ONE, ZERO, Expr, node, rewrite, substitute, symbol, total

from ..analysis.derivatives import derivative, sharpened
from ..analysis.domains import guards
from ..analysis.skeleton import factored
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

    def __init__(self, whole: Discretization) -> None:
        self._whole = whole
        unknown = whole.model.unknown
        self._state, self.arguments = unknown.state, [*unknown.axes, *unknown.state]
        self._g = whole.equation.g
        self._of_g = [sharpened(derivative(self._g, name)) for name in unknown.state]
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

    def over_domain(self) -> tuple[list[Expr], Expr]:
        """The slopes of g and its guard, with u moved between the obstacles, so that u may range over a plain box."""
        *slopes, guard = (
            self._between_obstacles(narrowed(formula, self.arguments))
            for formula in (*self._of_g, total(guards(self._g, self._state)))
        )
        slopes = [self._unbounded_at_poles(slope) for slope in slopes]
        lower, u = self._varying_floor(), symbol(self._state[0])
        if lower and slopes[0].reads([u.value]):  # in the distance from the obstacle, terms may cancel
            lifted = factored(substitute(derivative(self._g, u.value), {u: lower + node("max", u - lower, ZERO)}))
            slopes[0] = slopes[0] if lifted.partial else node("same", slopes[0], lifted)
        return slopes, guard

    def _varying_floor(self) -> Expr | None:
        """The lower obstacle, if it varies and is the only one."""
        model = self._whole.model
        if model.lower and model.lower.reads(model.unknown.axes) and not model.upper:
            return narrowed(model.lower, model.unknown.axes)
        return None

    def _between_obstacles(self, formula: Expr) -> Expr:
        model = self._whole.model
        u = held = model.unknown.symbol()
        for op, obstacle in (("max", model.lower), ("min", model.upper)):
            if obstacle and obstacle.reads(model.unknown.axes):
                held = node(op, held, narrowed(obstacle, model.unknown.axes))
        lower = self._varying_floor()
        gaps = {u - lower: node("max", u - lower, ZERO)} if lower else {}  # which keeps its sign in intervals
        return substitute(formula, {u: held, **gaps})

    def _unbounded_at_poles(self, slope: Expr) -> Expr:
        """A quotient such as 2/t is undefined at a singular end, where no row reads it, but beside that it has a sign.

        Only one form gets a value at the pole, and only from a numerator that does not vary along the domain, so that
        no two forms can disagree there.
        """
        axes = self._whole.model.unknown.axes

        def rule(part: Expr) -> Expr:
            if part.op != "div" or part.args[0].reads(axes) or part.args[1].reads(self._state):
                return part
            top, bottom = part.args
            negative, positive = (node("steep_power", node("max", side, ZERO), -ONE) for side in (-bottom, bottom))
            return top * node("switch", bottom, -negative, positive) if bottom.reads(axes) else part

        simplest = slope.args[1] if slope.op == "same" else slope
        extended = rewrite(simplest, rule)
        return slope if extended is simplest or "same" in simplest.ops else node("same", slope, extended)
