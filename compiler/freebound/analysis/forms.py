"""Other ways to write a slope, in which terms that intervals would treat as independent have cancelled."""

from fractions import Fraction

from freebound_runtime.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    fold,
    node,
    number,
    rebuilt,
    rewrite,
    substitute,
    walk,
)

from .skeleton import factored

_LARGEST_SPLIT = 300


def simplest_form(slope: Expr) -> Expr:
    """The form that mentions names least often.

    The two are equal wherever both are defined and no root's base is 0. Where a base stays 0 along a stretch, each term
    that came from that root keeps the root or the base's slope as a factor, so both forms are right there too. At an
    isolated zero they may differ: √x·x^(−1/2) is 0·∞ = 0 there, and its cancelled form is 1.
    """
    forms = [_cancelled(slope)]
    gaps = {part.args[0] for part in walk(slope) if part.op == "switch"}
    if len(gaps) == 1 and slope.size <= _LARGEST_SPLIT and "sum" not in slope.ops:  # A sum's gap is one for each term.
        gap = gaps.pop()
        below, above = (_cancelled(_on_side(slope, gap, side)) for side in (0, 1))
        sides = [_with_roots_of_size(below, -gap, gap), _with_roots_of_size(above, gap, gap)]
        forms.append(sides[0] if sides[0] is sides[1] else node("switch", gap, *sides))
        if factored(below + above) is ZERO and gap not in walk(factor := factored(above / gap)):
            forms.append(node("abs", gap) * factor)
    return min(forms, key=_mentions)


def _with_roots_of_size(side: Expr, size: Expr, gap: Expr) -> Expr:
    """`side` with each root of `size`, which is |gap| on that side, defined on the other side too."""

    def rule(part: Expr) -> Expr:
        is_root = part.op in ("sqrt", "steep_power") or (part.op == "pow" and not part.args[1].is_integer)
        return node(part.op, node("abs", gap), *part.args[1:]) if is_root and part.args[0] is size else part

    return rewrite(side, rule)


def _mentions(formula: Expr) -> int:
    def count(part: Expr, counts: list[int]) -> int:
        return max(counts[1:]) + 1 if part.op == "switch" else sum(counts) + (part.op == "symbol")

    return fold(formula, count)


def _cancelled(slope: Expr) -> Expr:
    """`slope` factored, with x^(y − 1) written as x^y/x, and √x² as x, if that lets more cancel."""
    quotients = {}
    for part in walk(slope):
        if part.op in ("sqrt", "pow"):
            exponent = part.args[1] if part.op == "pow" else number(Fraction(1, 2))
            quotients[node("steep_power", part.args[0], exponent - 1)] = part / part.args[0]
    forms = list(map(factored, dict.fromkeys((slope, substitute(slope, quotients)))))
    for _ in range(2):  # Factoring may square a root again.
        if (lowered := rewrite(forms[-1], _without_squared_root)) is not forms[-1]:
            forms.append(factored(lowered))
    return min(forms, key=_mentions)


def _without_squared_root(part: Expr) -> Expr:
    if part.op != "pow" or part.args[0].op != "sqrt" or not (part.args[1].is_integer and part.args[1].value > 1):
        return part
    root, (pairs, odd) = part.args[0], divmod(int(part.args[1].value), 2)
    return root.args[0] ** pairs * (root if odd else ONE)


def _on_side(slope: Expr, gap: Expr, side: int) -> Expr:
    """`slope` where gap <= 0 (side 0) or where gap >= 0 (side 1), without the kinks that this decides."""

    def resolve(part: Expr, args: list[Expr]) -> Expr:
        if part.op == "switch" and part.args[0] is gap:
            return args[1 + side]
        if part.op == "abs" and part.args[0] is gap:
            return args[0] if side else -args[0]
        if part.op in ("min", "max") and part.args[0] - part.args[1] is gap:
            return args[side if part.op == "min" else 1 - side]
        return rebuilt(part, args)

    return fold(slope, resolve)
