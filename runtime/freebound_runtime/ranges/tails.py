"""Enclosures on boxes that reach infinity, where plain intervals lose everything to inf - inf and 0 * inf.

Each unbounded side is +-[R, inf) with R >= 1; call the size of its variable x. A value is held as a sum of terms,
each an interval times a product of scales e^(qx) x^p with rational q and p. Terms of one order combine before x is let
go, which is what bounds u/(1 + u^2) or exp(u) - 2u. The plain enclosure is carried too, and the two are intersected.
A coefficient is `Exact` while it is constant, and an `Interval` once it depends on a batch of boxes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import TypeAlias, cast

import numpy as np

from freebound_runtime.interval import functions as fn
from freebound_runtime.interval.core import Interval
from freebound_runtime.interval.elementary import ELEMENTARY
from freebound_runtime.interval.exact import UNDEFINED, Exact, as_exact
from freebound_runtime.interval.quantity import Mixable, MixedFormula
from freebound_runtime.ranges.lifted import COMPARISONS, Lifted, operation

Order: TypeAlias = tuple[Fraction | int, ...]
"""(q, p) for each unbounded variable in turn. Tuples compare as the scales do, the first variable counting most."""
_Span: TypeAlias = Exact | Interval
Terms: TypeAlias = dict[Order, _Span]

_ZERO = Exact(0)
_MOST_TERMS = 6
_SLOW_RATE = Fraction(1, 1024)
_LOG_POWER, _LOG_FACTOR = Fraction(1, 8), Exact(0, 3)  # 0 <= log x <= (8/e) x^(1/8) for x >= 1


class _Scales:
    """The ranges of the scales, given each variable's R."""

    def __init__(self, starts: Sequence[_Span]) -> None:
        self.starts = starts
        self.flat: Order = (0, 0) * len(starts)
        self._ranges: dict[Order, _Span] = {}

    def single(self, variable: int, rate: Fraction | int, power: Fraction | int) -> Order:
        return (*self.flat[: 2 * variable], rate, power, *self.flat[2 * variable + 2 :])

    def times_range(self, coefficient: _Span, order: Order) -> _Span:
        if order == self.flat:
            return coefficient
        if order not in self._ranges:
            sides = zip(self.starts, order[::2], order[1::2], strict=True)
            first, *others = (_scale_range(*side) for side in sides if side[1] or side[2])
            self._ranges[order] = math.prod(others, start=first)
        return coefficient * self._ranges[order]

    def relative_to(self, terms: Terms, order: Order) -> _Span:
        """An enclosure of the sum of the terms, divided by the scale of that order."""
        first, *others = (self.times_range(c, _shifted(own, order, -1)) for own, c in terms.items())
        return sum(others, first)

    def collapsed(self, terms: Terms) -> tuple[Order, _Span]:
        """The sum as one term of the leading order."""
        lead = max(terms)
        return lead, self.relative_to(terms, lead)


def _scale_range(start: _Span, rate: Fraction | int, power: Fraction | int) -> _Span:
    """The range of e^(qx) x^p on [R, inf). It is monotone beyond its one stationary point, -p/q."""
    x = fn.maximum(start, Exact(Fraction(-power) / rate)) if rate * power < 0 else start
    extreme = fn.power(x, Exact(power))
    if rate:
        extreme = extreme * fn.exp(x * Exact(rate))
    return extreme * (Exact(0, 1) if (rate, power) < (0, 0) else Exact(1, math.inf))


def _shifted(a: Order, b: Order, sign: int = 1) -> Order:
    return tuple(p + sign * q for p, q in zip(a, b, strict=True))


def _rational(x: object) -> Fraction | None:
    return x.lo if isinstance(x, Exact) and isinstance(x.lo, Fraction) and x.is_point else None


