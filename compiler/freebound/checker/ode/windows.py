"""Statements about every t strictly between two knots, proved on windows by bisection."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeVar

from flint import arb, arb_poly, arb_series, fmpq

from freebound.checker.core.duals import plain, slope_in, variable
from freebound.checker.core.formulas import Known
from freebound.checker.core.numbers import (
    LINE,
    ONE,
    TERMS,
    ZERO,
    Real,
    between,
    from_ball,
    high,
    hull,
    low,
    meet,
    middle,
    to_ball,
)
from freebound.checker.core.sides import END, START, EndPair
from freebound_runtime.base import deadline
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import Expr, symbol

from .germs import Germ, germ_of
from .knots import Knot
from .series import series_of

_Found = TypeVar("_Found")
_NARROWEST, _MOST_WINDOWS = fmpq(1, 2**140), 6000
_WHOLE, _NO_ZEROS = EndPair(ZERO, ONE), EndPair(0, 0)


class NamedPolynomial(NamedTuple):
    """A polynomial in the share x of the way between two knots, and its exact values there."""

    polynomial: arb_poly
    knots: EndPair[Knot]
    exact: Mapping[Knot, Expr]

    def at(self, t: Real) -> Real:
        start, end = self.knots
        return from_ball(self.polynomial(to_ball(t - start.t) / to_ball(end.t - start.t)))

    def composed(self, t: arb_poly) -> arb_poly:
        start, end = self.knots
        return self.polynomial((t - to_ball(start.t)) * (1 / to_ball(end.t - start.t)))


class TaylorPair(NamedTuple):
    """Two series in x, where t = centre + x·length/2."""

    at_centre: arb_series
    anywhere: arb_series  # about every x in [−1, 1]


class _FalseOnWindow(Exception):
    """The claim is false on a window, so halving it would not help."""


class BisectionWindow:
    """The part of the open interval between two knots that runs from one share of the way to another."""

    def __init__(
        self, knots: EndPair[Knot], polynomials: dict[Expr, NamedPolynomial], shares: EndPair[fmpq] = _WHOLE
    ) -> None:
        self.knots, self.polynomials, self.shares, self.model = knots, polynomials, shares, knots.start.model
        start, end = knots.start.t, knots.end.t
        self.t = hull(*(start * (1 - share) + end * share for share in shares))  # with its ends
        self.share = shares.end - shares.start
        self.length = (end - start) * self.share
        self.centre = start + (end - start) * ((shares.start + shares.end) / 2)
        self.touched = [side for side in (START, END) if shares.at(side) == _WHOLE.at(side)]
        self._at_centre: dict[Expr, arb_series] = {}
        self._anywhere: dict[Expr, arb_series] = {}

    def cover(self, test: Callable[[BisectionWindow], _Found | None], claim: str) -> list[_Found]:
        """What the test returns on windows that cover this one, from left to right.

        Where it returns None or raises Unproved, the window is halved.
        """
        found, waiting = list[_Found](), [self]
        for _ in range(_MOST_WINDOWS):
            deadline.check()
            window = waiting.pop()
            try:
                result = test(window)
            except _FalseOnWindow:
                break
            except Unproved:
                result = None
            if result is not None:
                found.append(result)
            elif window.share < _NARROWEST:
                break
            else:
                waiting += reversed(window.halves())
            if not waiting:
                return found
        raise window.failure(claim)

    def failure(self, claim: str) -> Unproved:
        return (self.knots.start if START in self.touched else Knot(self.model, self.centre)).failure(claim)

    def part(self, first: fmpq, last: fmpq) -> BisectionWindow:
        """The window between two shares of the way between the knots. If they are equal, it is one point."""
        return BisectionWindow(self.knots, self.polynomials, EndPair(first, last))

    def halves(self) -> list[BisectionWindow]:
        first, last = self.shares
        cut = (first + last) / 2
        return [self.part(first, cut), self.part(cut, last)]

    def _polynomials_in(self, formula: Expr) -> list[Expr]:
        return [name for name in map(symbol, formula.symbols) if name in self.polynomials]

    def taylor(self, formula: Expr) -> TaylorPair:
        """It returns only if the formula is analytic on the window and at its ends."""
        t = arb_poly([to_ball(self.centre), to_ball(self.length) / 2])
        for name in {self.model.axes[0], *self._polynomials_in(formula)} - self._at_centre.keys():
            in_x = self.polynomials[name].composed(t) if name in self.polynomials else t
            self._at_centre[name] = arb_series(in_x.coeffs())
            self._anywhere[name] = arb_series(in_x(arb_poly([arb(0, 1), 1])).coeffs())
        anywhere = series_of(self.model.formulas, formula, self._anywhere)
        at_centre = series_of(self.model.formulas, formula, self._at_centre)
        if min(at_centre.prec, anywhere.prec) <= TERMS:
            raise Unproved("another thread has shortened Arb's series")
        return TaylorPair(at_centre, anywhere)

    def germ(self, formula: Expr, side: int, given: Mapping[Expr, Real] | None = None) -> Germ:
        """The formula at the distance x·length from a knot that the window touches. `given` holds other variables."""
        knot, t, inward = self.knots.at(side), self.model.axes[0], -side
        known = {name: Germ(values) for name, values in (given or {}).items()}
        known[t] = Germ(knot.t, self.length * inward)
        for gap in knot.zeros(formula):
            slope = slope_in(self.model.formulas.value(gap, {t: variable(0, self.t)}), 0)
            known[gap] = Germ(ZERO, slope * self.length * inward)
        for name in self._polynomials_in(formula):
            exact = self.polynomials[name].exact.get(knot)
            if exact is None:
                known[name] = Germ(self._by_series(name))
            else:
                rate = from_ball(self.taylor(name).anywhere[1]) * 2  # the series's x crosses the window twice as fast
                known[name] = Germ(knot.value(exact), rate * inward)
        return germ_of(self.model.formulas, formula, known)

    def _by_series(self, formula: Expr) -> Real:
        """Taylor's formula with Lagrange's remainder."""
        at_centre, anywhere = self.taylor(formula)
        spread = sum((abs(at_centre[k]) for k in range(1, TERMS)), abs(anywhere[TERMS])).upper()
        values = from_ball(at_centre[0]) + hull(from_ball(-spread), from_ball(spread))
        both = meet(values, from_ball(anywhere[0]))
        return LINE if both is None else both

    def _by_intervals(self, formula: Expr) -> Real:
        known: Known = {name: self._by_series(name) for name in self._polynomials_in(formula)}
        known[self.model.axes[0]] = self.t
        return plain(self.model.formulas.value(formula, known))

    def enclosures(self, formula: Expr) -> Iterator[Real]:
        """Enclosures of the formula, from each method that proves it defined on the window."""
        with contextlib.suppress(Unproved):
            yield self._by_series(formula)
        with contextlib.suppress(Unproved):
            yield self._by_intervals(formula)
        for side in self.touched:
            with contextlib.suppress(Unproved):
                yield self.germ(formula, side).range

    def range(self, formula: Expr) -> Real:
        """It returns only if the formula is defined on the window. At a knot it need not be."""
        found = list(self.enclosures(formula))
        if not found:
            raise Unproved("a formula may not be defined")
        return between(max(map(low, found)), min(map(high, found)))

    def require_sign(self, formula: Expr, claim: str, zeros: EndPair[int] = _NO_ZEROS, strict: bool = False) -> None:
        """Prove formula ≥ 0, or > 0. `zeros` gives the order to which it is known to vanish at each knot."""
        self.cover(functools.partial(_sign_on, formula, zeros, strict), claim)

    def gap_sign(self, gap: Expr, written: Expr) -> int:
        """The one strict sign of a switch's gap between the knots."""
        guess = 1 if middle(Knot(self.model, self.centre).value(gap)) > 0 else -1
        zeros = EndPair(*(1 if knot.vanishes(gap, written) else 0 for knot in self.knots))
        self.require_sign(gap * guess, "no formula switches between two knots", zeros, strict=True)
        return guess


def _sign_on(formula: Expr, zeros: EndPair[int], strict: bool, window: BisectionWindow) -> bool | None:
    for values in window.enclosures(formula):
        if low(values) > 0 or (low(values) == 0 and not strict):
            return True
        if high(values) < 0:
            raise _FalseOnWindow
    for side in window.touched:
        order, inward = zeros.at(side), -side
        with contextlib.suppress(Unproved):  # about the knot, the formula is its Lagrange remainder of that order
            if order and window.taylor(formula).anywhere[order] * inward**order > 0:
                return True
        with contextlib.suppress(Unproved):
            if strict and window.germ(formula, side).sign() > 0:
                return True
    return None
