"""A formula over a box, cut down to the variables that matter, with an account of the effort spent on it."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from freebound_runtime.interval.exact import Exact, as_exact
from freebound_runtime.interval.quantity import MixedFormula, Quantity
from freebound_runtime.ranges.structure import inspect

Point: TypeAlias = tuple[Fraction, ...]

_BUDGET = 2500
_LEAST_RUNS = 40
_NARROW = Fraction(1, 1 << 128)


class AttainedValue(NamedTuple):
    """A point of the box, and the formula's value there for the `constants`, of which the wide ones are made points."""

    point: Point
    value: Exact
    constants: tuple[Exact, ...]


class RangeProblem:
    """`function` takes the free variables, which range over `sides`: the wide arguments that the formula reads."""

    def __init__(self, formula: MixedFormula, box: Sequence[Exact], constants: Sequence[Exact]) -> None:
        self._formula, self._dimension = formula, len(box)
        self._arguments = [as_exact(argument) for argument in (*box, *constants)]
        wide = [i for i, argument in enumerate(self._arguments) if _is_wide(argument)]
        reads, self._cost = inspect(formula, self._arguments, wide)
        self._free = sorted(reads)
        self.sides = [_one_period(self._arguments[i], reads[i].period) for i in self._free]
        self.periods = [reads[i].period for i in self._free]
        self.effort = 0.0

    def function(self, *variables: Quantity) -> Quantity:
        return self._formula(*self._with(variables))

    def _with(self, variables: Sequence[Quantity]) -> list[Quantity]:
        arguments: list[Quantity] = list(self._arguments)
        for i, variable in zip(self._free, variables, strict=True):
            arguments[i] = variable
        return arguments

    def charge(self, runs: float, overhead: float = 0.0) -> None:
        """Count effort, in multiplications of short interval arrays. A clock would make results vary by machine."""
        self.effort += runs * self._cost + overhead

    @property
    def exhausted(self) -> bool:
        return self.effort > max(_BUDGET, _LEAST_RUNS * self._cost)

    @property
    def overdrawn(self) -> bool:
        """Whether even the reserve for a last exact attempt is spent."""
        return self.effort > 1.5 * max(_BUDGET, _LEAST_RUNS * self._cost)

    def value_at(self, point: Point) -> Exact:
        self.charge(0.4)
        return as_exact(self.function(*map(Exact, point)))

    def witness(self, point: Point, value: Exact) -> AttainedValue:
        """The witness in terms of the formula's own arguments."""
        arguments = [as_exact(argument) for argument in self._with([Exact(x) for x in point])]
        return AttainedValue(
            tuple(map(simplest, arguments[: self._dimension])), value, tuple(arguments[self._dimension :])
        )


def is_bounded(side: Exact) -> bool:
    return isinstance(side.lo, Fraction) and isinstance(side.hi, Fraction)


def _is_wide(x: Exact) -> bool:
    """Whether x is more than one number, or a rounding of one."""
    if not x.defined or x.is_point:
        return False
    return not is_bounded(x) or x.hi - x.lo > _NARROW * abs(Fraction(x.lo))


def _one_period(side: Exact, period: Exact | None) -> Exact:
    """A part of the side on which a function of that period takes all its values."""
    if period is None:
        return side
    origin = Exact(simplest(side))
    for part in (Exact(origin.lo, (origin + period).hi), Exact((origin - period).lo, origin.hi)):
        if side.lo <= part.lo and part.hi <= side.hi:
            return part
    return side


def simplest(side: Exact) -> Fraction:
    """The rational of least denominator in the interval, and of least size among those."""
    lo, hi = side.lo, side.hi
    if lo <= 0 <= hi or (isinstance(lo, float) and lo == hi):
        return Fraction(0)
    if hi < 0:
        return -simplest(-side)
    if lo == hi:
        return Fraction(lo)
    wholes = []
    while math.ceil(lo) > hi:  # The continued fractions of the ends agree so far.
        wholes.append(math.floor(lo))
        lo, hi = 1 / (hi - wholes[-1]), 1 / (lo - wholes[-1])
    result = Fraction(math.ceil(lo))
    for whole in reversed(wholes):
        result = whole + 1 / result
    return result
