"""The points at which the domain is cut, and what is proved of formulas there."""

import contextlib

from flint import fmpq

from freebound.checker.core.duals import Number, enclosure, plain, variable
from freebound.checker.core.formulas import Known
from freebound.checker.core.numbers import (
    ONE,
    ZERO,
    RationalSpan,
    Real,
    finite,
    high,
    is_zero,
    low,
    nearest_float,
    sign,
    size,
)
from freebound.checker.grid.equation import BoundaryValueModel
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas import expression
from freebound_runtime.formulas.expression import Expr, substitute, walk

_NEIGHBOURHOOD = fmpq(1, 2**200)  # beside the knot's own size


def _gap_key(gap: Expr) -> frozenset[Expr]:
    """The same for a gap and its negative."""
    gap = gap.args[0] if gap.op == "neg" else gap
    return frozenset(gap.args if gap.op == "sub" else [gap])


class Knot:
    """One number in the interval `t`. It equals `formula` if that is given, and is a zero of `root` if that is."""

    def __init__(
        self, model: BoundaryValueModel, t: Number, formula: Expr | None = None, root: Expr | None = None
    ) -> None:
        self.model, self.t, self.formula = model, plain(t), formula
        self._root = None if root is None else _gap_key(root)
        self._equal_limits: list[set[Expr]] = []

    def zeros(self, formula: Expr) -> list[Expr]:
        """The parts of a formula that are the gap whose root this is."""
        return [part for part in walk(formula) if _gap_key(part) == self._root] if self._root else []

    def value(self, formula: Expr) -> Real:
        """It returns only if the formula is defined here. A formula without switches then has this for its limit."""
        known: Known = {self.model.axes[0]: self.t}
        known |= dict.fromkeys(self.zeros(formula), ZERO)
        return enclosure(self.model.formulas.value(formula, known), {})

    def is_continuous(self, formula: Expr) -> bool:
        """Whether the formula is proved to be defined and continuous on an interval around the knot."""
        room = (ONE if is_zero(self.t) else finite(size(self.t))) * _NEIGHBOURHOOD
        around = RationalSpan(low(self.t) - room, high(self.t) + room)
        try:
            self.model.formulas.value(formula, {self.model.axes[0]: variable(0, around)})
        except Unproved:
            return False
        return True

    def note_limits(self, formula: Expr, before: Expr, after: Expr) -> None:
        """`before` and `after` are the formula on the two sides of the knot. They tie if it is continuous here."""
        if self.is_continuous(formula):
            self._equal_limits.append({before, after})

    def ties(self, a: Expr, b: Expr = expression.ZERO) -> bool:
        """Whether the two are proved equal here. No tie rests on rounded numbers."""
        if is_zero(self.value(a - b)) or {a, b} in self._equal_limits:
            return True
        at_knot = {} if self.formula is None else {self.model.axes[0]: self.formula}
        return substitute(a, at_knot) is substitute(b, at_knot)

    def has_order(self, a: Expr, b: Expr, side: int) -> bool:
        """Whether side·(a − b) ≥ 0."""
        return low(self.value(a - b) * side) >= 0 or self.ties(a, b)

    def gap_sign(self, gap: Expr, written: Expr) -> int:
        """The exact sign of a switch's gap, which may be 0. `written` is the gap with its own switches still in it."""
        if strict := sign(self.value(gap)):
            return strict
        if self.ties(gap) or _gap_key(written) == self._root:
            return 0
        raise self.failure("a formula does not switch")

    def vanishes(self, gap: Expr, written: Expr) -> bool:
        with contextlib.suppress(Unproved):
            return self.gap_sign(gap, written) == 0
        return False

    def failure(self, claim: str) -> Unproved:
        return Unproved(f"it is not shown near {self.model.axes[0].value} = {nearest_float(self.t):.6g} that {claim}")
