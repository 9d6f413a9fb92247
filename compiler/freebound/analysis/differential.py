"""What is known of a differential model before any grid is chosen: its normal form u'' = g, and the slopes of g."""

from dataclasses import dataclass

from freebound_runtime.formulas.continuity import narrowed
from freebound_runtime.formulas.expression import ONE, ZERO, Expr, node, rewrite, substitute, total, walk

from ..language.differential_model import DifferentialModel
from ..syntax.scope import reading
from .derivatives import derivative, sharpened
from .domains import guards
from .equation import Equation, normal_form
from .skeleton import factored


@dataclass(frozen=True)
class AnalysedDifferential:
    """Each formula reads `arguments` and the parameters.

    The ranges of `slopes_between_obstacles` over a plain box give γ̲, γ̄ and τ, if `guard` is defined on that box. In
    both, u is first moved between the obstacles.
    """

    model: DifferentialModel
    equation: Equation
    arguments: tuple[str, ...]  # the coordinates, u and its first derivatives
    slopes: tuple[Expr, ...]  # of g: in u, then in each first derivative
    slopes_between_obstacles: tuple[Expr, ...]
    guard: Expr | None  # defined on a box only if g is continuous there; None if g always is
    diffusion_ratio: Expr | None  # the coefficient of u_yy over that of u_xx, unless that is 1
    is_steep: bool  # whether g holds a root of u


def analyse_differential(model: DifferentialModel) -> AnalysedDifferential:
    unknown = model.unknown
    arguments = (*unknown.axes, *unknown.state)
    with reading("equation"):
        equation = normal_form(model.equation, unknown)
        slopes = tuple(sharpened(derivative(equation.g, name)) for name in unknown.state)
        watched = total(guards(equation.g, unknown.state))
        *held, guard = (_between_obstacles(narrowed(formula, arguments), model) for formula in (*slopes, watched))
        by_u, *by_derivatives = (_unbounded_at_poles(slope, model) for slope in held)
        first, last = equation.diffusion[0], equation.diffusion[-1]
        ratio = ONE if first is last else last / first
        return AnalysedDifferential(
            model,
            equation,
            arguments,
            slopes,
            slopes_between_obstacles=(_above_floor(by_u, equation.g, model), *by_derivatives),
            guard=None if guard is ZERO else guard,
            diffusion_ratio=None if ratio is ONE else ratio,
            is_steep=any(_is_root(part, unknown.name) for part in walk(derivative(equation.g, unknown.name))),
        )


def _is_root(part: Expr, unknown: str) -> bool:
    """Whether this part of a slope may be unbounded where a formula in the unknown reaches 0."""
    if part.op != "steep_power" or unknown not in part.args[0].symbols:
        return False
    return part.args[1].op != "number" or part.args[1].value < 0


def _varying_floor(model: DifferentialModel) -> Expr | None:
    """The lower obstacle, if it varies and is the only one."""
    if model.lower and model.lower.reads(model.unknown.axes) and not model.upper:
        return narrowed(model.lower, model.unknown.axes)
    return None


def _between_obstacles(formula: Expr, model: DifferentialModel) -> Expr:
    u = held = model.unknown.symbol()
    for op, obstacle in (("max", model.lower), ("min", model.upper)):
        if obstacle and obstacle.reads(model.unknown.axes):
            held = node(op, held, narrowed(obstacle, model.unknown.axes))
    lower = _varying_floor(model)
    gaps = {u - lower: node("max", u - lower, ZERO)} if lower else {}  # which keeps its sign in intervals
    return substitute(formula, {u: held, **gaps})


def _above_floor(slope: Expr, g: Expr, model: DifferentialModel) -> Expr:
    """∂g/∂u beside its form in the distance from a varying obstacle, in which terms may cancel."""
    lower, u = _varying_floor(model), model.unknown.symbol()
    if not (lower and slope.reads([u.value])):
        return slope
    lifted = factored(substitute(derivative(g, u.value), {u: lower + node("max", u - lower, ZERO)}))
    return slope if lifted.partial else node("same", slope, lifted)


def _unbounded_at_poles(slope: Expr, model: DifferentialModel) -> Expr:
    """A quotient such as 2/t is undefined at a singular end, where no row reads it, but beside that it has a sign.

    Only one form gets a value at the pole, and only from a numerator that does not vary along the domain, so that no
    two forms can disagree there.
    """
    axes, state = model.unknown.axes, model.unknown.state

    def rule(part: Expr) -> Expr:
        if part.op != "div" or part.args[0].reads(axes) or part.args[1].reads(state):
            return part
        top, bottom = part.args
        negative, positive = (node("steep_power", node("max", side, ZERO), -ONE) for side in (-bottom, bottom))
        return top * node("switch", bottom, -negative, positive) if bottom.reads(axes) else part

    simplest = slope.args[1] if slope.op == "same" else slope
    extended = rewrite(simplest, rule)
    return slope if extended is simplest or "same" in simplest.ops else node("same", slope, extended)
