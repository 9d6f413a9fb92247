"""diff(…) in an output. It is taken only of smooth formulas, so it is the derivative at every point."""

from collections.abc import Mapping

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened
from freebound_runtime.formulas.elementary import FUNCTIONS
from freebound_runtime.formulas.expression import ONE, ZERO, Expr, Operand, node, total, walk


def smooth_derivative(formula: Expr, axis: Expr, rates: Mapping[Expr, Expr]) -> Expr:
    """The derivative along `axis`. `rates` has that of each part that reads the solution.

    The result is undefined wherever `formula` is, and wherever a root's slope is infinite.
    """
    slopes = {axis: ONE, **rates}
    domains = []
    for part in walk(formula, stop=rates.__contains__):
        if part not in rates and any(arg in slopes for arg in part.args):
            slopes[part] = _by_rule(part, [slopes.get(arg, ZERO) for arg in part.args])
        if part not in rates and part.restricts:
            domains.append(part)
    slope = slopes.get(formula, ZERO)
    return total([slope, *(ZERO * part for part in domains)])


def _by_rule(part: Expr, slopes: list[Expr]) -> Expr:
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
        case "pow" if db is ZERO:
            return ZERO if b is ZERO else b * a ** (b - 1) * da
        case "pow":
            return part * (db * node("log", a) + b * da / a)
    function = FUNCTIONS.get(part.op)
    if function is None or function.slope is None:
        raise InputError(f"diff(…) in an output needs a smooth formula, but {shortened(repr(part))} may have a kink")
    return function.slope(_plain, a) * da


def _plain(name: str, *operands: Operand) -> Expr:
    """A steep power is infinite at 0, where a derivative must be undefined."""
    return node("pow" if name == "steep_power" else name, *operands)
