"""The functions of the formula language: one record each, which every stage of the compiler reads."""

from __future__ import annotations

import enum
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .expression import Expr


class Smoothness(enum.Enum):
    """The worst that a function does on its domain."""

    ANALYTIC = enum.auto()
    STEEP = enum.auto()  # analytic inside the domain; at its edge continuous, with an infinite slope
    KINK = enum.auto()  # continuous, with a slope that jumps
    JUMP = enum.auto()


@dataclass(frozen=True)
class Elementary:
    """A function of `arity` arguments, x and y.

    `name` is its name in a model, and its `op` in a tree. Emitted code calls it `emitted`, from
    interval/functions.py. `in_sympy` is the name of the same function there.

    `slope(f, x)` is its derivative at x, where f("cos", x) builds cos(x). A function with kinks or jumps has a rule in
    slope_rules.py instead.
    """

    name: str
    emitted: str
    in_sympy: str
    smoothness: Smoothness
    slope: Callable[[Callable[..., Expr], Expr], Expr] | None = None
    domain: str | None = None  # the condition under which it is defined, unless that always holds
    arity: int = 1
    is_chained: bool = False  # whether f(a, b, c) is allowed, and means f(f(a, b), c)
    is_symbolic: bool = False  # whether sympy may differentiate and factor it; the results must use only such functions
    spellings: tuple[str, ...] = ()  # its other names in a model


_ANALYTIC, _STEEP, _KINK, _JUMP = Smoothness
_RECORDS = (
    Elementary("exp", "exp", "exp", _ANALYTIC, lambda f, x: f("exp", x), is_symbolic=True),
    Elementary("log", "log", "log", _ANALYTIC, lambda f, x: 1 / x, domain="x > 0", is_symbolic=True, spellings=("ln",)),
    Elementary("sqrt", "sqrt", "sqrt", _STEEP, lambda f, x: f("steep_power", x, Fraction(-1, 2)) / 2, domain="x >= 0"),
    Elementary("sin", "sin", "sin", _ANALYTIC, lambda f, x: f("cos", x), is_symbolic=True),
    Elementary("cos", "cos", "cos", _ANALYTIC, lambda f, x: -f("sin", x), is_symbolic=True),
    Elementary(
        "tan", "tan", "tan", _ANALYTIC, lambda f, x: 1 + f("tan", x) ** 2, domain="cos(x) != 0", is_symbolic=True
    ),
    Elementary("atan", "atan", "atan", _ANALYTIC, lambda f, x: 1 / (1 + x**2), is_symbolic=True, spellings=("arctan",)),
    Elementary("sinh", "sinh", "sinh", _ANALYTIC, lambda f, x: f("cosh", x), is_symbolic=True),
    Elementary("cosh", "cosh", "cosh", _ANALYTIC, lambda f, x: f("sinh", x), is_symbolic=True),
    Elementary("tanh", "tanh", "tanh", _ANALYTIC, lambda f, x: 1 / f("cosh", x) ** 2),  # 1 - tanh² would cancel
    Elementary("abs", "absolute", "Abs", _KINK, spellings=("Abs", "fabs")),
    Elementary("min", "minimum", "Min", _KINK, arity=2, is_chained=True, spellings=("Min", "minimum")),
    Elementary("max", "maximum", "Max", _KINK, arity=2, is_chained=True, spellings=("Max", "maximum")),
    Elementary("mod", "mod", "Mod", _JUMP, domain="y != 0", arity=2, spellings=("Mod",)),
)
FUNCTIONS = {function.name: function for function in _RECORDS}
BY_SPELLING = {name: function for function in _RECORDS for name in (function.name, *function.spellings)}


def with_smoothness(*kinds: Smoothness) -> frozenset[str]:
    return frozenset(name for name, function in FUNCTIONS.items() if function.smoothness in kinds)
