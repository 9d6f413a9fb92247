"""Continuous piecewise functions of t, and the stretches on which they and the problem are smooth."""

import contextlib
import functools
import itertools
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import flint

from freebound.checker.core import fields
from freebound.checker.core.algebra import SWITCHES, as_cases, derivative
from freebound.checker.core.duals import Dual
from freebound.checker.core.fields import SIDES, choice, field, typed
from freebound.checker.core.numbers import ONE, Span, high, low, sign, to_ball
from freebound.checker.grid.equation import SLOPES, STATE, Equation
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import COMPARISONS, ZERO, Expr, number, symbol, total, walk

from .windows import Knot, Polynomials, Window, arb_poly, resolved


class Stretch:
    """The open interval between two knots, with the problem's formulas and each curve's piece as they read there."""

    def __init__(self, start: Knot, end: Knot, polynomials: Polynomials) -> None:
        self.knots, self.window, equation = (start, end), Window((start, end), polynomials), start.equation
        side_of = functools.cache(self.window.side_of)
        read = functools.partial(resolved, equation, side_of=side_of, near=self.window.centre, done={})
        self.g, self.obstacles = read(equation.g), {side: read(f) for side, f in equation.obstacles.items()}
        self.terms = [(read(equation.leading[0]), SLOPES[0])]
        self.terms += [(read(term.factor), read(term.flux)) for term in equation.fluxes]
        self.g += total([ZERO * flux for _, flux in self.terms])  # the product stays where a flux limits the domain
        if any(part.op in SWITCHES and part.reads(STATE) for _, flux in self.terms for part in walk(flux)):
            raise Unproved("a flux may not be smooth in the unknown")
        self.pieces: list[Piece] = []

    def jet(self, formula: Expr) -> list[Expr]:
        t = self.knots[0].equation.axes[0]
        return [formula, slope := derivative(formula, t), derivative(slope, t)]


class Piece:
    """A curve on one stretch. `rests` is the side of the obstacle that it equals, or 0."""

    def __init__(self, jet: list[Expr], rests: int = 0, data: Mapping[Knot, list[Expr]] | None = None) -> None:
        self.jet, self.rests, self._data = jet, rests, data

    def at(self, knot: Knot) -> list[Expr]:
        """The value and the slope as formulas in t. A polynomial has them only at its own knots."""
        return self.jet[:2] if self._data is None else self._data.get(knot, [])


def read(equation: Equation, curves: Sequence[Any]) -> list[Stretch]:
    """The stretches between all the curves' knots. Each curve is proved continuous."""
    ends = equation.ends[0]
    knots = {
        name: Knot(equation, equation.formulas.value(end, {}), end)
        for name, end in zip(("start", "end"), ends, strict=True)
    }
    entries = [[typed(entry, dict, "proof") for entry in typed(curve, list, "proof")] for curve in curves]
    for entry in itertools.chain(*entries):
        if (name := _name(entry.get("to"))) not in knots:
            knots[name] = _knot(equation, entry.get("to"))
    order = sorted(knots.values(), key=lambda knot: low(knot.t))
    if [order[0], order[-1]] != [knots["start"], knots["end"]] or not all(
        high(a.t) < low(b.t) for a, b in itertools.pairwise(order)
    ):
        raise Unproved("the knots are not shown to be distinct and inside the domain")
    polynomials: Polynomials = {}
    stretches, rank = (
        [Stretch(a, b, polynomials) for a, b in itertools.pairwise(order)],
        {knot: k for k, knot in enumerate(order)},
    )
    for left, right in itertools.pairwise(stretches):
        knot = left.knots[1]
        joined = [side for side, formula in equation.obstacles.items() if knot.is_continuous(formula)]
        knot.limits = [{left.obstacles[side], right.obstacles[side]} for side in joined]
    for curve in entries:
        cuts = [0, *(rank[knots[_name(entry.get("to"))]] for entry in curve)]
        if cuts != sorted(set(cuts)) or cuts[-1] != len(stretches):
            raise Unproved("the pieces of a curve do not run through the domain in order")
        for entry, (first, last) in zip(curve, itertools.pairwise(cuts), strict=True):
            _add_piece(entry, stretches, first, last)
    for left, right in itertools.pairwise(stretches):
        for a, b in zip(left.pieces, right.pieces, strict=True):
            if a is not b and not (knot := left.knots[1]).ties(a.at(knot)[0], b.at(knot)[0]):
                raise knot.failure("a curve is continuous")
    return stretches


def _name(place: Any) -> str:
    """One name for each way to write a knot."""
    ends = place if isinstance(place, list) else [place]
    return "end" if place == "end" else " ".join(str(fields.number(end, "to")) for end in ends)


def _constant(value: Any) -> Expr:
    found = fields.number(value, "proof")
    return number(Fraction(int(found.p), int(found.q)))


