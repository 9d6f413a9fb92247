"""The record of an elementary function: all that the arithmetics know of it. Each family's module defines its own."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self, cast

from freebound_runtime.interval.core import Interval
from freebound_runtime.interval.dispatch import generic
from freebound_runtime.interval.exact import Exact, continued
from freebound_runtime.interval.primitives import Symbolic
from freebound_runtime.interval.quantity import Quantity, UnaryFunction


class Growing(Quantity, Protocol):
    """A value on an unbounded box, held with its rate of growth, as in `ranges.tails`."""

    @property
    def is_nonnegative(self) -> bool: ...
    def exponential(self) -> Self: ...
    def logarithm(self) -> Self: ...
    def root(self) -> Self: ...


@dataclass(frozen=True, kw_only=True)
class NumericFunction:
    """A function f of one variable, continuous on each interval on which it is defined throughout.

    `Ball` and `Ratios` go through `on_intervals`. Values with slopes, and with rates of growth, use the two rules.
    """

    name: str
    """Its name in emitted code, in Arb, and in the C library, which compiled code calls on floats."""
    on_floats: Callable[[float], object]
    """An approximation, for arrays too. It gives NaN outside the domain. No proof rests on it."""
    on_intervals: Callable[[Interval], Interval]
    """Encloses the range, or is undefined. One source serves numpy and numba."""
    on_exact: Callable[[Exact], Exact]
    """The same, for a defined argument."""
    slope: Callable[[Quantity, Quantity], Quantity]
    """(f(x), x) -> f'(x). Where f has an infinite slope, this is unbounded or undefined."""
    growth: Callable[[Growing], Growing] | None = None
    """f(x) by exponentials, logarithms and roots. Without it, f is known far out only by its range."""
    period_divides_two_pi: bool = False
    instruction: str | None = None
    """LLVM's name for it, if the processor computes it in one step."""


_LARGEST_CONTINUED = 1 << 64  # Larger arguments come from a search for a limit, which the ends already show.
ELEMENTARY: dict[str, NumericFunction] = {}


def define(function: NumericFunction) -> UnaryFunction:
    """Enter the record in `ELEMENTARY`, and return the function that serves every arithmetic."""

    def on_floats(x: float | Symbolic) -> object:
        return x.call(function.instruction or function.name) if isinstance(x, Symbolic) else function.on_floats(x)

    def on_exact(x: Exact) -> Exact:
        result = function.on_exact(x)
        if not x.vast and (x.hi > _LARGEST_CONTINUED or x.lo < -_LARGEST_CONTINUED):
            return result
        return continued(result, operator.methodcaller(function.name), x)

    ELEMENTARY[function.name] = function
    return cast(UnaryFunction, generic(function.name, on_floats, function.on_intervals, on_exact))
