"""The types of formulas that run in any arithmetic.

An arithmetic is a type of number: floats, arrays, `Interval`, `Ball`, `Exact`, `Ratios`, or the values with slopes and
growth rates in `ranges`. Write `def f(x: Q) -> Q` for code that answers in the arithmetic that it is given, and
`Quantity` where arithmetics mix.
"""

from collections.abc import Callable
from typing import Protocol, Self, TypeAlias, TypeVar


class Quantity(Protocol):
    """A number of any arithmetic. Each lets a float in, which means itself exactly."""

    def __neg__(self) -> Self: ...
    def __add__(self, other: Self | float, /) -> Self: ...
    def __sub__(self, other: Self | float, /) -> Self: ...
    def __mul__(self, other: Self | float, /) -> Self: ...
    def __truediv__(self, other: Self | float, /) -> Self: ...
    def __radd__(self, other: float, /) -> Self: ...
    def __rsub__(self, other: float, /) -> Self: ...
    def __rmul__(self, other: float, /) -> Self: ...
    def __rtruediv__(self, other: float, /) -> Self: ...
    def __pow__(self, exponent: int, /) -> Self: ...


Q = TypeVar("Q", bound=Quantity)
Mixable: TypeAlias = Quantity | int
"""What may be mixed into a formula: a quantity, or a whole number."""


class UnaryFunction(Protocol):
    """A function such as `exp`, which answers in the arithmetic of its argument."""

    def __call__(self, x: Q, /) -> Q: ...


class BinaryFunction(Protocol):
    """A function such as `minimum`. Its second argument may be a constant of a simpler arithmetic."""

    def __call__(self, x: Q, y: Mixable, /) -> Q: ...


MixedFormula: TypeAlias = Callable[..., Quantity]
"""A formula of variables and constants in different arithmetics. Convert its result, as by `as_interval`."""
