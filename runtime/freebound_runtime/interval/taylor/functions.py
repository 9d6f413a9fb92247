"""How each smooth function is enclosed on balls and on Taylor series, and the identities that prove ties."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from freebound_runtime.formulas.expression import Expr, node


@dataclass(frozen=True, kw_only=True)
class ArbFunction:
    """A function of one variable, analytic inside its domain.

    On balls it is enclosed by the first that it has of `exponent`, `method` and `identity`. On Taylor series the same
    holds, except that `method` serves only if `has_series`. Solvers take the midpoints of the balls.
    """

    exponent: Fraction | None = None  # if it is a power of its argument
    method: str | None = None  # Arb's, which must give no finite ball across a pole or the edge of the domain
    has_series: bool = False  # whether Arb's series have that method too
    identity: Callable[[Expr], Expr] | None = None  # the function in terms of others, well conditioned for x >= 0
    needs_positive: bool = False  # whether its domain is x > 0
    parity: Literal[-1, 0, 1] = 0  # f(-x) = parity·f(x), unless this is 0
    undoes: str | None = None  # f(that(x)) = x wherever that is defined
    law: Literal["exponential", "logarithm"] | None = None  # f(x + y) = f(x)·f(y), or f(x·y) = f(x) + f(y)


def _exp(x: Expr) -> Expr:
    return node("exp", x)


ARB_FUNCTIONS = {
    "exp": ArbFunction(method="exp", has_series=True, undoes="log", law="exponential"),
    "log": ArbFunction(method="log", has_series=True, needs_positive=True, undoes="exp", law="logarithm"),
    "sqrt": ArbFunction(exponent=Fraction(1, 2)),
    "sin": ArbFunction(method="sin", has_series=True, parity=-1),
    "cos": ArbFunction(method="cos", has_series=True, parity=1),
    "tan": ArbFunction(method="tan", has_series=True, parity=-1, undoes="atan"),
    "atan": ArbFunction(method="atan", has_series=True, parity=-1),
    "sinh": ArbFunction(method="sinh", identity=lambda x: (_exp(x) - _exp(-x)) / 2, parity=-1),
    "cosh": ArbFunction(method="cosh", identity=lambda x: (_exp(x) + _exp(-x)) / 2, parity=1),
    "tanh": ArbFunction(method="tanh", identity=lambda x: 2 / (_exp(-2 * x) + 1) - 1, parity=-1),
}


def general_power(base: Expr, exponent: Expr) -> Expr:
    """base^exponent for a positive base."""
    return _exp(node("log", base) * exponent)
