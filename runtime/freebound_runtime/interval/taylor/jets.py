"""Taylor forms of functions on a window, whose variable x runs over [-1, 1], or over (0, 1] from a knot.

A jet stands for x^order·f(x). `at` encloses f's Taylor coefficients at 0, and `over` encloses them at every point of
the window, so the last entry of `over` is Lagrange's remainder. With no terms, both just enclose f's values.

Only a window that starts at a knot has jets of an order other than 0. They carry poles, removable singularities
and roots. If f(0) = 0, the k-th coefficient of f/x is a weighted mean of the (k+1)-th coefficient of f between 0
and x, so `over` may be shifted just as `at` is.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import comb
from typing import TypeAlias, TypeVar

from flint import arb, arb_mat, arb_poly, arb_series

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause

from .balls import NAN, TERMS, BallSpan, ball

_UNIT = arb(0.5, 0.5)
Coefficients: TypeAlias = Sequence[arb | int] | arb_poly


@dataclass(slots=True)
class Jet:
    at: arb_series
    over: arb_series
    terms: int
    anchored: bool
    order: Fraction | int = 0

    def __post_init__(self) -> None:
        if min(self.at.prec, self.over.prec) <= self.terms:  # a truncated series would read as one without a remainder
            raise Unproved("other code changed flint's settings during the proof", Cause.FLOATING_POINT_MODE)

    @staticmethod
    def of(at: Coefficients, over: Coefficients, terms: int, anchored: bool, order: Fraction | int = 0) -> Jet:
        return Jet(arb_series(at, prec=terms + 1), arb_series(over, prec=terms + 1), terms, anchored, order)

    def rough(self, values: arb, order: Fraction | int = 0) -> Jet:
        """A function on the same window, of which only the values are known."""
        return Jet.of([values], [values], 0, self.anchored, order)

    def __neg__(self) -> Jet:
        return Jet(-self.at, -self.over, self.terms, self.anchored, self.order)

    def __add__(self, other: Jet | arb) -> Jet:
        if not isinstance(other, Jet):
            if other.is_zero():
                return self
            other = Jet.of([other], [other], self.terms, self.anchored)
        a, b = self.stripped(other.order - self.order), other.stripped(self.order - other.order)
        order = min(a.order, b.order)
        a, b = a.lowered(order), b.lowered(order)
        return Jet(a.at + b.at, a.over + b.over, min(a.terms, b.terms), self.anchored, order)

    def __sub__(self, other: Jet | arb) -> Jet:
        return self.__add__(-other)

    def __rsub__(self, other: arb) -> Jet:
        return (-self).__add__(other)

    def __mul__(self, other: Jet | arb) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.at * other, self.over * other, self.terms, self.anchored, self.order)
        if not (self.finite and other.finite):
            return self.rough(NAN)
        terms = min(self.terms, other.terms)
        return Jet(self.at * other.at, self.over * other.over, terms, self.anchored, self.order + other.order)

    __radd__ = __add__
    __rmul__ = __mul__

    @property
    def finite(self) -> bool:
        """Whether f is defined. A product with the zero series would forget that it is not."""
        return bool(self.over[0].is_finite())

    def inverse(self) -> Jet:
        jet = self.stripped()
        if not all(series[0] > 0 or series[0] < 0 for series in (jet.at, jet.over)):
            return self.rough(NAN)
        return Jet(jet.at.inv(), jet.over.inv(), jet.terms, self.anchored, -jet.order)

    def power(self, exponent: Fraction) -> Jet:
        """A power of a positive function."""
        jet = self.stripped()
        if not (jet.at[0] > 0 and jet.over[0] > 0):
            return self.rough(NAN)
        at, over = ((series.log() * ball(exponent)).exp() for series in (jet.at, jet.over))
        return Jet(at, over, jet.terms, self.anchored, jet.order * exponent)

    def tightened(self) -> Jet:
        """The same function, with the values in `over` cut to its `span`. That matters where terms cancel."""
        jet = self.stripped()
        if not (jet.finite and (span := jet.span()).finite):
            return self
        return replace(jet, over=arb_series([span.ball, *jet.over.coeffs()[1:]], prec=jet.terms + 1))

    def logarithm_at_knot(self) -> Jet:
        """log(x^a·f) for f > 0, as x^(-1/8)·(a·x^(1/8)·log x + x^(1/8)·log f). On (0, 1], -3 < x^(1/8)·log x <= 0."""
        jet = self.stripped()
        if not jet.over[0] > 0:
            return self.rough(NAN)
        return self.rough(-3 * ball(jet.order) * _UNIT + _UNIT * jet.over[0].log(), Fraction(-1, 8))

    def mapped(self, function: Callable[[arb_series], arb_series]) -> Jet:
        jet = self.bounded()
        return Jet(function(jet.at), function(jet.over), jet.terms, self.anchored) if jet.finite else self.rough(NAN)

    def stripped(self, most: Fraction | int = TERMS) -> Jet:
        """The same function, with exact zeros at the knot moved into the order."""
        zeros = 0
        while self.anchored and zeros < min(self.terms, most) and self.at[zeros].is_zero():
            zeros += 1
        if not zeros or not self.finite:
            return self
        over = self.over.coeffs()[zeros:]
        at = self.at.coeffs()[zeros:] if zeros < self.terms else over
        return Jet.of(at, over, self.terms - zeros, True, self.order + zeros)

    def vanishing(self, zeros: int) -> Jet:
        """With the knowledge that the first `zeros` Taylor coefficients at the knot are exactly 0."""
        zeros = min(zeros, self.terms)
        if not zeros or self.order or not self.finite:
            return self
        return replace(self, at=arb_series([arb(0)] * zeros + self.at.coeffs()[zeros:], prec=self.terms + 1))

    def lowered(self, order: Fraction | int) -> Jet:
        """The same function, written with an order that is not larger."""
        steps = self.order - order
        if not steps:
            return self
        if steps.denominator > 1 or steps > 64:
            return self.rough(self.over[0] * _UNIT, order)
        factor = whole_power(Jet.of([0, 1], [_UNIT, 1], self.terms, True), int(steps))
        return replace(self * factor, order=order)

    def bounded(self) -> Jet:
        """The same function with order 0; undefined if it has a pole."""
        jet = self.stripped() if self.order < 0 else self
        return jet.lowered(0) if jet.order >= 0 else self.rough(NAN)

    def span(self) -> BallSpan:
        """Bounds on f, which has the sign of the whole function."""
        coarse = BallSpan.of(self.over[0])
        if not (self.terms and coarse.finite):
            return coarse
        coefficients = [self.at[k] for k in range(self.terms)] + [self.over[self.terms]]
        if not all(entry.is_finite() for entry in coefficients):
            return coarse
        fine = _by_horner(coefficients) if self.anchored else _by_chebyshev(coefficients)
        return BallSpan(max(coarse.lo, fine.lo), min(coarse.hi, fine.hi))


Enclosed: TypeAlias = Jet | arb
"""What is known of a function on a window. A ball holds all of its values."""
_Factor = TypeVar("_Factor", Jet, arb)


def whole_power(base: _Factor, exponent: int) -> _Factor:
    """base^exponent for exponent >= 1, by products alone: Arb's own power is undefined on some balls around 0."""
    result = base
    for bit in bin(exponent)[3:]:
        result = result * result
        if bit == "1":
            result = result * base
    return result


