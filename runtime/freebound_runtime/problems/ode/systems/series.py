"""Taylor coefficients of formulas along a curve, enclosed for many curves at once.

The coefficient of power 0 is the formula's interval value. The others follow from the usual recurrences (Moore 1966),
in ball arithmetic. If a formula's coefficients up to some power are all finite, it has that many derivatives along
the curve: a pole, the zero of a root, a kink or a jump that is not strictly avoided makes them NaN or infinite.
"""

from __future__ import annotations

import enum
import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, cast

import numpy as np

from freebound_runtime.base import deadline
from freebound_runtime.formulas.expression import ARITHMETIC, ONE, RUNTIME_NAMES, Expr, node
from freebound_runtime.interval import Interval, functions
from freebound_runtime.interval.ball_arrays import UNDEFINED_BALL, BallArray
from freebound_runtime.interval.core import only_where
from freebound_runtime.problems.exact_values import ExactValues, exact_value

from .tangents import POWERS, STEPS, slope_of

_ZERO = BallArray.exactly(0.0)


class Recurrence(enum.Enum):
    """How the coefficients after the first are found from those of an entry's `sources`."""

    ARITHMETIC = enum.auto()  # the operands
    COPY = enum.auto()  # an equal formula
    CHAIN = enum.auto()  # the argument, and the function's slope there
    CHOICE = enum.auto()  # a gap, the branch where that is negative, and the branch where it is positive
    STEP = enum.auto()


class TapeEntry(NamedTuple):
    part: Expr
    recurrence: Recurrence
    sources: tuple[Expr, ...]


def operation(op: str) -> Callable[..., object]:
    """The operation, on floats or on intervals."""
    return cast(Callable[..., object], ARITHMETIC.get(op) or getattr(functions, RUNTIME_NAMES.get(op, op)))


