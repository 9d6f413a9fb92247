"""Rewrites a formula with what is known of the solution on one stretch: its equation, and where the obstacles are."""

from collections.abc import Sequence

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.formulas.expression import COMPARISONS, ZERO, Expr, node, number, rewrite, substitute, symbol
from freebound_runtime.problems.ode.evaluation import Evaluator
from freebound_runtime.problems.ode.forms import kinks, tidied

from .stretches import TubeStretch

_HIGHER = "#derivative "
_LARGEST_GAP = 200


def derivative_symbol(names: Evaluator, order: int) -> Expr:
    """How a formula names a derivative of u. The value and the slope have the problem's own names."""
    return symbol(names.state[order] if order < 2 else f"{_HIGHER}{order}")


def branches_on(stretch: TubeStretch, formula: Expr, is_inside: bool) -> list[Expr]:
    """Formulas in t, u and u' alone. At each point where `formula` has a value, one of them has the same.

    With `is_inside`, that need not hold at the stretch's two ends.
    """
    names = stretch.tube.problem.formulas
    orders = [int(name.removeprefix(_HIGHER)) for name in formula.symbols if name.startswith(_HIGHER)]
    if stretch.resting:
        return [_on_obstacle(stretch, formula, orders, stretch.guide.resting)]
    held = [_on_obstacle(stretch, formula, orders, side) for side in stretch.doubtful if orders]
    for side in stretch.cell.obstacles:
        formula = _with_clearance(stretch, formula, side, is_inside)
    by_equation = {derivative_symbol(names, order): _by_equation(stretch, order) for order in orders}
    return [substitute(formula, by_equation), *held]


def _by_equation(stretch: TubeStretch, order: int) -> Expr:
    """A derivative of u off the obstacles: g for the second, and each further one by the chain rule."""
    names, g = stretch.tube.problem.formulas, stretch.cell.g
    if order == 2:
        return g
    if any(part.reads(names.state) for part in kinks(g)):
        text = f"the equation has a kink in {names.u} or {names.slope}, so it gives no derivative above the second"
        raise Unproved(text, Cause.NOT_APPLICABLE)
    previous = _by_equation(stretch, order - 1)
    by_t, by_u, by_slope = (partial_derivative(previous, name) for name in names.variables)
    return tidied(by_t + by_u * symbol(names.slope) + by_slope * g)


def _on_obstacle(stretch: TubeStretch, formula: Expr, orders: Sequence[int], side: int) -> Expr:
    """The formula where u is that obstacle. A difference that cancels becomes 0, which rounding would hide."""
    names, obstacle = stretch.tube.problem.formulas, stretch.cell.obstacles[side]
    rates = {derivative_symbol(names, order): names.rate(obstacle, order) for order in (0, 1, *orders)}

    def rule(part: Expr) -> Expr:
        if part.op in ("sub", *COMPARISONS) and _cancels(names, gap := part.args[0] - part.args[1]):
            return node(part.op, ZERO * gap, ZERO)  # which stays undefined where the gap is
        return part

    return tidied(rewrite(substitute(formula, rates), rule))


def _with_clearance(stretch: TubeStretch, formula: Expr, side: int, is_inside: bool) -> Expr:
    """The formula, told that u never passes the obstacle, and that inside a stretch without doubt it is clear of it."""
    names = stretch.tube.problem.formulas
    excess = symbol(names.u) - stretch.cell.obstacles[side]  # which is 0, or has the sign of -side
    is_clear = is_inside and side not in stretch.doubtful

    def rule(part: Expr) -> Expr:
        if part.op not in ("sub", *COMPARISONS) or names.u not in part.symbols:
            return part
        gap = part.args[0] - part.args[1]
        sign = -side if _cancels(names, gap - excess) else side if _cancels(names, gap + excess) else 0
        if sign and part.op == "sub" and not is_inside:
            return node("max" if sign > 0 else "min", part, ZERO)
        if sign and part.op != "sub" and is_clear:
            return node(part.op, ZERO * gap + number(sign), ZERO)
        return part

    return rewrite(formula, rule)


def _cancels(names: Evaluator, formula: Expr) -> bool:
    is_the_problems_own = formula.symbols.difference(names.variables) <= names.parameters.keys()
    return is_the_problems_own and formula.size < _LARGEST_GAP and names.cancels(formula)
