"""A model's parameters, and the values of its formulas."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import Expr

from ...syntax.scope import Scope
from .algebra import as_cases, edges, glued, nested
from .duals import Dual, combination, either, varies
from .functions import apply
from .numbers import (
    BELOW,
    HALF,
    INFINITY,
    LINE,
    ONE,
    Number,
    between,
    fmpq,
    high,
    is_exact,
    is_zero,
    low,
    meet,
    middle,
    sign,
)

Known = dict[Any, Any]  # by Expr, the values of symbols and of parts already computed; by name, a list's entries
Piece = Mapping[str, Number]  # for some interval parameters, the part of the range that is being proved
_LONGEST_SUM = 10**7
_INFINITE = re.compile(r"(?:([-−–‑－])|[+＋])?\s*(?:inf|infinity|oo|∞)", re.IGNORECASE)


class Formulas:
    def __init__(self, scope: Scope, piece: Piece) -> None:
        self.ranges: dict[str, Number] = {}
        self._parameters: dict[str, Any] = {}
        self._constants: dict[Expr, Number] = {}
        for name, given in scope.parameters.items():
            if isinstance(given, tuple):
                self._parameters[name] = self._ranging(name, given, piece.get(name, LINE))
            elif isinstance(given, list):
                self._parameters[name] = {k: self.value(entry, {}) for k, entry in enumerate(given, 1)}
            else:
                self._parameters[name] = self.value(given, {})

    def _ranging(self, name: str, ends: tuple[Expr, Expr], part: Number) -> Number:
        first, last = (self.value(end, {}) for end in ends)
        values = meet(between(min(low(first), low(last)), max(high(first), high(last))), part)
        if values is None or low(values) is BELOW or high(values) is INFINITY:
            raise Unproved(f"a piece of the range of {name} is empty or unbounded")
        self.ranges[name] = values
        return values if is_exact(values) else Dual(middle(values), values, {name: (values.hi - values.lo) * HALF})

    def is_constant(self, formula: Expr) -> bool:
        return formula.symbols <= self._parameters.keys()

    def value(self, formula: Expr, known: Known) -> Number:
        """The formula's value, which is added to `known`. A Dual comes back only from a function that is continuous."""
        found = known.get(formula)
        if found is None and (found := self._constants.get(formula)) is None:
            found = known[formula] = self._computed(formula, known)
            if self.is_constant(formula):
                self._constants[formula] = found
        return found

    def branch(self, formula: Expr, known: Known) -> Expr:
        """The formula without the cases, min and max at its top that are decided at this point."""
        while (cases := as_cases(formula)).op == "cases" and is_exact(truth := self.value(cases.args[0], known)):
            formula = cases.args[1] if truth else cases.args[2]
        return formula

    def whole(self, formula: Expr, known: Known) -> int:
        found = self.value(formula, known)
        if not (is_exact(found) and found.q == 1):
            raise Unproved("a size, an index or an offset is not a whole number")
        return int(found.p)

    def _computed(self, formula: Expr, known: Known) -> Number:
        op, args = formula.op, formula.args
        if op == "number":
            return fmpq(formula.value.numerator, formula.value.denominator)
        if op in ("symbol", "index", "call"):
            found = known.get(formula.value, self._parameters.get(formula.value))
            found = found.get(self.whole(args[0], known)) if op == "index" and found is not None else found
            if found is None or op == "call":
                raise Unproved(f"{formula.value} has no value where a formula reads it")
            return found
        if op == "cases":
            return self._cases(formula, known)
        if op == "sum":
            indices = range(self.whole(args[1], known), self.whole(args[2], known))
            if indices[_LONGEST_SUM:]:
                raise Unproved(f"a sum has more than {_LONGEST_SUM:,} terms, the limit")
            variable = Expr("symbol", (), formula.value)
            return combination((ONE, self.value(args[0], known | {variable: fmpq(k)})) for k in indices)
        return apply(op, *[self.value(arg, known) for arg in args])

    def _cases(self, formula: Expr, known: Known) -> Number:
        condition, if_true, if_false = formula.args
        truth = self.value(condition, known)
        if low(truth) == high(truth):
            return self.value(if_true if low(truth) else if_false, known)
        if not varies(truth):
            return either(self.value(if_true, known), self.value(if_false, known))
        if (simpler := nested(formula)) is not formula:
            return self.value(simpler, known)
        for x, rate, level in edges(condition):
            if varies(self.value(x, known)) and (way := sign(self.value(rate, known))):
                gap, joined = glued(*(if_false, if_true)[::way], x, level)
                if is_zero(self.value(gap, known)):
                    return self.value(joined, known)
        raise Unproved("a formula with cases may jump")


def infinite(value: Any) -> Number | None:
    """The infinity that an entry of a model spells, if any."""
    found = _INFINITE.fullmatch(str(value).strip()) if isinstance(value, str | Decimal) else None
    return found and (BELOW if found[1] else INFINITY)


def fixed_unknowns(lower: list[Number], upper: list[Number], are_alike: Callable[[int], bool]) -> frozenset[int]:
    """Prove lower ≤ upper, and return where they are equal. `are_alike` says whether they are one formula there."""
    fixed = set()
    for i, (a, b) in enumerate(zip(lower, upper, strict=True)):
        if a is not INFINITY and b is not BELOW:
            if high(a) < low(b):
                continue
            if is_zero(b - a) or are_alike(i):
                fixed.add(i)
                continue
            if high(a) <= low(b) or low(b - a) >= 0:
                continue
        raise Unproved("a lower bound is not shown to lie below its upper bound")
    return frozenset(fixed)