class Tail(Lifted):
    """A value that lies in `plain` and in the sum of `terms`. Either one, if defined, proves that it exists."""

    def __init__(self, scales: _Scales, plain: _Span, terms: Terms | None = None) -> None:
        self.scales, self.plain = scales, plain
        self.terms = terms or {scales.flat: plain}

    def __pow__(self, exponent: int) -> Tail:
        return self._result(self.plain**exponent, lambda: self._integer_power(exponent), [self])

    def apply(self, name: str, arguments: tuple[Mixable, ...]) -> Tail:
        operands = [x if isinstance(x, Tail) else Tail(self.scales, as_exact(x)) for x in arguments]
        if name in COMPARISONS:
            return Tail(self.scales, _applied(name, (operands[0] - operands[1]).plain, 0))
        plain = _applied(name, *(operand.plain for operand in operands))
        return self._result(plain, lambda: _terms_of(name, operands), operands)

    def _result(self, plain: _Span, rule: Callable[[], Terms | None], operands: list[Tail]) -> Tail:
        flat = {self.scales.flat}
        terms = rule() if any(operand.terms.keys() != flat for operand in operands) else None
        if terms is None:
            return Tail(self.scales, plain)
        lead, coefficient = self.scales.collapsed(terms)
        plain = fn.same(plain, self.scales.times_range(coefficient, lead))
        return Tail(self.scales, plain, None if terms.keys() == flat else terms)

    def _gathered(self, pairs: Iterable[tuple[Order, _Span]]) -> Terms:
        """The sum of the pairs, with the least terms folded into one if there are too many."""
        terms: Terms = {}
        for order, coefficient in pairs:
            terms[order] = terms[order] + coefficient if order in terms else coefficient
        orders = sorted((order for order in terms if terms[order] != _ZERO), reverse=True)
        kept = {order: terms[order] for order in orders[: _MOST_TERMS - 1]}
        if rest := {order: terms[order] for order in orders[_MOST_TERMS - 1 :]}:
            kept.update([self.scales.collapsed(rest)])
        return kept or {self.scales.flat: _ZERO}

    def negated(self) -> Terms:
        return {order: -coefficient for order, coefficient in self.terms.items()}

    def plus(self, terms: Terms) -> Terms:
        return self._gathered([*self.terms.items(), *terms.items()])

    def times(self, terms: Terms) -> Terms:
        return self._gathered((_shifted(p, q), a * b) for p, a in self.terms.items() for q, b in terms.items())

    def raised(self, exponent: Fraction | None, power: Callable[[_Span, Exact], _Span] = fn.power) -> Terms | None:
        """A root keeps a second order, so that sqrt(1 + u^2) - u has a sign.

        By the mean value theorem (cs + r)^y = (cs)^y + y (zs)^(y - 1) r, for some z between c and c + r/s, if both
        are positive.
        """
        if not exponent:
            return None
        lead, coefficient = self.scales.collapsed(self.terms)
        order, first = tuple(part * exponent for part in lead), self.terms[lead]
        keeps_more = exponent.denominator > 1 and len(self.terms) > 1 and _rational(first)
        if not (keeps_more and first.lo > 0 and np.all(coefficient.lo > 0)):
            return {order: power(coefficient, Exact(exponent))}
        slope = fn.power(_applied("cases", Exact(0, 1), first, coefficient), Exact(exponent - 1)) * Exact(exponent)
        rest = [(_shifted(_shifted(own, order), lead, -1), c * slope) for own, c in self.terms.items() if own != lead]
        return self._gathered([(order, power(first, Exact(exponent))), *rest])

    def _integer_power(self, exponent: int) -> Terms | None:
        if exponent == 2 and max(self.terms) == self.scales.flat:  # Expanding lets 1 - tanh(u)^2 cancel.
            return self.times(self.terms)
        return self.raised(Fraction(exponent))

    def _with_terms(self, terms: Terms | None) -> Tail:
        """A value of which only the terms are known."""
        return Tail(self.scales, UNDEFINED, terms)

    @property
    def is_nonnegative(self) -> bool:
        return bool(np.all(self.plain.lo >= 0))

    def root(self) -> Tail:
        return self._with_terms(self.raised(Fraction(1, 2), lambda coefficient, _: fn.sqrt(coefficient)))

    def exponential(self) -> Tail:
        """e^a = e^(qx) e^(a - qx) holds for any q. The exact rate serves best; failing that, a slow one."""
        scales, order, rest = self.scales, self.scales.flat, dict(self.terms)
        unknown = []
        for variable in range(len(scales.starts)):
            linear = scales.single(variable, 0, 1)
            if (rate := _rational(rest.get(linear))) is not None:
                order, rest[linear] = _shifted(order, scales.single(variable, rate, 0)), _ZERO
            if any(own[2 * variable : 2 * variable + 2] >= (0, 1) for own in rest if rest[own] != _ZERO):
                unknown.append(variable)
        for variable in unknown:
            linear, rate = (
                scales.single(variable, 0, 1),
                _SLOW_RATE if np.any(self.plain.hi == math.inf) else -_SLOW_RATE,
            )
            order, rest[linear] = _shifted(order, scales.single(variable, rate, 0)), rest.get(linear, _ZERO) - rate
        lead, coefficient = scales.collapsed(self._gathered(rest.items()))
        return self._with_terms({order: fn.exp(scales.times_range(coefficient, lead))})

    def logarithm(self) -> Tail:
        """log(c e^(qx) x^p) = log c + qx + p log x."""
        lead, coefficient = self.scales.collapsed(self.terms)
        pairs = [(self.scales.flat, fn.log(coefficient))]
        for variable, (rate, power) in enumerate(zip(lead[::2], lead[1::2], strict=True)):
            pairs.append((self.scales.single(variable, 0, 1), Exact(rate)))
            pairs.append((self.scales.single(variable, 0, _LOG_POWER), power * _LOG_FACTOR))
        return self._with_terms(self._gathered(pairs))


