"""Derivatives of formulas, the coefficients of linear ones, and cases that join without a jump."""

import functools
from collections.abc import Callable

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import ARITHMETIC, ONE, ZERO, Expr, node, rewrite, substitute, symbol, walk

SWITCHES = frozenset({"cases", "abs", "min", "max", "mod"})
_OUTER: dict[str, Callable[[Expr], Expr]] = {
    "neg": lambda x: -ONE,
    "exp": lambda x: node("exp", x),
    "log": lambda x: 1 / x,
    "sqrt": lambda x: 1 / (2 * node("sqrt", x)),
    "sin": lambda x: node("cos", x),
    "cos": lambda x: -node("sin", x),
    "tan": lambda x: 1 + node("tan", x) ** 2,
    "atan": lambda x: 1 / (1 + x**2),
    "sinh": lambda x: node("cosh", x),
    "cosh": lambda x: node("sinh", x),
    "tanh": lambda x: 1 - node("tanh", x) ** 2,
}


def _times(a: Expr, b: Expr) -> Expr:
    return ZERO if ZERO in (a, b) else a * b


def as_cases(formula: Expr) -> Expr:
    """abs, min and max at the top of a formula, written as cases."""
    if formula.op not in ("abs", "min", "max"):
        return formula
    a, b = formula.args[0], formula.args[-1]
    if formula.op == "abs":
        return node("cases", node("less", a, ZERO), -a, a)
    return node("cases", node("less", a, b), *((a, b) if formula.op == "min" else (b, a)))


@functools.lru_cache(maxsize=10_000)
def derivative(formula: Expr, variable: Expr) -> Expr:
    """The derivative away from kinks and jumps."""
    if variable.value not in formula.symbols or formula is variable:
        return ONE if formula is variable else ZERO
    op, args = (formula := as_cases(formula)).op, formula.args
    if op == "cases":
        return node("cases", args[0], derivative(args[1], variable), derivative(args[2], variable))
    if op in _OUTER:
        return _times(_OUTER[op](args[0]), derivative(args[0], variable))
    if op not in ("add", "sub", "mul", "div", "pow", "mod"):
        raise Unproved(f"{op} has no derivative")
    (a, b), (da, db) = args, (derivative(arg, variable) for arg in args)
    by_a, by_b = {
        "add": (ONE, ONE),
        "sub": (ONE, -ONE),
        "mul": (b, a),
        "div": (1 / b, -formula / b),
        "pow": (_times(b, a ** (b - 1)), formula * node("log", a)),
        "mod": (ONE, (formula - a) / b),
    }[op]
    return _times(by_a, da) + _times(by_b, db)


def is_linear(formula: Expr, names: frozenset[str]) -> bool:
    """Whether it is written as a sum of multiples of those symbols, and a rest."""
    op, reading = formula.op, [arg.reads(names) for arg in formula.args]
    allowed = (
        op in ("symbol", "add", "sub", "neg")
        or (op == "mul" and not all(reading))
        or (op == "div" and not reading[1])
        or (op == "cases" and not reading[0])
        or (op == "pow" and formula.args[1] is ONE)
    )
    return not formula.reads(names) or (allowed and all(is_linear(arg, names) for arg in formula.args))


def coefficient(formula: Expr, variable: Expr) -> Expr:
    """The factor of a symbol in a formula that is linear in it. A part that may be undefined stays, even beside 0."""
    if variable.value not in formula.symbols or formula is variable:
        return ONE if formula is variable else ZERO
    if formula.op == "cases":
        return node("cases", formula.args[0], *(coefficient(branch, variable) for branch in formula.args[1:]))
    a, b = formula.args[0], formula.args[-1]
    of_a, of_b = coefficient(a, variable), coefficient(b, variable)
    if formula.op == "mul":
        return b * of_a if variable.value in a.symbols else a * of_b
    if formula.op == "div":
        return (1 / b) * of_a
    return {"add": of_a + of_b, "sub": of_a - of_b, "neg": -of_a, "pow": of_a}[formula.op]


def without(formula: Expr, names: frozenset[str]) -> Expr:
    """The rest of a formula that is linear in those symbols."""
    if not formula.reads(names) or formula.op == "symbol":
        return ZERO if formula.reads(names) else formula
    args = [without(arg, names) for arg in formula.args]
    if formula.op in ("add", "sub"):
        return args[0] + args[1] if formula.op == "add" else args[0] - args[1]
    vanishes = any(new is ZERO and old.reads(names) for new, old in zip(args, formula.args, strict=True))
    return ZERO if vanishes and formula.op in ("mul", "div") else node(formula.op, *args)


def nested(formula: Expr) -> Expr:
    """Cases whose condition has `and`, `or`, `not` or `abs` at its top, as cases within cases."""
    condition, a, b = formula.args
    first, last = condition.args[0], condition.args[-1]
    for side in (part for part in condition.args if part.op == "abs"):
        negative, *values = as_cases(side).args
        return node("cases", negative, *(node("cases", substitute(condition, {side: x}), a, b) for x in values))
    inner = node("cases", last, a, b)
    branches = {"not": (b, a), "and": (inner, b), "or": (a, inner)}.get(condition.op)
    return node("cases", first, *branches) if branches else formula


@functools.lru_cache(maxsize=10_000)
def edges(condition: Expr) -> list[tuple[Expr, Expr, Expr]]:
    """Each way to read an inequality as rate·(x − level) > 0, or ≥ 0, for one of its parts x."""
    gap, names = node("sub", *condition.args[::-1]), frozenset(["#edge"])
    forms = [(x, substitute(gap, {x: symbol("#edge")})) for x in walk(gap) if condition.op != "equal"]
    rates = [(x, form, coefficient(form, symbol("#edge"))) for x, form in forms if is_linear(form, names)]
    return [(x, rate, _tidy(-without(form, names) / rate)) for x, form, rate in rates]


@functools.lru_cache(maxsize=10_000)
def glued(a: Expr, b: Expr, x: Expr, c: Expr) -> tuple[Expr, Expr]:
    """a(c) − b(c); and a(min(x, c)) + b(max(x, c)) − a(c), which is then a below c and b above, if the first is 0."""
    joint, other = (_tidy(substitute(branch, {x: c})) for branch in (a, b))
    below, above = substitute(a, {x: node("min", x, c)}), substitute(b, {x: node("max", x, c)})
    return ZERO if joint is other else joint - other, below + above - joint


def _tidy(formula: Expr) -> Expr:
    """Without terms such as 0·k and y − y."""
    return rewrite(formula, lambda part: ARITHMETIC[part.op](*part.args) if part.op in ARITHMETIC else part)
