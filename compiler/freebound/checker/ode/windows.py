"""Statements about every t between two knots, proved on windows by bisection."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import flint

from freebound.checker.core.algebra import as_cases
from freebound.checker.core.duals import Dual, enclosure, parts, plain
from freebound.checker.core.numbers import (
    LINE,
    ONE,
    ZERO,
    Number,
    Span,
    arb,
    fmpq,
    from_ball,
    high,
    hull,
    is_zero,
    low,
    meet,
    middle,
    sign,
    size,
    to_ball,
)
from freebound.checker.grid.equation import Equation
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import ONE as TRUE
from freebound_runtime.formulas.expression import ZERO as FALSE
from freebound_runtime.formulas.expression import Expr, node, number, rebuilt, substitute, walk

from .series import TERMS, Germ, arb_series, expanded

T = TypeVar("T")
arb_poly: Any = flint.arb_poly
Polynomials = dict[Expr, Any]  # for each symbol of a piece: its polynomial in x, the piece's two knots, its exact data
_NARROWEST, _MOST_WINDOWS = fmpq(1, 2**140), 6000
_NEIGHBOURHOOD = fmpq(1, 2**200)


class _Refuted(Exception):
    """The claim is false on a window, so halving it would not help."""


def gap_key(gap: Expr) -> frozenset[Expr]:
    """The same for a gap and its negative."""
    gap = gap.args[0] if gap.op == "neg" else gap
    return frozenset(gap.args if gap.op == "sub" else [gap])


def resolved(
    equation: Equation, formula: Expr, side_of: Callable[[Expr, Expr], int], near: Number, done: dict[Expr, Expr]
) -> Expr:
    """The formula without its switches in t alone. `side_of` gives the sign of a gap, as resolved and as written.

    `near` is a value of t where that holds, and `done` remembers the parts.
    """
    (t,), formulas = equation.axes, equation.formulas
    if t.value not in formula.symbols:
        return formula
    part = (
        as_cases(formula) if formulas.is_constant(substitute(formula, {t: TRUE})) or formula.op == "cases" else formula
    )

    def inner(operand: Expr) -> Expr:
        return (
            done[operand]
            if operand in done
            else done.setdefault(operand, resolved(equation, operand, side_of, near, done))
        )

    def truth(condition: Expr) -> Expr:
        if condition.op in ("and", "or", "not"):
            operands = list(map(truth, condition.args))
            decided = all(operand.op == "number" for operand in operands)
            return (
                (TRUE if formulas.value(node(condition.op, *operands), {}) else FALSE)
                if decided
                else node(condition.op, *operands)
            )
        a, b = condition.args
        if t.value not in condition.symbols or not formulas.is_constant(substitute(b - a, {t: TRUE})):
            holds = formulas.value(condition, {}) if formulas.is_constant(condition) else LINE
            return node(condition.op, inner(a), inner(b)) if low(holds) != high(holds) else TRUE if holds else FALSE
        side = side_of(inner(b) - inner(a), b - a)
        return TRUE if {"less": side > 0, "less_equal": side >= 0, "equal": side == 0}[condition.op] else FALSE

    if part.op == "cases":
        condition = truth(part.args[0])
        return (
            inner(part.args[1 if condition is TRUE else 2])
            if condition in (TRUE, FALSE)
            else node("cases", condition, *map(inner, part.args[1:]))
        )
    args = list(map(inner, part.args))
    if part.op == "mod" and formulas.is_constant(substitute(part, {t: TRUE})):
        rest = args[0] - number(int(middle(formulas.value(args[0] / args[1], {t: near})).floor())) * args[1]
        if side_of(rest, rest) < 0 or side_of(args[1] - rest, args[1] - rest) <= 0:
            raise Unproved("mod is not shown to keep one branch between two knots")
        return rest
    return rebuilt(part, args)


class Knot:
    """One number in the interval `t`. It equals `formula`, or else it is a root of the gap `root`."""

    def __init__(self, equation: Equation, t: Number, formula: Expr | None = None, root: Expr | None = None) -> None:
        self.equation, self.t, self.formula, self._root = equation, plain(t), formula, root and gap_key(root)
        self.limits: list[set[Expr]] = []  # each pair is one continuous formula as it reads on the two sides

    def zeros(self, formula: Expr) -> list[Expr]:
        """The parts of a formula that are the gap whose root this is."""
        return [part for part in walk(formula) if gap_key(part) == self._root] if self._root else []

    def value(self, formula: Expr) -> Number:
        known = {self.equation.axes[0]: self.t} | dict.fromkeys(self.zeros(formula), ZERO)
        return enclosure(self.equation.formulas.value(formula, known), [])

    def is_continuous(self, formula: Expr) -> bool:
        """Whether the formula is proved to be defined and continuous on an interval around the knot."""
        room = (size(self.t) or ONE) * _NEIGHBOURHOOD
        around = Span(low(self.t) - room, high(self.t) + room)
        try:
            self.equation.formulas.value(formula, {self.equation.axes[0]: Dual(middle(around), around, {0: ONE})})
        except Unproved:
            return False
        return True

    def ties(self, a: Expr, b: Expr = FALSE) -> bool:
        """Whether the two are proved equal here."""
        same = {self.equation.axes[0]: self.formula} if self.formula else {}
        return is_zero(self.value(a - b)) or {a, b} in self.limits or substitute(a, same) is substitute(b, same)

    def has_order(self, a: Expr, b: Expr, side: int) -> bool:
        """Whether side·(a − b) ≥ 0."""
        return bool(low(self.value(a - b) * side) >= 0) or self.ties(a, b)

    def side_of(self, gap: Expr, written: Expr) -> int:
        if not (side := sign(self.value(gap))) and not (self.ties(gap) or gap_key(written) == self._root):
            raise self.failure("a formula does not switch")
        return side

    def vanishes(self, gap: Expr, written: Expr) -> bool:
        with contextlib.suppress(Unproved):
            return self.side_of(gap, written) == 0
        return False

    def failure(self, claim: str) -> Unproved:
        return Unproved(
            f"it is not shown near {self.equation.axes[0].value} = {float(to_ball(self.t)):.6g} that {claim}"
        )


class Window:
    """The part of the open interval between two knots that runs from the share `first` to the share `last`."""

    def __init__(
        self, knots: tuple[Knot, Knot], polynomials: Polynomials, first: Number = ZERO, last: Number = ONE
    ) -> None:
        self.knots, self.polynomials, self.first, self.last = knots, polynomials, first, last
        self.equation, (start, end) = knots[0].equation, (knot.t for knot in knots)
        self.t = hull(*(start * (1 - share) + end * share for share in (first, last)))
        self.length = (end - start) * (last - first)
        self.centre = start + (end - start) * ((first + last) / 2)
        self.touched = [k for k, share in enumerate((first, last)) if share == k]
        self._at: dict[Expr, Any] = {}
        self._over: dict[Expr, Any] = {}

    def cover(self, test: Callable[[Window], T | None], claim: str) -> list[T]:
        """What the test returns on windows that cover this one. Where it fails, the window is halved."""
        found, waiting = list[T](), [self]
        for _ in range(_MOST_WINDOWS):
            window, result = waiting.pop(), None
            try:
                result = test(window)
            except _Refuted:
                break
            except Unproved:
                pass
            if result:
                found.append(result)
            elif window.last - window.first < _NARROWEST:
                break
            else:
                cut = (window.first + window.last) / 2
                waiting += [
                    Window(self.knots, self.polynomials, *ends) for ends in ((cut, window.last), (window.first, cut))
                ]
            if not waiting:
                return found
        raise (Knot(self.equation, window.centre) if window.first else self.knots[0]).failure(claim)

    def taylor(self, formula: Expr) -> tuple[Any, Any]:
        """The series in x, where t = centre + x·length/2: about x = 0, and about every x in [−1, 1]."""
        centre, step, every = to_ball(self.centre), to_ball(self.length) / 2, arb(0, 1)
        for symbol in {self.equation.axes[0], *self._pieces(formula)} - self._at.keys():
            shifted = arb_poly([centre, step])
            if symbol in self.polynomials:
                polynomial, start, end, _ = self.polynomials[symbol]
                shifted = polynomial((shifted - to_ball(start.t)) * (1 / to_ball(end.t - start.t)))
            self._at[symbol] = arb_series(shifted.coeffs())
            self._over[symbol] = arb_series(shifted(arb_poly([every, 1])).coeffs())
        over = expanded(self.equation.formulas, formula, self._over, False)
        at = expanded(self.equation.formulas, formula, self._at, False)
        if min(at.prec, over.prec) <= TERMS:
            raise Unproved("another thread has shortened Arb's series")
        return at, over

    def _pieces(self, formula: Expr) -> list[Expr]:
        return [symbol for name in formula.symbols if (symbol := Expr("symbol", (), name)) in self.polynomials]

    def _by_series(self, formula: Expr) -> Number:
        at, over = self.taylor(formula)
        spread = sum((abs(at[k]) for k in range(1, TERMS)), abs(over[TERMS])).upper()
        values = from_ball(at[0]) + hull(from_ball(-spread), from_ball(spread))
        return meet(values, from_ball(over[0]))

    def _by_intervals(self, formula: Expr) -> Number:
        known = {symbol: self._by_series(symbol) for symbol in self._pieces(formula)} | {self.equation.axes[0]: self.t}
        return plain(self.equation.formulas.value(formula, dict(known.items())))

    def germ(self, formula: Expr, k: int, given: dict[Expr, Number] | None = None) -> Germ:
        """The formula at t = knot k ± x·length."""
        way, knot = 1 - 2 * k, self.knots[k]
        known = {symbol: Germ(value) for symbol, value in (given or {}).items()}
        known[self.equation.axes[0]] = Germ(knot.t, self.length * way)
        for gap in knot.zeros(formula):
            t = {self.equation.axes[0]: Dual(middle(self.t), self.t, {0: ONE})}
            known[gap] = Germ(ZERO, parts(self.equation.formulas.value(gap, t))[2].get(0, ZERO) * self.length * way)
        for symbol in self._pieces(formula):
            exact = self.polynomials[symbol][3].get(knot)
            rate = from_ball(self.taylor(symbol)[1][1]) * (2 * way)
            known[symbol] = Germ(knot.value(exact), rate) if exact else Germ(self._by_series(symbol))
        found: Germ = expanded(self.equation.formulas, formula, known, True)
        return found

    def enclosures(self, formula: Expr) -> Iterator[Number]:
        """Enclosures of the formula, from each method that shows it to be defined."""
        for method in (
            self._by_series,
            self._by_intervals,
            *(lambda f, k=k: self.germ(f, k).range for k in self.touched),
        ):
            with contextlib.suppress(Unproved):
                yield method(formula)

    def range(self, formula: Expr) -> Number:
        found = list(self.enclosures(formula))
        if not found:
            raise Unproved("a formula may not be defined")
        return hull(max(map(low, found)), min(map(high, found)))

    def require_sign(self, formula: Expr, claim: str, zeros: tuple[int, int] = (0, 0), strict: bool = False) -> None:
        """Prove formula ≥ 0, or > 0. `zeros` gives the order to which it is known to vanish at each knot."""

        def test(window: Window) -> bool:
            for values in window.enclosures(formula):
                if low(values) > 0 or (low(values) == 0 and not strict):
                    return True
                if high(values) < 0:
                    raise _Refuted
            for k in window.touched:
                with contextlib.suppress(Unproved):
                    if zeros[k] and window.taylor(formula)[1][zeros[k]] * (1 - 2 * k) ** zeros[k] > 0:
                        return True
                with contextlib.suppress(Unproved):
                    if strict and sign(window.germ(formula, k).leading()[0]) > 0:
                        return True
            return False

        self.cover(test, claim)

    def side_of(self, gap: Expr, written: Expr) -> int:
        """The one strict sign of a gap between the knots."""
        side = 1 if middle(Knot(self.equation, self.centre).value(gap)) > 0 else -1
        first, last = (int(knot.vanishes(gap, written)) for knot in self.knots)
        self.require_sign(gap * side, "no formula switches between two knots", (first, last), strict=True)
        return side
