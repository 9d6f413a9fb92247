"""Cases that join without a jump, rewritten so that no unknown chooses between them."""

import functools
from typing import NamedTuple

from freebound_runtime.formulas.expression import ARITHMETIC, ZERO, Expr, node, rewrite, substitute, symbol, walk

from .algebra import as_cases, coefficient, is_linear, without

_EDGE = symbol("#edge")


class Threshold(NamedTuple):
    """An inequality read as rate·(part − level) > 0, or ≥ 0."""

    part: Expr
    rate: Expr
    level: Expr


class GluedCases(NamedTuple):
    """`formula` equals the cases wherever `jump` is 0."""

    jump: Expr
    formula: Expr


def nested(formula: Expr) -> Expr:
    """Cases whose condition has `and`, `or`, `not` or `abs` at its top, as cases within cases."""
    condition, if_true, if_false = formula.args
    for side in condition.args:
        if side.op == "abs":
            is_negative, *values = as_cases(side).args
            inner = [node("cases", substitute(condition, {side: value}), if_true, if_false) for value in values]
            return node("cases", is_negative, *inner)
    match condition.op, condition.args:
        case "not", (operand,):
            return node("cases", operand, if_false, if_true)
        case "and", (first, second):
            return node("cases", first, node("cases", second, if_true, if_false), if_false)
        case "or", (first, second):
            return node("cases", first, if_true, node("cases", second, if_true, if_false))
    return formula


@functools.lru_cache(maxsize=10_000)
def thresholds(condition: Expr) -> tuple[Threshold, ...]:
    """Each way to read an inequality as a threshold for one of its parts."""
    if condition.op not in ("less", "less_equal"):
        return ()
    smaller, larger = condition.args
    gap, names, found = node("sub", larger, smaller), frozenset([_EDGE.value]), []
    for part in walk(gap):
        form = substitute(gap, {part: _EDGE})
        if is_linear(form, names):
            rate = coefficient(form, _EDGE)
            found.append(Threshold(part, rate, _tidy(-without(form, names) / rate)))
    return tuple(found)


@functools.lru_cache(maxsize=10_000)
def glued(below: Expr, above: Expr, x: Expr, level: Expr) -> GluedCases:
    """Let a be the case below the level c of the part x, and b the case above it.

    If a(c) = b(c), then a(min(x, c)) + b(max(x, c)) − a(c) is a(x) where x ≤ c, and b(x) where x ≥ c.
    """
    from_below = _tidy(substitute(below, {x: level}))
    from_above = _tidy(substitute(above, {x: level}))
    jump = ZERO if from_below is from_above else from_below - from_above
    up_to_level = substitute(below, {x: node("min", x, level)})
    beyond_level = substitute(above, {x: node("max", x, level)})
    return GluedCases(jump, up_to_level + beyond_level - from_below)


def _tidy(formula: Expr) -> Expr:
    """Without terms such as 0·k and y − y, unless they may be undefined."""
    return rewrite(formula, lambda part: ARITHMETIC[part.op](*part.args) if part.op in ARITHMETIC else part)