def _by_horner(coefficients: list[arb]) -> BallSpan:
    """A polynomial's range on [0, 1]. It is sharp at 0 when the polynomial is monotone."""
    lo = hi = zero = arb(0)
    for entry in reversed(coefficients):
        lo, hi = (entry + min(lo, zero)).lower(), (entry + max(hi, zero)).upper()
    return BallSpan(lo, hi)


def _by_chebyshev(coefficients: list[arb]) -> BallSpan:
    """A polynomial's range on [-1, 1], where no Chebyshev polynomial exceeds 1."""
    first, *others = (_to_chebyshev(len(coefficients)) * arb_mat(len(coefficients), 1, coefficients)).entries()
    spread = sum(map(abs, others), arb(0))
    return BallSpan((first - spread).lower(), (first + spread).upper())


@functools.cache
def _to_chebyshev(size: int) -> arb_mat:
    def entry(j: int, k: int) -> arb:
        return arb(0) if j > k or (k - j) % 2 else ball(Fraction(comb(k, (k - j) // 2) * (2 if j else 1), 2**k))

    return arb_mat([[entry(j, k) for k in range(size)] for j in range(size)])


def signs(value: Enclosed) -> BallSpan:
    """Bounds that have the sign of `value` throughout the window, its knot aside."""
    return value.stripped().span() if isinstance(value, Jet) else BallSpan.of(value)


def values(value: Enclosed) -> BallSpan:
    """Bounds on `value` throughout the window."""
    return value.bounded().span() if isinstance(value, Jet) else BallSpan.of(value)
