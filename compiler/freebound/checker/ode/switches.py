"""A formula as it reads at one knot, or between two: without its cases, min, max, abs and mod in t alone."""

from collections.abc import Callable

from freebound.checker.core.algebra import as_cases
from freebound.checker.core.numbers import Real, high, low, middle
from freebound.checker.grid.equation import BoundaryValueModel
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import ONE as TRUE
from freebound_runtime.formulas.expression import ZERO as FALSE
from freebound_runtime.formulas.expression import Expr, node, number, rebuilt, substitute

GapSign = Callable[[Expr, Expr], int]
"""Proves the one sign that a gap has in some place, given the gap as resolved and as written."""


class SwitchResolver:
    """`near` is a value of t in that place."""

    def __init__(self, model: BoundaryValueModel, gap_sign: GapSign, near: Real) -> None:
        self._formulas, self._t, self._gap_sign, self._near = model.formulas, model.axes[0], gap_sign, near
        self._done: dict[Expr, Expr] = {}

    def resolved(self, formula: Expr) -> Expr:
        """A formula with the same values in that place. It may be defined beyond it, where the first is not."""
        if self._t.value not in formula.symbols:
            return formula
        if formula not in self._done:
            self._done[formula] = self._resolved(formula)
        return self._done[formula]

    def _reads_only_t(self, formula: Expr) -> bool:
        return self._formulas.is_constant(substitute(formula, {self._t: TRUE}))

    def _resolved(self, formula: Expr) -> Expr:
        only_t = self._reads_only_t(formula)
        part = as_cases(formula) if only_t else formula
        if part.op == "cases":
            return self._cases(*part.args)
        operands = [self.resolved(arg) for arg in part.args]
        return self._remainder(*operands) if part.op == "mod" and only_t else rebuilt(part, operands)

    def _cases(self, condition: Expr, if_true: Expr, if_false: Expr) -> Expr:
        truth = self._truth(condition)
        if truth is TRUE or truth is FALSE:
            return self.resolved(if_true if truth is TRUE else if_false)
        return node("cases", truth, self.resolved(if_true), self.resolved(if_false))

    def _truth(self, condition: Expr) -> Expr:
        """TRUE, FALSE, or what is left of the condition."""
        if condition.op in ("and", "or", "not"):
            operands = [self._truth(arg) for arg in condition.args]
            rest = node(condition.op, *operands)
            return self._decided(rest) if all(operand.op == "number" for operand in operands) else rest
        left, right = condition.args
        if self._formulas.is_constant(condition):
            return self._decided(condition)
        if self._t.value not in condition.symbols or not self._reads_only_t(right - left):
            return node(condition.op, self.resolved(left), self.resolved(right))
        gap_sign = self._gap_sign(self.resolved(right) - self.resolved(left), right - left)
        holds = {"less": gap_sign > 0, "less_equal": gap_sign >= 0, "equal": gap_sign == 0}[condition.op]
        return TRUE if holds else FALSE

    def _decided(self, constant: Expr) -> Expr:
        """A constant condition may still depend on an interval parameter."""
        truth = self._formulas.value(constant, {})
        return TRUE if low(truth) == 1 else FALSE if high(truth) == 0 else constant

    def _remainder(self, a: Expr, modulus: Expr) -> Expr:
        """mod(a, m) is a − km, for the whole number k with 0 ≤ a − km < m."""
        k = int(middle(self._formulas.value(a / modulus, {self._t: self._near})).floor())
        rest = a - number(k) * modulus
        room = modulus - rest
        if self._gap_sign(rest, rest) < 0 or self._gap_sign(room, room) <= 0:
            raise Unproved("mod is not shown to keep one branch between two knots")
        return rest
