"""From bounds on a solution's functionals to bounds on its outputs."""

from collections.abc import Sequence
from typing import Protocol

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.functionals import Functional, Output

from .duals import Number, enclosure
from .formulas import FormulaValues
from .numbers import Real, is_bounded, is_within
from .stated import StatedOutputs


class FunctionalBounds(Protocol):
    """Encloses the functionals of one solution. `formulas` must serve no other solution, as it learns their values."""

    @property
    def formulas(self) -> FormulaValues: ...

    def enclose(self, functional: Functional) -> Number:
        """It returns only if the functional exists, for each value of the parameters."""


class OutputEnclosures:
    """Theorem. Let each functional that an output reads lie in its enclosure, and let the output's formula have a value
    on those enclosures. Then the output is defined at the solution, and lies in that value.

    Each operation holds its range, and has no value unless it is defined on all of its operands. A functional without
    an enclosure has no value either, so it may stand only in a case that is shown not to be taken.
    """

    def __init__(self, outputs: Sequence[Output], bounds: FunctionalBounds) -> None:
        self._outputs, self._bounds = {output.name: output for output in outputs}, bounds
        self._failures: dict[str, Unproved | None] = {}  # of each functional that has been tried

    def of(self, name: str) -> Real:
        output = self._outputs[name]
        for text, functional in output.functionals.items():
            if text not in self._failures:
                self._failures[text] = self._learn(text, functional)
        try:
            return enclosure(self._bounds.formulas.value(output.formula, {}), {})
        except Unproved as failure:
            cause = next(filter(None, map(self._failures.get, output.functionals)), failure)
            raise Unproved(f"the output {name!r} is not enclosed, since {cause}") from None

    def _learn(self, text: str, functional: Functional) -> Unproved | None:
        try:
            value = self._bounds.enclose(functional)
        except Unproved as failure:
            return failure
        if not is_bounded(value):
            return Unproved(f"{text} is not shown to be finite")
        self._bounds.formulas.define(text, value)
        return None

    def require(self, stated: StatedOutputs) -> None:
        for name, interval in stated.items():
            if not is_within(self.of(name), interval.side(0)):
                raise Unproved(f"the output {name!r} is not shown to lie between its `lo` and `hi`")
