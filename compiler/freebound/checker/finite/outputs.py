"""The functionals of a finite model's solution, each unknown of which lies in its side of a box."""

import functools
from collections.abc import Iterator, Sequence

from flint import fmpq

from freebound.checker.core.duals import Number, long_sum, maximum
from freebound.checker.core.formulas import LONGEST_SUM, FormulaValues
from freebound.checker.core.numbers import Real
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import Expr, symbol
from freebound_runtime.formulas.functionals import Component, ExtremeTerm, Functional, Summation, UnknownCount


class BoxFunctionals:
    """Implements `FunctionalBounds`."""

    def __init__(self, formulas: FormulaValues, box: Sequence[Real]) -> None:
        self.formulas, self._box = formulas, box

    def enclose(self, functional: Functional) -> Number:
        match functional:
            case UnknownCount():
                return fmpq(len(self._box))
            case Component():
                if (entry := self._entry(self.formulas.whole(functional.position, {}))) is None:
                    raise Unproved("an index is out of range")
                return entry
            case Summation():
                first, stop = (self.formulas.whole(end, {}) for end in (functional.first, functional.stop))
                if stop - first > LONGEST_SUM:
                    raise Unproved(f"a sum has more than {LONGEST_SUM:,} terms, the limit")
                return long_sum(self._terms(functional.term, functional.variable, range(first, stop)))
            case ExtremeTerm():
                terms = self._terms(functional.term, functional.variable, range(1, len(self._box) + 1))
                return functools.reduce(maximum, (term * functional.side for term in terms)) * functional.side
        raise Unproved("a finite model has no such output")

    def _entry(self, k: int) -> Number | None:
        return self._box[k - 1] if 1 <= k <= len(self._box) else None

    def _terms(self, term: Expr, variable: str, indices: range) -> Iterator[Number]:
        return (self.formulas.value(term, {symbol(variable): fmpq(k)}, self._entry) for k in indices)
