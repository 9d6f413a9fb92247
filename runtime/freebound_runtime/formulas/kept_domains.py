"""Keeps the domains of formulas that algebra has removed."""

from collections.abc import Iterable

from .expression import ONE, ZERO, Expr, node, total, walk


def with_domains(formula: Expr, others: Iterable[Expr]) -> Expr:
    """`formula`, made undefined wherever one of `others` is, by a term 0·f for each domain that it lacks."""
    present = _domains([formula])
    return total([formula, *(ZERO * part for part in _domains(others) if part not in present)])


def _domains(formulas: Iterable[Expr]) -> dict[Expr, None]:
    """Small formulas that are all defined just where the given ones are. A choice counts as a whole."""
    found: dict[Expr, None] = {}
    for part in walk(*formulas, stop=lambda part: part.op == "cases"):
        if part.op == "div" and part.restricts:
            found[node("div", ONE, part.args[1])] = None
        elif part.restricts or (part.op == "cases" and part.partial):
            found[part] = None
    return found
