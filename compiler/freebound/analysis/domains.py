"""Where a formula is defined and continuous, in terms that interval evaluation can decide."""

from collections.abc import Collection

from ..language.expression import TRUTHS, ZERO, Expr, fold, node, rebuilt, rewrite, substitute, symbol, walk
from .linear import linear_form
from .skeleton import factored


def guards(formula: Expr, variables: Collection[str]) -> list[Expr]:
    """Formulas whose interval values are all defined on a box only if `formula` is continuous in `variables` there.

    This presumes that `formula` is defined at one point of the box, which covers the parts that read no variable.
    """

    def risky(part: Expr) -> bool:
        if part.op == "div":
            return part.args[1].reads(variables)
        return part.reads(variables) and (part.restricts or (part.op in ("cases", "sum") and part.partial))

    watched = fold(formula, lambda part, args: _watching_jumps(part, args, variables))
    return [part for part in walk(watched, stop=risky) if risky(part)]


def has_jumps(formula: Expr, variables: Collection[str]) -> bool:
    """Whether `formula` may jump as `variables` change."""
    return any("steady" in guard.ops for guard in guards(formula, variables))


def _watching_jumps(part: Expr, args: list[Expr], variables: Collection[str]) -> Expr:
    """`part`, made undefined on any box in which it may jump."""
    if part.op == "same":
        return args[0]
    if part.op == "mod" and part.reads(variables):
        return args[0] - args[1] * node("steady", node("floor", args[0] / args[1]))
    if part.op == "cases" and part.args[0].reads(variables):
        return _watched_cases(args[0], args[1], args[2], variables)
    return rebuilt(part, args)


def _watched_cases(condition: Expr, if_true: Expr, if_false: Expr, variables: Collection[str]) -> Expr:
    first, last = condition.args[0], condition.args[-1]
    if not condition.reads(variables):
        return node("cases", condition, if_true, if_false)
    if condition.op == "not":
        return _watched_cases(first, if_false, if_true, variables)
    if condition.op in TRUTHS[3:] and if_true.size + if_false.size < 1000:
        inner = _watched_cases(last, if_true, if_false, variables)
        branches = (inner, if_false) if condition.op == "and" else (if_true, inner)
        return _watched_cases(first, *branches, variables)
    watched = node("steady", condition)
    if threshold := _threshold(condition, variables):
        gap = factored(_plain(substitute(if_true - if_false, {threshold[0]: threshold[1]})))
        watched = condition if gap is ZERO else node("cases", node("equal", gap, ZERO), condition, watched)
    return node("cases", watched, if_true, if_false)


def _plain(formula: Expr) -> Expr:
    """`formula` without its watches on jumps, and with comparisons of numbers decided."""

    def rule(part: Expr) -> Expr:
        if part.op == "steady":
            return part.args[0]
        if part.op == "cases" and part.args[1] is part.args[2]:
            return part.args[1]
        if part.op == "cases" and part.args[0].op in ("less", "less_equal"):
            gap = part.args[0].args[0] - part.args[0].args[1]
            if gap.op == "number":
                return part.args[1 if gap.value < 0 or (gap is ZERO and part.args[0].op == "less_equal") else 2]
        return part

    return rewrite(formula, rule)


def _crossing(gap: Expr, variables: Collection[str]) -> tuple[Expr, Expr, bool] | None:
    """A variable v, the value at which `gap` is 0, and whether gap grows with v, if gap is linear in such a v."""
    for name in sorted(gap.symbols.intersection(variables)):
        form = linear_form(gap, [symbol(name)])
        slope = form and form.get(symbol(name))
        if form and slope and slope.op == "number" and slope is not ZERO:
            return symbol(name), -form[None] / slope, slope.value > 0
    return None


def _threshold(condition: Expr, variables: Collection[str]) -> tuple[Expr, Expr, bool] | None:
    ordered = condition.op in ("less", "less_equal")
    return _crossing(condition.args[0] - condition.args[1], variables) if ordered else None


def narrowed(formula: Expr, variables: Collection[str]) -> Expr:
    """The same function, with each branch kept to its own side: `sqrt(u) if u > 0 else 0` is defined across 0."""

    def rule(part: Expr) -> Expr:
        if part.op not in ("cases", "switch") or not (part.args[1].partial or part.args[2].partial):
            return part
        test = part.args[0]
        while test.op in ("steady", "cases") and part.op == "cases":  # the watches that `guards` adds
            test = test.args[1] if test.op == "cases" else test.args[0]
        crossing = _crossing(test, variables) if part.op == "switch" else _threshold(test, variables)
        if not crossing or part.size > 2000:
            return part
        variable, edge, grows = crossing
        sides = ("min", "max") if grows else ("max", "min")
        branches = (
            substitute(branch, {variable: node(side, variable, edge)}) if branch.partial else branch
            for branch, side in zip(part.args[1:], sides, strict=True)
        )
        return node(part.op, part.args[0], *branches)

    return rewrite(formula, rule)