class SeriesTape:
    """The parts of some formulas, and those that their recurrences need, in an order that can be computed.

    The formulas come from `with_plain_jumps` or `tangents`. A step that reads one of the variables `continuous_in`
    counts as undefined unless it is constant. Parts that read only parameters are computed exactly, once.
    """

    def __init__(self, formulas: Sequence[Expr], values: ExactValues, continuous_in: Collection[str] = ()) -> None:
        self.values, self.continuous_in = values, continuous_in
        self.numbers: dict[Expr, Interval] = {}
        self.entries: list[TapeEntry] = []
        seen: set[Expr] = set()
        waiting: list[Expr | TapeEntry] = list(formulas)
        while waiting:
            item = waiting.pop()
            if isinstance(item, TapeEntry):
                self.entries.append(item)
            elif item not in seen:
                seen.add(item)
                if self._is_number(item):
                    self.numbers[item] = exact_value(item, values).rounded()
                elif item.op != "symbol":
                    self._schedule(self._entry(item), waiting)

    @staticmethod
    def _schedule(entry: TapeEntry, waiting: list[Expr | TapeEntry]) -> None:
        """A slope may read its own function. It can come last, since the chain rule needs only its earlier powers."""
        waiting += [entry, *entry.part.args]
        if entry.recurrence is Recurrence.CHAIN:
            waiting.insert(0, entry.sources[1])
        else:
            waiting += entry.sources

    def _is_number(self, part: Expr) -> bool:
        return all(name in self.values for name in part.symbols)

    def _entry(self, part: Expr) -> TapeEntry:
        x, y = part.args[0], part.args[-1]
        if part.op in ARITHMETIC:
            return TapeEntry(part, Recurrence.ARITHMETIC, part.args)
        if part.op in STEPS:
            return TapeEntry(part, Recurrence.STEP, ())
        if part.op in POWERS:
            return self._power_entry(part)
        match part.op:
            case "abs":
                return TapeEntry(part, Recurrence.CHOICE, (x, node("neg", x), x))
            case "min":
                return TapeEntry(part, Recurrence.CHOICE, (node("sub", x, y), x, y))
            case "max":
                return TapeEntry(part, Recurrence.CHOICE, (node("sub", x, y), y, x))
            case "switch":
                return TapeEntry(part, Recurrence.CHOICE, part.args)
            case "cases":
                return TapeEntry(part, Recurrence.CHOICE, (node("sub", Fraction(1, 2), x), *part.args[1:]))
        return TapeEntry(part, Recurrence.CHAIN, (x, slope_of(part)))

    def _power_entry(self, part: Expr) -> TapeEntry:
        base, exponent = part.args
        if not self._is_number(exponent):
            return TapeEntry(part, Recurrence.COPY, (node("exp", node("mul", exponent, node("log", base))),))
        value = exact_value(exponent, self.values)
        if not (value.is_point and isinstance(value.lo, Fraction) and value.lo.denominator == 1):
            return TapeEntry(part, Recurrence.CHAIN, (base, node("mul", exponent, node("div", part, base))))
        whole = value.lo.numerator
        if whole < 0:
            equal = node("div", ONE, base**-whole)
        elif whole < 2:
            equal = base if whole else ONE
        else:
            equal = node("mul", base ** (whole // 2), base ** (whole - whole // 2))
        return TapeEntry(part, Recurrence.COPY, (equal,))

    def on_box(self, box: Mapping[Expr, Interval]) -> dict[Expr, Interval]:
        """The interval value of every part, where each variable is in its entry of `box`."""
        deadline.check()
        known = {**self.numbers, **box}
        for part, recurrence, _ in self.entries:
            value = cast(Interval, operation(part.op)(*(known[operand] for operand in part.args)))
            if recurrence is Recurrence.STEP and part.reads(self.continuous_in):
                value = only_where(value.lo == value.hi, value.lo, value.hi)
            known[part] = value
        return known


class SeriesExpansion:
    """The coefficients of a tape's parts, found power by power up to `order`.

    The variables start in `box`, whose entries are arrays with two axes that broadcast. `lengths` says how many
    coefficients each has that need not be 0. The caller fills in power k of the variables before `advance(k)`.
    """

    def __init__(self, tape: SeriesTape, box: Mapping[Expr, Interval], lengths: Mapping[Expr, int], order: int) -> None:
        self._tape, self.ranges = tape, tape.on_box(box)
        self.series: dict[Expr, BallArray] = {}
        self._reciprocals: dict[Expr, BallArray] = {}
        for part in itertools.chain(tape.numbers, box):
            self._allocate(part, lengths.get(part, 1), np.shape(self.ranges[part].lo) or (1, 1))
        for entry in tape.entries:
            shape = np.broadcast_shapes(*(self.series[operand].mid.shape[1:] for operand in entry.part.args))
            self._allocate(entry.part, min(self._length(entry.part, order + 1), order + 1), shape)
            if entry.part.op == "div":
                self._reciprocals[entry.part] = BallArray.around(1.0 / self.ranges[entry.part.args[1]])

    def _allocate(self, part: Expr, length: int, shape: tuple[int, ...]) -> None:
        self.series[part] = BallArray.zeros(length, *shape)
        self.series[part][0] = BallArray.around(self.ranges[part])

    def _length(self, part: Expr, most: int) -> int:
        """A polynomial's coefficients past its degree are not stored."""
        lengths = [len(self.series[operand]) for operand in part.args]
        if part.op == "mul":
            return lengths[0] + lengths[1] - 1
        if part.op in ("add", "sub", "neg") or (part.op == "div" and lengths[1] == 1):
            return max(lengths)
        return 1 if max(lengths) == 1 else most

    def coefficient(self, part: Expr, k: int) -> BallArray:
        return self.series[part][k] if k < len(self.series[part]) else _ZERO

    def advance(self, k: int) -> None:
        """Find the coefficients of power k ≥ 1."""
        deadline.check()
        for entry in self._tape.entries:
            if k < len(self.series[entry.part]):
                self.series[entry.part][k] = self._next(entry, k)

    def _next(self, entry: TapeEntry, k: int) -> BallArray:
        part, recurrence, sources = entry
        match recurrence:
            case Recurrence.ARITHMETIC:
                return self._arithmetic(part, k)
            case Recurrence.COPY:
                return self.coefficient(sources[0], k)
            case Recurrence.CHAIN:  # from v′ = slope·x′
                higher = self.series[sources[0]][1 : k + 1]
                derivative = higher * BallArray.exactly(np.arange(1.0, len(higher) + 1)[:, None, None])
                return _product(derivative, self.series[sources[1]], k - 1) / BallArray.exactly(k)
            case Recurrence.CHOICE:
                gap, below, above = self.ranges[sources[0]], *(self.coefficient(side, k) for side in sources[1:])
                return below.where(gap.hi < 0, above.where(gap.lo > 0, UNDEFINED_BALL))
            case Recurrence.STEP:
                return _ZERO.where(self.ranges[part].lo == self.ranges[part].hi, UNDEFINED_BALL)

    def _arithmetic(self, part: Expr, k: int) -> BallArray:
        x, y = part.args[0], part.args[-1]
        match part.op:
            case "neg":
                return -self.coefficient(x, k)
            case "add":
                return self.coefficient(x, k) + self.coefficient(y, k)
            case "sub":
                return self.coefficient(x, k) - self.coefficient(y, k)
            case "mul":
                return _product(self.series[x], self.series[y], k)
        rest = self.coefficient(x, k)  # from x = y·v
        if len(self.series[y]) > 1:
            rest = rest - _product(self.series[y][1:], self.series[part], k - 1)
        return rest * self._reciprocals[part]


def _product(a: BallArray, b: BallArray, k: int) -> BallArray:
    """Coefficient k of the product of two series."""
    first, last = max(0, k + 1 - len(b)), min(k, len(a) - 1)
    if first >= last:
        return a[first] * b[k - first] if first == last else _ZERO
    rising, falling = a[first : last + 1], b[k - last : k - first + 1][::-1]
    return rising.dot(falling) if rising.mid.size >= falling.mid.size else falling.dot(rising)
