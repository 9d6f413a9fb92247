"""diff(…) of a formula that reads the solution, by the chain rule."""

from collections.abc import Mapping

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened

from .elementary import FUNCTIONS
from .expression import ONE, TRUTHS, ZERO, Expr, Operand, node, walk

_SWITCHES = frozenset({"abs", "min", "max", "mod", *TRUTHS})


def switches_with(formula: Expr, variable: str) -> bool:
    """Whether a kink, a jump or a condition in the formula reads the variable."""
    return any(part.op in _SWITCHES and variable in part.symbols for part in walk(formula))


def smooth_derivative(formula: Expr, axis: Expr, rates: Mapping[Expr, Expr]) -> Expr:
    """The derivative along `axis`, at every point. `rates` has that of each part that reads the solution.

    The result is undefined wherever `formula` is, and wherever a root's slope is infinite. A kink is an InputError.
    """
    return _derivative(formula, axis, rates, may_switch=False)


def branchwise_derivative(formula: Expr, axis: Expr, rates: Mapping[Expr, Expr]) -> Expr:
    """The same, but data may switch with `axis` alone. It is the derivative on any open stretch where none does."""
    return _derivative(formula, axis, rates, may_switch=True)


def _derivative(formula: Expr, axis: Expr, rates: Mapping[Expr, Expr], may_switch: bool) -> Expr:
    """Each part's slope is undefined wherever the part is, if that holds for its operands."""
    slopes = {axis: ONE, **rates}
    of_solution = set(rates)

    def slope_of(part: Expr) -> Expr:
        return slopes.get(part, ZERO * part)

    for part in walk(formula, stop=rates.__contains__):
        if part in rates or not any(arg in slopes for arg in part.args):
            continue
        if not of_solution.isdisjoint(part.args):
            of_solution.add(part)
        operands = list(map(slope_of, part.args))
        if part.op == "cases":  # its condition is a constant, or has been allowed already
            slopes[part] = node("cases", part.args[0], *operands[1:])
        elif part.op in _SWITCHES and may_switch and part not in of_solution:
            slopes[part] = _by_branch(part, operands)
        else:
            slope = _by_rule(part, operands, has_fixed_end=part.args[-1] not in slopes)
            slopes[part] = slope + ZERO * part if part.restricts and part.op != "div" else slope
    return slope_of(formula)


def _by_branch(part: Expr, slopes: list[Expr]) -> Expr:
    a, b = part.args[0], part.args[-1]
    da, db = slopes[0], slopes[-1]
    match part.op:
        case "abs":
            return node("cases", node("less", a, ZERO), -da, da)
        case "min":
            return node("cases", node("less", a, b), da, db)
        case "max":
            return node("cases", node("less", a, b), db, da)
        case "mod":
            return da - (a - part) / b * db + ZERO * part
    return ZERO  # a condition, which only a choice reads


def _by_rule(part: Expr, slopes: list[Expr], has_fixed_end: bool) -> Expr:
    """`has_fixed_end` says that the last operand is a constant."""
    a, b = part.args[0], part.args[-1]
    da, db = slopes[0], slopes[-1]
    match part.op:
        case "neg":
            return -da
        case "add":
            return da + db
        case "sub":
            return da - db
        case "mul":
            return da * b + a * db
        case "div":
            return (da - part * db) / b
        case "pow" if has_fixed_end:
            return ZERO * a if b is ZERO else b * a ** (b - 1) * da
        case "pow":
            return part * (db * node("log", a) + b * da / a)
    function = FUNCTIONS.get(part.op)
    if function is None or function.slope is None:
        raise InputError(f"diff(…) needs a smooth formula here, but {shortened(repr(part))} may have a kink or a jump")
    return function.slope(_plain, a) * da


def _plain(name: str, *operands: Operand) -> Expr:
    """A steep power is infinite at 0, where a derivative must be undefined."""
    return node("pow" if name == "steep_power" else name, *operands)
