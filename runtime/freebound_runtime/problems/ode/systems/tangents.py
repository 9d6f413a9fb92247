"""The operations that a multipoint problem may use, and the change of a formula along a direction."""

from collections.abc import Collection, Sequence

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.elementary import FUNCTIONS
from freebound_runtime.formulas.expression import ONE, TRUTHS, ZERO, Expr, node, rewrite, symbol, unrolled, walk
from freebound_runtime.formulas.slope_rules import times

STEPS = frozenset({*TRUTHS, "floor"})
"""The operations that are constant between their jumps."""
POWERS = ("pow", "steep_power")
_KNOWN = {"symbol", "add", "sub", "neg", "mul", "div", "abs", "min", "max", "cases", *POWERS, *STEPS}


def with_plain_jumps(formula: Expr, variables: Collection[str]) -> Expr:
    """The same function of the variables, in which whatever jumps is one of the `STEPS`."""

    def rule(part: Expr) -> Expr:
        if not part.reads(variables) or part.op in _KNOWN:
            return part
        if part.op == "mod":
            x, y = part.args
            return node("sub", x, node("mul", y, node("floor", node("div", x, y))))
        if part.op == "switch":
            return node("cases", node("less", part.args[0], ZERO), *part.args[1:])
        if part.op in FUNCTIONS and FUNCTIONS[part.op].slope:
            return part
        raise Unproved(f"{part} has no Taylor series", Cause.NOT_APPLICABLE)

    return rewrite(unrolled(formula), rule)


def slope_of(call: Expr) -> Expr:
    """f′(x) for the call f(x) of an elementary function without kinks."""
    slope = FUNCTIONS[call.op].bounded_slope or FUNCTIONS[call.op].slope
    assert slope is not None
    return slope(node, call.args[0])


def change_of(name: str) -> str:
    """The name of a variable's entry in the direction."""
    return f"@{name}"


def tangents(formulas: Sequence[Expr], moving: Collection[str]) -> tuple[Expr, ...]:
    """Each formula's derivative along the direction whose entries are `change_of` the moving variables.

    Let a formula and its tangent have finite interval values on a box, where each of its `STEPS` that reads a moving
    variable is constant. Then for any two points a and b of the box that differ only in moving variables,
    formula(a) − formula(b) = G·(a − b) for a row G such that the tangent's value holds G·w, for each direction w.
    That follows from the mean value theorem, one operation at a time. Across a kink G mixes the two branches.
    """
    changes = {symbol(name): symbol(change_of(name)) for name in moving}

    def has_no_rule(part: Expr) -> bool:
        return not part.reads(moving) or part.op in STEPS or part.op == "symbol"

    for part in walk(*formulas, stop=has_no_rule):
        if not has_no_rule(part):
            changes[part] = _tangent(part, [changes.get(operand, ZERO) for operand in part.args])
    return tuple(changes.get(formula, ZERO) for formula in formulas)


def _tangent(part: Expr, changes: list[Expr]) -> Expr:
    x, y, dx, dy = part.args[0], part.args[-1], changes[0], changes[-1]
    if all(change is ZERO for change in changes):
        return ZERO
    match part.op:
        case "add":
            return dx + dy
        case "sub":
            return dx - dy
        case "neg":
            return -dx
        case "mul":
            return times(y, dx) + times(x, dy)
        case "div":
            return (dx - times(part, dy)) / y
        case "pow" | "steep_power":
            by_base = ZERO if y is ZERO else y * x ** node("sub", y, ONE)
            return times(by_base, dx) + times(part * node("log", x), dy)
        case "abs":
            return node("switch", x, -dx, dx)
        case "min":
            return node("switch", node("sub", x, y), dx, dy)
        case "max":
            return node("switch", node("sub", x, y), dy, dx)
        case "cases":
            return node("cases", x, changes[1], changes[2])
    return slope_of(part) * dx
