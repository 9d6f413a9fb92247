"""Assumptions on sympy symbols, such as positive=True.

sympy has used them before a model sees the formula, as in √(k²) = k, and the formula is right only where they hold. So
a parameter and a variable must keep them throughout. An unknown need keep them only at the solution.
A strict sign counts as met at 0, where the usual bounds and domains begin.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import InputError
from freebound_runtime.interval import Exact

Assumed = Mapping[str, frozenset[str]]  # the FACTS that are assumed of each name
Ranges = Mapping[str, Sequence[Exact]]  # enclosures of all the values that each name takes


class _Sign(NamedTuple):
    side: int

    def holds_throughout(self, value: Exact) -> bool:
        return value.lo >= 0 if self.side > 0 else value.hi <= 0

    def may_hold(self, lo: Array, hi: Array) -> bool:
        return bool(np.all(hi >= 0 if self.side > 0 else lo <= 0))


class _Remainder(NamedTuple):
    divisor: int
    remainder: int

    def holds_throughout(self, value: Exact) -> bool:
        return value.defined and value.is_point and value.lo % self.divisor == self.remainder

    def may_hold(self, lo: Array, hi: Array) -> bool:
        return bool(np.all(hi - (hi - self.remainder) % self.divisor >= lo))


FACTS: Mapping[str, _Sign | _Remainder] = {
    "nonnegative": _Sign(1),
    "nonpositive": _Sign(-1),
    "integer": _Remainder(1, 0),
    "even": _Remainder(2, 0),
    "odd": _Remainder(2, 1),
}


def require_assumed(assumed: Assumed, ranges: Ranges) -> None:
    for name, facts in assumed.items():
        for fact, rule in FACTS.items():
            if fact in facts and not all(map(rule.holds_throughout, ranges.get(name, ()))):
                cause = f"sympy assumes that {name} is {fact}, but the model does not keep it so"
                raise InputError(f"{cause}; change its value or its range, or drop the assumption")


def require_met(assumed: Assumed, name: str, lo: Array, hi: Array) -> None:
    """Refuse a solution at which that unknown, whose values lie from `lo` to `hi`, breaks an assumption."""
    for fact, rule in FACTS.items():
        if fact in assumed.get(name, ()) and not rule.may_hold(lo, hi):
            cause = f"sympy assumes that {name} is {fact}, but the solution that was found is not"
            raise InputError(f"{cause}; change its bounds, or drop the assumption")