def _knot(equation: Equation, place: Any) -> Knot:
    """A rational, or the root of the first gap of a switch that changes sign between two rationals."""
    if not isinstance(place, list):
        return Knot(equation, fields.number(place, "to"), _constant(place))
    (t,), (lo, hi) = equation.axes, fields.numbers(place, 2, "to")
    formulas = [equation.g, *equation.obstacles.values(), *(term.flux for term in equation.fluxes)]
    for part in walk(*formulas):
        condition = as_cases(part).args[0] if part.op in ("abs", "min", "max") else part
        with contextlib.suppress(Unproved):
            if condition.op in COMPARISONS and lo < hi:
                gap = condition.args[1] - condition.args[0]
                first, last, _ = (
                    equation.formulas.value(gap, {t: x}) for x in (lo, hi, Dual(lo, Span(lo, hi), {0: ONE}))
                )
                if sign(first) * sign(last) < 0:
                    return Knot(equation, Span(lo, hi), root=gap)
    raise Unproved("no formula is shown to switch at a knot that is given by an interval")


def _add_piece(entry: Mapping[str, Any], stretches: list[Stretch], first: int, last: int) -> None:
    start, end = stretches[first].knots[0], stretches[last - 1].knots[1]
    kind = choice(entry.get("kind"), ("polynomial", "power", *SIDES), "kind")
    polynomial = _polynomial(entry, stretches, first, last) if kind == "polynomial" else None
    for stretch in stretches[first:last]:
        if kind != "power":
            stretch.pieces.append(polynomial or Piece(stretch.jet(_obstacle(stretch, kind)), SIDES[kind]))
            continue
        near, far = (start, end) if choice(entry.get("from"), ("start", "end"), "from") == "start" else (end, start)
        exponent = _constant(entry.get("exponent"))
        if near.formula is None or far.formula is None or exponent.value < 2:
            raise start.failure("a power has an exponent of at least 2, between explicit knots")
        shape = ((start.equation.axes[0] - near.formula) / (far.formula - near.formula)) ** exponent
        stretch.pieces.append(
            Piece(stretch.jet(_obstacle(stretch, entry.get("obstacle")) + _constant(entry.get("height")) * shape))
        )


def _obstacle(stretch: Stretch, name: Any) -> Expr:
    if (side := SIDES[choice(name, SIDES, "obstacle")]) not in stretch.obstacles:
        raise Unproved(f"the model has no {name} obstacle")
    return stretch.obstacles[side]


def _polynomial(entry: Mapping[str, Any], stretches: list[Stretch], first: int, last: int) -> Piece:
    """Hermite's cubic through two values and slopes, plus twice integrated Legendre polynomials, which keep those."""
    data = {}
    values, slopes = (fields.sized(entry.get(key), 2, key) for key in ("values", "slopes"))
    for k, (cut, value, slope) in enumerate(zip((first, last), values, slopes, strict=True)):
        knot = (own := stretches[cut - k]).knots[k]
        rate = own.jet(_obstacle(own, slope))[1] if slope in list(SIDES) else _constant(slope)
        data[knot] = [_value(value, knot, own, stretches[max(cut - 1, 0) : cut + 1], k), rate]
    (start, end), bubbles = data, field(entry, "bubbles", list)
    if len(bubbles) > 200:
        raise Unproved("a polynomial has more than 200 terms, the limit")
    h, ((a, da), (b, db)) = to_ball(end.t - start.t), ([to_ball(knot.value(f)) for f in data[knot]] for knot in data)
    polynomial = arb_poly([a, h * da, 3 * (b - a) - h * (2 * da + db), 2 * (a - b) + h * (da + db)])
    for degree, weight in enumerate(bubbles, 2):
        polynomial += _bubble(degree) * to_ball(fields.number(weight, "bubbles"))
    jet, polynomials = [], stretches[0].window.polynomials
    for order in range(3):
        jet.append(name := symbol(f"#piece{len(polynomials)}"))
        polynomials[name] = polynomial, start, end, {knot: exact[order] for knot, exact in data.items() if order < 2}
        polynomial = polynomial.derivative() * (1 / h)
    return Piece(jet, data=data)


def _value(value: Any, knot: Knot, own: Stretch, beside: list[Stretch], k: int) -> Expr:
    if value == "given":
        return knot.equation.conditions[0, 2 * k - 1].formula
    if isinstance(value, list):
        name, height = fields.sized(value, 2, "values")
        return _obstacle(own, name) + _constant(height)
    if value not in list(SIDES):
        return _constant(value)
    limits = [_obstacle(stretch, value) for stretch in (own, *beside)]
    return next((a for a in limits if all(knot.has_order(a, b, -SIDES[value]) for b in limits)), limits[0])


@functools.cache
def _bubble(degree: int) -> Any:
    rationals: Any = flint.fmpq_poly
    return arb_poly(rationals.legendre_p(degree)(rationals([-1, 2])).integral().integral())
