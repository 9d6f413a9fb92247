"""The slope of each operation, in terms of the slopes of its operands.

On any box where `continuity.guards` shows a formula to be defined and continuous, the interval value of its derivative
holds every difference quotient in that variable. For on each line through the box the two agree at all but countably
many points, and the mean value theorem needs no more. At a root's zero the chain rule has the factor `steep_power`; if
the base stays 0 along a stretch, its slope is 0 there, and so is the product.

At a single point the value need be no slope, nor a limit of slopes: that of √(x²) at 0 is 0·∞ = 0, and a case may hold
at that point alone. So it means nothing on a box without width in the variable. docs/slopes.md has the whole argument.
"""

from collections.abc import Callable
from fractions import Fraction

from .continuity import by_comparisons, threshold
from .elementary import FUNCTIONS
from .expression import ONE, ZERO, Expr, node, number, total
from .roots import as_power

_HALF = number(Fraction(1, 2))
_SIGNS = {"add": (1, 1), "sub": (1, -1), "neg": (-1,)}


def times(a: Expr, b: Expr) -> Expr:
    return ZERO if ZERO in (a, b) else a * b


def _over(a: Expr, b: Expr) -> Expr:
    return ZERO if a is ZERO else a / b


def _kink(gap: Expr, below: Expr, above: Expr) -> Expr:
    return below if below is above else node("switch", gap, below, above)


def by_rule(part: Expr, variable: str, derivative: Callable[[Expr, str], Expr]) -> Expr:
    """∂part/∂variable by the rule of its outermost operation, from the `derivative` of its operands."""
    args = part.args
    if part.op == "cases":
        if_true, if_false = derivative(args[1], variable), derivative(args[2], variable)
        if if_true is if_false:
            return if_true
        return by_comparisons(args[0], if_true, if_false, [variable], lambda c, a, b: _of_cases(c, a, b, variable))
    if part.op == "same":
        return derivative(args[0], variable)
    if as_power(part)[1] == _HALF.value and (sides := _squared(args[0])):
        inverse = node("steep_power", args[0], -_HALF)  # A length keeps bounded slopes where it is 0.
        cosines = (node("max", node("min", side * inverse, ONE), -ONE) for side in sides)
        return total([times(cosine, derivative(side, variable)) for cosine, side in zip(cosines, sides, strict=True)])
    slopes = [derivative(arg, variable) for arg in args]
    if part.op == "abs":
        return _kink(args[0], -slopes[0], slopes[0])
    if part.op in ("min", "max"):
        return _kink(args[0] - args[1], *(slopes if part.op == "min" else slopes[::-1]))
    if part.op == "div":
        of_top, of_bottom = slopes[0], times(args[0], slopes[1])
        return _over(of_top, args[1]) - _over(of_bottom, args[1] ** 2)
    if part.op == "sum":
        return ZERO if slopes[0] is ZERO else node("sum", slopes[0], *args[1:], value=part.value)
    return total([times(outer, inner) for outer, inner in zip(_partials(part), slopes, strict=True)])


def _squared(formula: Expr) -> list[Expr]:
    """The terms whose squares add up to `formula`, if it is written so."""
    if formula.op == "add":
        left, right = map(_squared, formula.args)
        return left and right and left + right
    return [formula.args[0]] if formula.op == "pow" and formula.args[1] is number(2) else []


def _partials(part: Expr) -> list[Expr]:
    x = part.args[0]
    if part.op in FUNCTIONS and (slope := FUNCTIONS[part.op].slope):
        return [slope(node, x)]
    if part.op in _SIGNS:
        return [number(sign) for sign in _SIGNS[part.op]]
    if part.op == "mul":
        return [part.args[1], x]
    if part.op == "mod":
        return [ONE, -node("floor", x / part.args[1])]
    if part.op == "call":
        return [Expr("call", part.args, f"{part.value}/{k}") for k in range(len(part.args))]
    if part.op == "pow":
        y = part.args[1]
        lowered = x ** (y - 1) if y.is_integer else node("steep_power", x, y - 1)
        return [times(y, lowered), part * node("log", x)]
    raise NotImplementedError(f"no slope rule for {part.op}")


def _of_cases(condition: Expr, if_true: Expr, if_false: Expr, variable: str) -> Expr:
    """A kink may ignore what happens on its edge only if that is a single value of the variable, not a stretch."""
    if threshold(condition, [variable]):
        return _kink(condition.args[0] - condition.args[1], if_true, if_false)
    return if_true if if_true is if_false else node("cases", condition, if_true, if_false)
