"""Lists and sums in formulas of the indices. Emitted code calls them on `Ratios` and on `Exact` numbers."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Protocol, Self, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from freebound_runtime.base import deadline, limits
from freebound_runtime.base.arrays import Array, Index, Integers
from freebound_runtime.base.errors import InputError
from freebound_runtime.interval import Exact, Interval, as_exact, functions
from freebound_runtime.interval.exact import UNDEFINED
from freebound_runtime.interval.quantity import Mixable, Q, Quantity
from freebound_runtime.interval.ratios import Ratios, lifted
from freebound_runtime.problems.constants import NamedConstants, converted
from freebound_runtime.problems.parameters import Value

Function = Callable[..., tuple[Quantity, ...]]
ExactFunction = Callable[..., tuple[Exact, ...]]
Objects = NDArray[np.object_]


class Elements(Quantity, Protocol):
    """An array in any arithmetic: of doubles, of `Exact` objects, an `Interval` of arrays, or `Ratios`."""

    def __getitem__(self, index: Index, /) -> Self: ...


_Elements = TypeVar("_Elements", bound=Elements)


class _RatioConstants(NamedConstants[Ratios]):
    """The constants of a formula that runs on whole arrays of indices."""


class ConstantForms:
    """An emitted module's `c` in each arithmetic. Only formulas of the indices read the lists in it."""

    def __init__(self, exact: Mapping[str, Value]) -> None:
        self.exact = NamedConstants(exact)

    @functools.cached_property
    def ratios(self) -> NamedConstants[Ratios]:
        listed = converted(self.exact, lambda value: Ratios.of(value if isinstance(value, list) else [value]))
        return _RatioConstants(vars(listed))

    @functools.cached_property
    def intervals(self) -> NamedConstants[Interval | None]:
        return converted(self.exact, lambda value: None if isinstance(value, list) else value.rounded())

    @functools.cached_property
    def doubles(self) -> NamedConstants[np.float64 | None]:
        return converted(self.exact, lambda value: None if isinstance(value, list) else np.float64(float(value)))


def exactly(*values: int) -> ExactFunction:
    """The function that returns these whole numbers, whatever the parameters and n are."""
    return lambda *_: tuple(map(Exact, values))


def counting(first: int, stop: int) -> Ratios:
    return Ratios(np.arange(first, stop, dtype=float))


def whole(value: Exact) -> int | None:
    return int(value.lo) if value.is_point and isinstance(value.lo, Fraction) and value.lo.denominator == 1 else None


def positions(index: Ratios, first: int, last: int) -> Integers:
    """Each index that is a whole number from `first` to `last`, and last + 1 for any other."""
    places = index.whole()
    return np.where((places >= first) & (places <= last), places, last + 1).astype(np.int64)


def entry_of(values: list[Exact] | Ratios, index: Mixable) -> Quantity:
    """A list's entry, counted from 1. It is undefined outside the list."""
    if isinstance(values, list):
        place = whole(as_exact(index))
        return values[place - 1] if place and 1 <= place <= len(values) else UNDEFINED
    count = len(values.top)
    places = positions(lifted(index), 1, count)
    inside = Ratios((places <= count).astype(float))
    return functions.cases(inside, values[np.minimum(places, count) - 1], UNDEFINED) if count else lifted(UNDEFINED)


def raised(base: Q, exponent: int) -> Q:
    """base**exponent, for exponent ≥ 1. Arrays of doubles are multiplied, since pow is slow on negative numbers."""
    if type(base) is not np.ndarray or exponent <= 2:
        return base**exponent
    half = raised(base * base, exponent // 2)
    return half * base if exponent % 2 else half


def summed(term: Callable[..., Quantity], first: Mixable, stop: Mixable, *outer: object) -> Quantity:
    """The sum of term(*outer indices, j, c) for first ≤ j < stop. The last argument is c."""
    deadline.check()
    *indices, c = outer
    if not isinstance(c, _RatioConstants):
        ends = whole(as_exact(first)), whole(as_exact(stop))
        if ends[0] is None or ends[1] is None:
            return UNDEFINED
        _require_few(ends[1] - ends[0])
        return sum((term(*indices, Exact(j), c) for j in range(ends[0], ends[1])), Exact(0))
    index, taken = summation_index(lifted(first), lifted(stop), cast("list[Ratios]", indices))
    return folded(lifted(functions.cases(Ratios(taken.astype(float)), term(*indices, index, c), 0)), len(taken))


def summation_index(first: Ratios, stop: Ratios, outer: Sequence[Ratios]) -> tuple[Ratios, NDArray[np.bool_]]:
    """first, first + 1, … along a new leading axis, and which of them come before `stop`.

    Like every index, it has the bottom 1 even if `first` is written as a quotient, so its tops are its values.
    """
    start, lengths = first.whole(), stop.whole() - first.whole()
    if np.isnan(lengths).any():
        raise InputError("the ends of a sum's range must be whole numbers")
    count = int(lengths.max(initial=1))
    shape = np.broadcast_shapes(lengths.shape, *(index.top.shape for index in outer))
    _require_few(count * math.prod(shape))
    steps: Array = np.arange(count, dtype=float).reshape(count, *[1] * len(shape))
    return Ratios(start + steps), steps < lengths


def _require_few(terms: int) -> None:
    if terms > limits.UNKNOWNS:
        raise InputError(f"a sum has {terms:,} terms over all rows, past the limit of {limits.UNKNOWNS:,}")


def folded(terms: _Elements, count: int) -> _Elements:
    """The sum along the leading axis, in pairs so that rounding errors grow slowly."""
    leftovers = []
    while count > 1:
        if count % 2:
            leftovers.append(terms[count - 1])
        count //= 2
        terms = terms[:count] + terms[count : 2 * count]
    return sum(leftovers, terms[0])


def objects(values: Sequence[object]) -> Objects:
    return np.fromiter(values, object, len(values))


def exact_elements(
    value: Ratios, function: Function, which: int, indices: Sequence[Ratios], c: ConstantForms
) -> Objects:
    """`value`, which is function(*indices, c)[which], as an array of `Exact`."""
    arrays = [value.top, value.bottom, *(index.top for index in indices if value.loose)]
    elements = [
        Exact(Fraction(int(top), int(bottom))) if top == top else function(*map(Exact, point), c.exact)[which]
        for top, bottom, *point in zip(*(array.ravel().tolist() for array in np.broadcast_arrays(*arrays)), strict=True)
    ]
    return objects(elements).reshape(np.broadcast_shapes(*(array.shape for array in arrays)))
