"""Assumptions on sympy symbols, such as positive=True.

sympy has used them before a model sees the formula, as in √(k²) = k. So the model must keep each name where they hold.
A strict sign counts as met at 0, where the usual bounds and domains begin.
"""

from collections.abc import Callable, Mapping, Sequence

from freebound_runtime.base.errors import InputError
from freebound_runtime.interval import Exact

Assumed = Mapping[str, frozenset[str]]  # the FACTS that are assumed of each name
Ranges = Mapping[str, Sequence[Exact]]  # enclosures of all the values that each name takes


def _has_remainder(value: Exact, divisor: int, remainder: int) -> bool:
    return value.defined and value.is_point and value.lo % divisor == remainder


FACTS: Mapping[str, Callable[[Exact], bool]] = {
    "nonnegative": lambda value: value.lo >= 0,
    "nonpositive": lambda value: value.hi <= 0,
    "integer": lambda value: _has_remainder(value, 1, 0),
    "even": lambda value: _has_remainder(value, 2, 0),
    "odd": lambda value: _has_remainder(value, 2, 1),
}


def require_assumed(assumed: Assumed, ranges: Ranges) -> None:
    for name, facts in assumed.items():
        for fact, holds in FACTS.items():
            if fact in facts and not all(map(holds, ranges.get(name, ()))):
                cause = f"sympy assumes that {name} is {fact}, but the model does not keep it so"
                raise InputError(f"{cause}; change its value or its bounds, or drop the assumption")
