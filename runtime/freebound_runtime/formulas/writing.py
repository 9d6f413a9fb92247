"""The words in which an emitted module states exact formulas. Python's operators do the rest."""

import functools
from collections.abc import Callable
from fractions import Fraction

from . import expression
from .expression import Expr, Operand, node, symbol

pi = expression.PI


def symbols(*names: str) -> list[Expr]:
    return [symbol(name) for name in names]


def operations(*names: str) -> list[Callable[..., Expr]]:
    return [functools.partial(node, name) for name in names]


def number(text: str) -> Expr:
    """A decimal or a quotient, exactly."""
    return expression.number(Fraction(text))


def element(name: str, position: Operand) -> Expr:
    """An entry of a list parameter, counted from 1."""
    return node("index", position, value=name)


def labelled(op: str, label: str, *operands: Operand) -> Expr:
    """An operation that holds a name: a sum with its variable, or a part of measured data with its label."""
    return node(op, *operands, value=label)
