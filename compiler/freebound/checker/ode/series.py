"""A formula in t on an interval: as a Taylor series in balls, or as a germ at a point where it may be singular."""

from __future__ import annotations

from typing import Any

import flint

from freebound.checker.core.algebra import as_cases, nested
from freebound.checker.core.duals import Dual, parts, plain
from freebound.checker.core.formulas import Formulas
from freebound.checker.core.functions import apply, power
from freebound.checker.core.numbers import (
    HALF,
    INFINITY,
    ONE,
    ZERO,
    Arithmetic,
    Number,
    Span,
    from_ball,
    hull,
    is_exact,
    is_zero,
    sign,
    size,
    to_ball,
)
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import ARITHMETIC, COMPARISONS, Expr

TERMS = 26
arb_series: Any = flint.arb_series
_SHARE, _BEYOND = Span(ZERO, ONE), Span(ONE, INFINITY)


class Germ(Arithmetic):
    """base + rate·x^order at each x in (0, 1], for some base and rate in these intervals."""

    def __init__(self, base: Number, rate: Number = ZERO, order: Number = ONE) -> None:
        self.base, self.rate, self.order = base, rate, order

    @property
    def range(self) -> Number:
        return self.base + self.rate * (_SHARE if self.order > 0 else _BEYOND if self.order else ONE)

    def leading(self) -> tuple[Number, Number]:
        """The rate and the order of the same function with the base 0."""
        whole = self if is_zero(self.base) else Germ(ZERO, self.base, ZERO) + Germ(ZERO, self.rate, self.order)
        return whole.rate, whole.order

    def __add__(self, other: Germ) -> Germ:
        first, second = sorted((self, other), key=lambda germ: (is_zero(germ.rate), germ.order))
        rate = first.rate + second.rate * (ONE if first.order == second.order else _SHARE)
        return Germ(self.base + other.base, rate, first.order)

    def __mul__(self, other: Number) -> Germ:
        other = other if isinstance(other, Germ) else Germ(other)
        mixed = Germ(self.base * other.base, self.base * other.rate, other.order) + Germ(
            ZERO, self.rate * other.base, self.order
        )
        return mixed + Germ(ZERO, self.rate * other.rate, self.order + other.order)

    def __truediv__(self, other: Germ) -> Germ:
        return self * other.applied("pow", Germ(-ONE))

    def applied(self, op: str, *others: Germ) -> Germ:
        """A power of the leading term, or else the mean-value form about the base."""
        constants = [other.range for other in others]
        if op == "sqrt" or (op == "pow" and is_exact(constants[0])):
            rate, order = self.leading()
            if order:
                return Germ(ZERO, power(rate, exponent := (*constants, HALF)[0]), order * exponent)
        if self.order <= 0 and not is_zero(self.rate):
            return Germ(apply(op, self.range, *constants))
        at_base, values, slopes = parts(apply(op, Dual(self.base, hull(self.base, self.range), {0: ONE}), *constants))
        return (
            Germ(at_base, self.rate * slopes[0], self.order)
            if size(slopes.get(0, INFINITY)) is not INFINITY
            else Germ(values)
        )


def expanded(formulas: Formulas, formula: Expr, known: dict[Expr, Any], as_germ: bool) -> Any:
    """The formula's series or germ, given those of its symbols."""
    if formula not in known:
        if formulas.is_constant(formula):
            value = plain(formulas.value(formula, {}))
            known[formula] = Germ(value) if as_germ else arb_series([to_ball(value)])
        elif (part := as_cases(formula)).op == "cases":
            known[formula] = expanded(formulas, _branch(formulas, part, known, as_germ), known, as_germ)
        elif part.op in ("mod", "symbol", "index", "call", "sum"):
            raise Unproved("a formula may jump")
        else:
            known[formula] = _applied(part, [expanded(formulas, arg, known, as_germ) for arg in part.args], formulas)
    return known[formula]


def _branch(formulas: Formulas, cases: Expr, known: dict[Expr, Any], as_germ: bool) -> Expr:
    condition, if_true, if_false = cases.args
    if condition.op not in COMPARISONS:
        return nested(cases) if condition.args else if_true if condition.value else if_false
    gap = expanded(formulas, condition.args[1] - condition.args[0], known, as_germ)
    if not (side := sign(gap.leading()[0] if as_germ else from_ball(gap[0]))):
        raise Unproved("a formula may switch")
    return if_true if side > 0 and condition.op != "equal" else if_false


def _applied(part: Expr, args: list[Any], formulas: Formulas) -> Any:
    op, x = part.op, args[0]
    if isinstance(x, Germ):
        return ARITHMETIC[op](*args) if op in ARITHMETIC else x.applied(op, *args[1:])
    exponent = formulas.value(part.args[1], {}) if op == "pow" and formulas.is_constant(part.args[1]) else None
    if exponent is not None and is_exact(exponent) and exponent.q == 1 and abs(exponent) < 1000:
        result = arb_series([1])
        for _ in range(abs(int(exponent.p))):
            result *= x
        return result if exponent >= 0 else _quotient(arb_series([1]), result)
    if op in ("div", "tan"):
        return _quotient(*args) if op == "div" else _quotient(x.sin(), x.cos())
    if op in ("pow", "log", "sqrt") and not x[0] > 0:
        raise Unproved("a formula may not be smooth")
    if op in ("sinh", "cosh", "tanh"):
        up, down = x.exp(), (-x).exp()
        return _quotient(up - down, up + down) if op == "tanh" else (up - down if op == "sinh" else up + down) / 2
    return ARITHMETIC[op](*args) if op in ARITHMETIC else (x.log() * args[1]).exp() if op == "pow" else getattr(x, op)()


def _quotient(a: Any, b: Any) -> Any:
    """Arb's NaN would not do for a pole, since a product with the series 0 loses it."""
    if not sign(from_ball(b[0])):
        raise Unproved("a divisor may be 0")
    return a / b
