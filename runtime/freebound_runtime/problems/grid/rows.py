"""One region's rows, and the arithmetic on a stencil that the emitted steps share.

A row is a formula in *variables*, each a linear combination of the values on the stencil, such as the second
difference. `near` is the tuple of those values: 3 on a line and 9 on a rectangle, in row-major order. All code here is
straight-line, so that it serves whole arrays and compiled loops alike.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from freebound_runtime.interval import Interval, as_interval, is_defined, mid, sum_down, two_sum
from freebound_runtime.interval.core import only_where
from freebound_runtime.interval.primitives import greater, where

Near = Sequence[Any]


def stencil_offsets(dimensions: int) -> list[tuple[int, ...]]:
    return list(itertools.product((-1, 0, 1), repeat=dimensions))


class _Split:
    """head + tail, where the head is a double and the tail a small ball or interval. Sums lose nothing of the heads."""

    def __init__(self, head: Any, tail: Any) -> None:
        self.head, self.tail = head, tail

    def __add__(self, other: _Split) -> _Split:
        head, error = two_sum(self.head, other.head)
        return _Split(head, self.tail + other.tail + error)

    def __sub__(self, other: _Split) -> _Split:
        head, error = two_sum(self.head, -other.head)
        return _Split(head, self.tail - other.tail + error)

    def joined(self) -> Any:
        """An interval is rounded no further out than it must be, so that a value on a domain's edge stays inside."""
        if type(self.tail) is not Interval:
            return self.tail + self.head
        return Interval(sum_below(self.head, self.tail.lo), -sum_below(-self.head, -self.tail.hi))


def sum_below(a: Any, b: Any) -> Any:
    """A lower bound of a + b that is exact if the sum is a double."""
    total, error = two_sum(a, b)
    return where(error >= 0.0, total, sum_down(total))


def _combination(weights: Iterable[int], values: Iterable[Any]) -> Any:
    result = None
    for weight, value in zip(weights, values, strict=True):
        if weight:
            term = value if weight == 1 else -value if weight == -1 else weight * value
            result = term if result is None else result + term
    return 0.0 if result is None else result


class Rows:
    """`position` is -1 at an axis's first end, 1 at its last and 0 between. The rest are emitted functions."""

    def __init__(
        self,
        position: tuple[int, ...],
        variables: Callable[[Near], Sequence[Any]],
        row: Callable[..., Any],
        slopes: Callable[..., Any],
        guard: Callable[..., Any] | None = None,
        bounded_slopes: Callable[..., Any] | None = None,
        data: Sequence[Callable[..., Any]] = (),
        nonlinear_variables: Callable[[Near], Sequence[Any]] | None = None,
    ) -> None:
        self.position, self.variables, self.row, self.slopes, self.data = position, variables, row, slopes, data
        self.nonlinear_variables = nonlinear_variables or variables  # None for those that no slope reads
        self._guard, self._bounded_slopes = guard, bounded_slopes
        self.is_interior = not any(position)
        self.is_guarded = guard is not None
        size = 3 ** len(position)
        self.centre = size // 2
        self.weights = [variables([int(k == node) for k in range(size)]) for node in range(size)]
        self.neighbours = [k for k in range(size) if k != self.centre and any(self.weights[k])]
        self._sums = [list(map(sum, zip(*self.weights, strict=True))), *(self.weights[k] for k in self.neighbours)]

    def guard(self, *given: Any) -> Any:
        return self._guard(*given) if self._guard else None

    def bounded_slopes(self, *given: Any) -> Any:
        if self._bounded_slopes:
            return self._bounded_slopes(*given)
        return self.slopes(*given[: -2 - len(self.position)], given[-1])

    def summed(self, x: Near, tail: Near) -> list[Any]:
        """The variables at x + tail, in plain doubles."""
        return [a + b for a, b in zip(self.variables(x), self.variables(tail), strict=True)]

    def exact(self, centre: Near, tail: Iterable[Any]) -> list[Any]:
        """Enclosures of the variables at centre + tail, each as narrow as its own size and the tails allow."""
        return [part.joined() for part in self.variables(list(map(_Split, centre, tail)))]

    @staticmethod
    def guarded(slopes: Sequence[Interval], guard: Interval | None) -> Sequence[Interval]:
        return slopes if guard is None else [only_where(is_defined(guard), slope.lo, slope.hi) for slope in slopes]

    def couplings(self, slopes: Sequence[Any]) -> tuple[Any, ...]:
        """The Jacobian's row sum, which keeps h²∂g/∂u apart from the 2, and its entry for each of `neighbours`."""
        return tuple([_combination(weights, slopes) for weights in self._sums])

    def enclosed_couplings(self, slopes: Sequence[Any]) -> tuple[Interval, ...]:
        return tuple(map(as_interval, self.couplings(slopes)))

    def least_gain(self, slopes: Sequence[Interval], r: Near) -> Any:
        """A lower bound of Jᵢᵢrᵢ − Σ|Jᵢₖ|rₖ over the enclosed slopes J, for r ≥ 0; NaN if they are undefined.

        That is (Jr)ᵢ − 2Σ max(Jᵢₖ, 0)rₖ. (Jr)ᵢ is formed from the differences of r, so nothing cancels.
        """
        changes = self.variables([None if value is None else as_interval(value) for value in r])
        gain = functools.reduce(operator.add, map(operator.mul, slopes, changes))
        for k in self.neighbours:
            wrong_sign = 2.0 * greater(0.0, _combination(self.weights[k], slopes).hi)
            if not (type(wrong_sign) is float and wrong_sign == 0):
                gain = gain - Interval(0.0, wrong_sign) * r[k]
        return gain.lo

    @staticmethod
    def refreshed(old: Sequence[Interval], new: Sequence[Interval], refresh: Any) -> list[Interval]:
        return [Interval(a.lo, where(refresh == 1.0, b.hi, a.hi)) for a, b in zip(old, new, strict=True)]

    @staticmethod
    def middle(box: Near) -> list[Any]:
        return [None if side is None else as_interval(mid(side)) for side in box]

    def gamma(self, box: Near, middle: Near, value: Interval, slopes: Sequence[Interval]) -> Interval:
        """m − f(m)/d + (I − J/d)(box − m) in this row, which holds xᵢ − fᵢ(x)/d for every x in the box.

        Any d > 0 is valid. The papers take the largest diagonal slope; where that is infinite, nothing is gained.
        """
        diagonal = _combination(self.weights[self.centre], slopes)
        d = where((diagonal.hi > 0.0) & (diagonal.hi < 1e300), diagonal.hi, 1.0)
        change = (d - diagonal) * (box[self.centre] - middle[self.centre]) - value
        for k in self.neighbours:
            change = change - _combination(self.weights[k], slopes) * (box[k] - middle[k])
        result: Interval = middle[self.centre] + change / d
        return result
