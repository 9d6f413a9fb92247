"""The values of a formula at many places at once: at the nodes of a grid, or for each term of a sum.

Whatever reads only coordinates, indices and constants is computed in exact fractions as far as they go, so a node that
lies on a breakpoint takes the branch that the formula gives it. The rest is interval arithmetic.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from freebound_runtime.base import limits
from freebound_runtime.base.arrays import Array, Integers, Mask
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.expression import ARITHMETIC, RUNTIME_NAMES, Expr, fold
from freebound_runtime.interval import Exact, Interval, as_interval, functions
from freebound_runtime.interval.products import gathered
from freebound_runtime.interval.ratios import Ratios, lifted
from freebound_runtime.problems.exact_values import ExactValues, exact_value

from .indexing import entry_of, folded, positions

Column = Ratios | Interval
"""One number for each place."""
_Values = Column | Exact


@dataclass(frozen=True, eq=False)
class Places:
    """A name in `columns` has a value at each place, one in `vectors` takes an index, and the rest are `known`."""

    count: int
    columns: Mapping[str, Column]
    known: ExactValues
    vectors: Mapping[str, Interval] = field(default_factory=dict)

    def enclose(self, formula: Expr) -> Interval:
        """An enclosure at each place, which is NaN where the formula is not shown to be defined."""
        values = _enclosure(self.values(formula))
        return Interval(np.broadcast_to(values.lo, self.count), np.broadcast_to(values.hi, self.count))

    def _chosen(self, rows: Integers, formula: Expr) -> "Places":
        """The places with these numbers, with the columns that `formula` reads."""
        columns = {name: column[rows] for name, column in self.columns.items() if name in formula.symbols}
        return replace(self, count=len(rows), columns=columns)

    def _is_constant(self, part: Expr) -> bool:
        return not (part.reads(self.columns) or part.reads(self.vectors) or "sum" in part.ops)

    def values(self, formula: Expr) -> _Values:
        """The same in the most exact form at hand."""
        return fold(formula, self._combined, lambda part: part.op in ("cases", "sum") or self._is_constant(part))

    def _combined(self, part: Expr, args: list[_Values]) -> _Values:
        if self._is_constant(part):
            return exact_value(part, self.known)
        if part.op == "symbol":
            return self.columns[part.value]
        if part.op == "index":
            return self._entries(part.value, args[0])
        if part.op == "cases":
            return self._choice(*part.args)
        if part.op == "sum":
            return self._sum(part)
        is_rounded = any(isinstance(arg, Interval) for arg in args)
        operands: list[Column] = [_enclosure(arg) if is_rounded else _fractions(arg) for arg in args]
        if part.op == "pow" and part.args[1].is_integer:
            return operands[0] ** int(part.args[1].value)
        operation = ARITHMETIC.get(part.op) or getattr(functions, RUNTIME_NAMES.get(part.op, part.op))
        result: Column = operation(*operands)
        return result

    def _entries(self, name: str, index: _Values) -> Column:
        """Entries are counted from 1, and any other index gives an undefined value."""
        if name not in self.vectors:
            listed = self.known[name]
            assert isinstance(listed, list), "only a list takes an index"
            return lifted(entry_of(Ratios.of(listed), _fractions(index)))
        vector = self.vectors[name]
        rows = positions(_fractions(index), 1, len(vector.lo)) - 1
        return Interval(np.append(vector.lo, np.nan)[rows], np.append(vector.hi, np.nan)[rows])

    def _choice(self, condition: Expr, if_true: Expr, if_false: Expr) -> Column:
        """Each branch is evaluated only where it may be taken. Elsewhere it is undefined, which `cases` passes over."""
        truth = self.enclose(condition)
        branches = [self._where(~(truth.hi <= 0), if_true), self._where(~(truth.lo >= 1), if_false)]
        if any(isinstance(branch, Interval) for branch in branches):
            return as_interval(functions.cases(truth, *map(_enclosure, branches)))
        return lifted(functions.cases(Ratios(np.where(truth.lo == truth.hi, truth.lo, np.nan), loose=truth), *branches))

    def _where(self, mask: Mask, formula: Expr) -> _Values:
        rows = np.flatnonzero(mask)
        if len(rows) == self.count:
            return self.values(formula)
        values = self._chosen(rows, formula).values(formula) if len(rows) else Exact(np.nan)

        def spread(entries: object, elsewhere: float = np.nan) -> Array:
            whole = np.full(self.count, elsewhere)
            whole[rows] = entries
            return whole

        if isinstance(values, Exact):
            return values
        enclosure = _enclosure(values)
        loose = Interval(spread(enclosure.lo), spread(enclosure.hi))
        return loose if isinstance(values, Interval) else Ratios(spread(values.top), spread(values.bottom, 1), loose)

    def _sum(self, part: Expr) -> Interval:
        """Each place becomes as many places as its sum has terms."""
        term, *ends = part.args
        first, stop = (np.broadcast_to(_fractions(self.values(end)).whole(), self.count) for end in ends)
        lengths = np.maximum(stop - first, 0)
        if np.isnan(lengths).any():
            raise Unproved("the ends of a sum's range are not whole numbers", Cause.UNDEFINED)
        if lengths.sum() > limits.UNKNOWNS:
            raise Unproved(f"a sum has more than {limits.UNKNOWNS:,} terms, the limit", Cause.TOO_LARGE)
        counts = lengths.astype(np.int64)
        owners = np.repeat(np.arange(self.count), counts)
        if not len(owners):
            return Interval(0.0, 0.0)
        steps = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
        inner = self._chosen(owners, term)
        terms = replace(inner, columns={**inner.columns, part.value: Ratios(first[owners] + steps)}).enclose(term)
        return folded(terms, len(owners)) if self.count == 1 else gathered(owners, terms, counts)


def _enclosure(values: _Values) -> Interval:
    return values.enclosure() if isinstance(values, Ratios) else as_interval(values)


def _fractions(values: _Values) -> Ratios:
    if isinstance(values, Interval):
        return Ratios(np.full(np.shape(values.lo) or 1, np.nan), loose=values)
    return lifted(values)
