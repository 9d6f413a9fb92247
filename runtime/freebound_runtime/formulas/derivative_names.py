"""The derivatives of the unknowns of an ordinary differential problem. Each is a symbol, such as u, u' or u''."""

from collections.abc import Collection

from .expression import Expr, fold, symbol


def primed(unknown: str, order: int) -> str:
    return unknown + "'" * order


def unprimed(name: str) -> tuple[str, int]:
    """The unknown and the order."""
    return name.rstrip("'"), name.count("'")


def raised_symbols(formula: Expr, unknowns: Collection[str]) -> dict[Expr, Expr]:
    """The next derivative of each one that the formula reads."""
    return {symbol(name): symbol(name + "'") for name in sorted(formula.symbols) if unprimed(name)[0] in unknowns}


def order_in(formula: Expr, unknown: str) -> int:
    """The highest derivative of `unknown` that is read, counting those that diff(…) takes; -1 if none is."""

    def combine(part: Expr, orders: list[int]) -> int:
        if part.op == "symbol":
            name, order = unprimed(part.value)
            return order if name == unknown else -1
        highest = max(orders, default=-1)
        if part.op != "call" or highest < 0:
            return highest
        return highest + (int(part.args[-1].value) if part.args[-1].is_integer else len(part.args) - 1)

    return fold(formula, combine)