def _applied(name: str, *arguments: _Span | int) -> _Span:
    return cast(_Span, operation(name)(*arguments))


def _terms_of(name: str, operands: list[Tail]) -> Terms | None:
    if name in ELEMENTARY and (growth := ELEMENTARY[name].growth):
        return cast(Tail, growth(operands[0])).terms
    return _RULES[name](*operands) if name in _RULES else None


def _branches(choice: str, test: Tail, a: Terms, b: Terms) -> Terms:
    first = _applied(choice, test.plain, 1, 0)
    if np.all(first.lo == 1):
        return a
    if np.all(first.hi == 0):
        return b
    return {order: _applied(choice, test.plain, a.get(order, _ZERO), b.get(order, _ZERO)) for order in a | b}


_RULES: dict[str, Callable[..., Terms | None]] = {
    "neg": Tail.negated,
    "add": lambda a, b: a.plus(b.terms),
    "sub": lambda a, b: a.plus(b.negated()),
    "mul": lambda a, b: a.times(b.terms),
    "truediv": lambda a, b: a.times(b.raised(Fraction(-1))),
    "power": lambda x, y: x.raised(_rational(y.plain)),
    "steep_power": lambda x, y: x.raised(_rational(y.plain), fn.steep_power),
    "absolute": lambda x: _branches("switch", x, x.negated(), x.terms),
    "minimum": lambda a, b: _branches("switch", a - b, a.terms, b.terms),
    "maximum": lambda a, b: _branches("switch", a - b, b.terms, a.terms),
    "cases": lambda c, a, b: _branches("cases", c, a.terms, b.terms),
    "switch": lambda d, a, b: _branches("switch", d, a.terms, b.terms),
    "same": lambda a, b: b.terms,
}


def enclose_tails(function: MixedFormula, sides: Sequence[_Span], directions: Sequence[int]) -> _Span:
    """Enclose the function on a box whose side i lies in directions[i] * [R, inf) with R >= 1, where that is not 0."""
    unbounded = [i for i, direction in enumerate(directions) if direction]
    enclosure: _Span = UNDEFINED
    for turn in range(len(unbounded)):
        ranked = unbounded[turn:] + unbounded[:turn]
        ends = [sides[i].lo if directions[i] > 0 else -sides[i].hi for i in ranked]
        scales = _Scales([cast("Callable[..., _Span]", type(sides[0]))(end, end) for end in ends])
        arguments = [Tail(scales, side) for side in sides]
        for place, i in enumerate(ranked):
            arguments[i].terms = {scales.single(place, 0, 1): Exact(directions[i])}
        plain = cast(Tail, function(*arguments)).plain
        enclosure = plain if turn == 0 else fn.same(enclosure, plain)
        if np.all((enclosure.lo > -math.inf) & (enclosure.hi < math.inf)):
            break
    return enclosure
