"""A formula beside a point where it may be singular. The point is x = 0, and all is said of 0 < x ≤ 1."""

from __future__ import annotations

from dataclasses import dataclass

from flint import fmpq

from freebound.checker.core.algebra import as_cases
from freebound.checker.core.duals import BoxDual, centre_of, plain, slopes_of
from freebound.checker.core.formulas import FormulaValues
from freebound.checker.core.functions import FUNCTIONS
from freebound.checker.core.numbers import INFINITY, ONE, ZERO, RationalSpan, Real, hull, is_bounded, is_zero, sign
from freebound.checker.core.operations import apply, power
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import COMPARISONS, Expr

from .series import gap_of, simpler_cases, strict_branch

_UP_TO_ONE, _FROM_ONE = RationalSpan(ZERO, ONE), RationalSpan(ONE, INFINITY)


@dataclass(frozen=True)
class Germ:
    """A function that equals base + rate·x^order at each x in (0, 1], for some base and rate in these intervals.

    It says nothing of x = 0: neither that the function is defined there, nor that it has a limit.
    """

    base: Real
    rate: Real = ZERO
    order: fmpq = ONE

    @property
    def range(self) -> Real:
        powers = _UP_TO_ONE if self.order > 0 else _FROM_ONE if self.order < 0 else ONE
        return self.base + self.rate * powers

    def leading(self) -> Germ:
        """The same function, with the base 0."""
        if is_zero(self.base):
            return self
        return Germ(ZERO, self.base, ZERO) + Germ(ZERO, self.rate, self.order)

    def sign(self) -> int:
        """1 or -1 where that strict sign is proved, else 0."""
        return sign(self.leading().rate)

    def __add__(self, other: Germ) -> Germ:
        """A higher power of x is the lower one, times a number from 0 to 1."""
        main, minor = sorted((self, other), key=lambda germ: (is_zero(germ.rate), germ.order))
        share = ONE if main.order == minor.order else _UP_TO_ONE
        return Germ(self.base + other.base, main.rate + minor.rate * share, main.order)

    def __mul__(self, other: Germ) -> Germ:
        own_base = Germ(self.base * other.base, self.base * other.rate, other.order)
        other_base = Germ(ZERO, self.rate * other.base, self.order)
        both_rates = Germ(ZERO, self.rate * other.rate, self.order + other.order)
        return own_base + other_base + both_rates

    def __neg__(self) -> Germ:
        return self * Germ(-ONE)

    def to_the(self, exponent: Real) -> Germ:
        """(rate·x^order)^k is rate^k·x^(order·k)."""
        leading = self.leading()
        if isinstance(exponent, fmpq) and leading.order != 0:
            return Germ(ZERO, plain(power(leading.rate, exponent)), leading.order * exponent)
        return self.inside("pow", exponent)

    def inside(self, op: str, *constants: Real) -> Germ:
        """op(self, constants), by the mean-value form about the base if that tells more than the range."""
        if self.order <= 0 and not is_zero(self.rate):
            return Germ(plain(apply(op, self.range, *constants)))
        outer = apply(op, BoxDual(self.base, hull(self.base, self.range), {0: ONE}), *constants)
        slope = slopes_of(outer).get(0)
        if slope is None or not is_bounded(slope):
            return Germ(plain(outer))
        return Germ(centre_of(outer), self.rate * slope, self.order)


def germ_of(formulas: FormulaValues, formula: Expr, known: dict[Expr, Germ]) -> Germ:
    """`known` holds the germs of the formula's variables, and takes those of its parts.

    It returns only if the formula is defined at each x in (0, 1], and no case switches there.
    """
    if formula not in known:
        known[formula] = _computed(formulas, as_cases(formula), known)
    return known[formula]


def _computed(formulas: FormulaValues, formula: Expr, known: dict[Expr, Germ]) -> Germ:
    def germ(part: Expr) -> Germ:
        return germ_of(formulas, part, known)

    if formulas.is_constant(formula):
        return Germ(plain(formulas.value(formula, {})))
    rule = FUNCTIONS.get(formula.op)
    if rule and not rule.continuity:
        operand = germ(formula.args[0])
        return operand.inside(formula.op) if rule.exponent is None else operand.to_the(rule.exponent)
    match formula.op, formula.args:
        case "cases", (condition, _, _) if condition.op in COMPARISONS:
            return germ(strict_branch(formula, germ(gap_of(condition)).sign()))
        case "cases", _:
            return germ(simpler_cases(formula))
        case "neg", (a,):
            return -germ(a)
        case "add", (a, b):
            return germ(a) + germ(b)
        case "sub", (a, b):
            return germ(a) + -germ(b)
        case "mul", (a, b):
            return germ(a) * germ(b)
        case "div", (a, b):
            return germ(a) * germ(b).to_the(-ONE)
        case "pow", (a, b):
            return germ(a).to_the(germ(b).range)
    raise Unproved("a formula may jump")
