"""Where a formula is defined and continuous, in terms that interval evaluation can decide."""

from collections.abc import Callable, Collection

from .expression import ZERO, Expr, fold, node, rebuilt, rewrite, substitute, symbol, walk
from .linear import linear_form

_ORDERS = ("less", "less_equal")
_LARGEST_NESTED = 1000
_WATCHES = ("steady", "same")  # what `guards` wraps around a condition or a step

Simplify = Callable[[Expr], Expr]
"""Gives a formula of the same value wherever its argument is defined, and ZERO if it finds that value to be 0."""


def guards(formula: Expr, variables: Collection[str], simplified: Simplify) -> list[Expr]:
    """Formulas whose interval values are all defined on a box only if `formula` is continuous in `variables` there.

    This presumes that `formula` is defined at one point of the box, which covers the parts that read no variable.
    """

    def risky(part: Expr) -> bool:
        if part.op == "div":
            return part.args[1].reads(variables)
        return part.reads(variables) and (part.restricts or (part.op in ("cases", "sum") and part.partial))

    watched = fold(formula, lambda part, args: _watching_jumps(part, args, variables, simplified))
    return [part for part in walk(watched, stop=risky) if risky(part)]


def has_jumps(formula: Expr, variables: Collection[str], simplified: Simplify) -> bool:
    """Whether a step or a change of case may make `formula` jump as `variables` change.

    False does not mean continuous: tanh(1/u) jumps at its pole. Only evaluating `guards` proves continuity.
    """
    return any("steady" in guard.ops for guard in guards(formula, variables, simplified))


def _watching_jumps(part: Expr, args: list[Expr], variables: Collection[str], simplified: Simplify) -> Expr:
    """`part`, made undefined on any box in which it may jump."""
    if part.op == "same":
        return args[0]
    if part.op == "mod" and part.reads(variables):
        return args[0] - args[1] * node("steady", node("floor", args[0] / args[1]))
    if part.op == "cases" and part.args[0].reads(variables):
        watched = by_comparisons(
            args[0], args[1], args[2], variables, lambda c, a, b: _watched_comparison(c, a, b, variables, simplified)
        )
        # Nested choices skip a comparison that cannot matter, but the formula is undefined wherever that one is.
        return watched + ZERO * args[0] if part.args[0].partial and part.args[0].ops & {"and", "or"} else watched
    return rebuilt(part, args)


def by_comparisons(
    condition: Expr,
    if_true: Expr,
    if_false: Expr,
    variables: Collection[str],
    choice: Callable[[Expr, Expr, Expr], Expr],
) -> Expr:
    """A choice by `condition`, as nested choices by one comparison each, so that each edge is treated by itself.

    `choice` builds one of them. It gets a compound condition only where nesting would make the formula too large.
    """

    def nested(test: Expr, a: Expr, b: Expr) -> Expr:
        first, last = test.args[0], test.args[-1]
        if not test.reads(variables):
            return a if a is b and not test.partial else node("cases", test, a, b)
        if test.op == "not":
            return nested(first, b, a)
        if a.size + b.size >= _LARGEST_NESTED:
            return choice(test, a, b)
        if test.op == "and":
            return nested(first, nested(last, a, b), b)
        if test.op == "or":
            return nested(first, a, nested(last, a, b))
        sides = _without_abs(test)
        return choice(test, a, b) if sides is None else nested(sides, a, b)

    return nested(condition, if_true, if_false)


def _watched_comparison(
    condition: Expr, if_true: Expr, if_false: Expr, variables: Collection[str], simplified: Simplify
) -> Expr:
    """The choice, undefined on a box where it is undecided, unless the branches are shown to meet on the edge."""
    watched = node("steady", condition)
    if condition.op in _ORDERS:
        gaps = [simplified(_plain(substitute(if_true - if_false, edge))) for edge in _on_edge(condition, variables)]
        gap = ZERO if ZERO in gaps else gaps[0]
        if_joined = node("cases", node("equal", gap, ZERO), condition, watched)
        watched = condition if gap is ZERO else node("same", watched, if_joined)  # The gap itself may be undefined.
    return node("cases", watched, if_true, if_false)


def _without_abs(condition: Expr) -> Expr | None:
    """|x| < c as x < c and −x < c, and c < |x| likewise, so that each edge is watched by itself."""
    if condition.op not in _ORDERS:
        return None
    left, right = condition.args
    if left.op == "abs":
        return node("and", *(node(condition.op, x, right) for x in (left.args[0], -left.args[0])))
    if right.op == "abs":
        return node("or", *(node(condition.op, left, x) for x in (right.args[0], -right.args[0])))
    return None


def _on_edge(condition: Expr, variables: Collection[str]) -> list[dict[Expr, Expr]]:
    """Replacements, the likeliest first, that change no value where `variables` take the comparison through a tie."""
    if crossing := threshold(condition, variables):
        return [{crossing[0]: crossing[1]}]
    left, right = condition.args
    replacements = [{left: right} if left.reads(variables) else {right: left}]
    v, *others = map(symbol, sorted(condition.symbols.intersection(variables)))
    if not others and (form := linear_form(left - right, [v])) and v in form:  # With a slope of 0, v changes nothing.
        replacements.insert(0, {v: -form[None] / form[v]})
    return replacements


def _plain(formula: Expr) -> Expr:
    """`formula` without its watches on jumps, and with comparisons of numbers decided."""

    def rule(part: Expr) -> Expr:
        if part.op in _WATCHES:
            return part.args[0]
        if part.op == "cases" and part.args[1] is part.args[2]:
            return part.args[1]
        if part.op == "cases" and part.args[0].op in _ORDERS:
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


def threshold(condition: Expr, variables: Collection[str]) -> tuple[Expr, Expr, bool] | None:
    """The `_crossing` of an inequality's two sides."""
    return _crossing(condition.args[0] - condition.args[1], variables) if condition.op in _ORDERS else None


def narrowed(formula: Expr, variables: Collection[str]) -> Expr:
    """The same function, with each branch kept to its own side: `sqrt(u) if u > 0 else 0` is defined across 0."""

    def rule(part: Expr) -> Expr:
        if part.op not in ("cases", "switch") or not (part.args[1].partial or part.args[2].partial):
            return part
        test = part.args[0]
        while test.op in _WATCHES and part.op == "cases":
            test = test.args[0]
        crossing = _crossing(test, variables) if part.op == "switch" else threshold(test, variables)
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
