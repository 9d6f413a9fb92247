"""Encloses the conditions of a multipoint problem, and their slopes."""

from collections.abc import Mapping, Sequence

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.expression import Expr, symbol
from freebound_runtime.interval import Exact, Interval, as_interval
from freebound_runtime.interval.ball_arrays import BallArray
from freebound_runtime.problems.exact_values import exact_value

from .problem import BoundedTerm, MultipointProblem
from .series import SeriesTape
from .tangents import change_of, tangents, with_plain_jumps


class ConditionFormulas:
    """`all_conditions` as functions of the `arguments`: the problem's `end_values`, then its constants."""

    def __init__(self, problem: MultipointProblem) -> None:
        self.problem = problem
        self.arguments: tuple[str, ...] = (*(value.value for value in problem.end_values), *problem.constants)
        self._moving = frozenset({*self.arguments, *(term.name for term in problem.terms)})

    def with_tangents(self, formulas: Sequence[Expr]) -> tuple[tuple[Expr, ...], tuple[Expr, ...]]:
        plain = tuple(with_plain_jumps(formula, self._moving) for formula in formulas)
        return plain, tangents(plain, self._moving)

    def on_box(self, box: Interval) -> tuple[BallArray, BallArray]:
        """The values on the box, and a matrix that holds the slopes between any two of its points."""
        known = {}
        for k, (name, direction) in enumerate(zip(self.arguments, np.eye(len(self.arguments)), strict=True)):
            known[symbol(name)] = box[k : k + 1]
            known[symbol(change_of(name))] = as_interval(direction)
        for term in self.problem.terms:
            known[symbol(term.name)] = term.value.rounded()
            known[symbol(change_of(term.name))] = self._slopes_of(term, known)
        conditions = self.problem.all_conditions
        values, slopes = BallArray.zeros(len(conditions), 1), BallArray.zeros(len(conditions), len(self.arguments))
        for k, (value, slope) in enumerate(self._enclosed(conditions, known)):
            values[k], slopes[k] = BallArray.around(value), BallArray.around(slope)
            if not (values[k].finite.all() and slopes[k].finite.all()):
                raise Unproved(
                    f"the condition {conditions[k]} = 0 is not shown to be defined and continuous, with a finite "
                    "slope, around the approximation",
                    Cause.UNDEFINED,
                )
        return values[:, 0], slopes

    def exactly_at(self, point: Array) -> BallArray:
        """The values at a point, with far more digits on the way."""
        known = {name: Exact(float(value)) for name, value in zip(self.arguments, point, strict=True)}
        known |= {term.name: term.value for term in self.problem.terms}
        values = [exact_value(formula, {**self.problem.values, **known}) for formula in self.problem.all_conditions]
        return BallArray.joined([BallArray.around(value.rounded())[None] for value in values])

    def _slopes_of(self, term: BoundedTerm, known: Mapping[Expr, Interval]) -> Interval:
        total = as_interval(0.0)
        for (value, change), within, slope in zip(
            self._enclosed(term.arguments, known), term.within, term.slopes, strict=True
        ):
            least, most = float(np.min(value.lo)), float(np.max(value.hi))
            if not (within.defined and within.lo <= least and most <= within.hi):
                raise Unproved(f"an argument of {term.name} is not shown to be in the range where its bounds hold")
            total = total + change * slope.rounded()
        return total

    def _enclosed(self, formulas: Sequence[Expr], known: Mapping[Expr, Interval]) -> list[tuple[Interval, Interval]]:
        plain, changes = self.with_tangents(formulas)
        values = SeriesTape(plain + changes, self.problem.values, self._moving).on_box(known)
        return [(values[formula], values[change]) for formula, change in zip(plain, changes, strict=True)]
