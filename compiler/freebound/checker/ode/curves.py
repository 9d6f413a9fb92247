"""The curves of a proof, read from the certificate. Each is proved continuous."""

import contextlib
import functools
import itertools
from collections.abc import Sequence
from fractions import Fraction

from flint import arb_poly, fmpq, fmpq_poly

from freebound.checker.core import fields
from freebound.checker.core.algebra import as_cases
from freebound.checker.core.duals import variable
from freebound.checker.core.fields import Table
from freebound.checker.core.numbers import RationalSpan, high, low, sign, to_ball
from freebound.checker.core.sides import END, OBSTACLES, START, EndPair
from freebound.checker.grid.equation import BoundaryValueModel
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import COMPARISONS, Expr, number, symbol, walk

from .knots import Knot
from .series import gap_of
from .stretches import CurvePart, OpenStretch, ValueAndSlope
from .windows import NamedPolynomial

_Place = tuple[fmpq, ...]  # of a knot: a rational, two around a root, or none for the domain's end
_MOST_BUBBLES = 200


def read_curves(model: BoundaryValueModel, curves: Sequence[object]) -> list[OpenStretch]:
    """The stretches between all the curves' knots, each with one part of every curve."""
    entries = [[fields.table(entry, "proof") for entry in fields.listed(curve, "proof")] for curve in curves]
    places = [[_place(entry.get("to")) for entry in curve] for curve in entries]
    start, end = (Knot(model, model.formulas.value(formula, {}), formula) for formula in model.ends[0])
    knots = {place: _knot(model, place) if place else end for place in dict.fromkeys([(), *itertools.chain(*places)])}
    in_order = [start, *sorted((knot for knot in knots.values() if knot is not end), key=lambda knot: low(knot.t)), end]
    if not all(high(a.t) < low(b.t) for a, b in itertools.pairwise(in_order)):
        raise Unproved("the knots are not shown to be distinct and inside the domain")

    polynomials: dict[Expr, NamedPolynomial] = {}
    stretches = [OpenStretch(EndPair(a, b), polynomials) for a, b in itertools.pairwise(in_order)]
    for left, right in itertools.pairwise(stretches):
        for side, obstacle in model.obstacles.items():
            left.knots.end.note_limits(obstacle, left.obstacles[side], right.obstacles[side])

    rank = {knot: k for k, knot in enumerate(in_order)}
    for curve, own_places in zip(entries, places, strict=True):
        cuts = [0, *(rank[knots[place]] for place in own_places)]
        if cuts != sorted(set(cuts)) or cuts[-1] != len(stretches):
            raise Unproved("the pieces of a curve do not run through the domain in order")
        for entry, (first, stop) in zip(curve, itertools.pairwise(cuts), strict=True):
            for stretch, part in zip(stretches[first:stop], _parts(entry, stretches, first, stop), strict=True):
                stretch.parts.append(part)

    for left, right in itertools.pairwise(stretches):
        knot = left.knots.end
        for before, after in zip(left.parts, right.parts, strict=True):
            if before is not after and not knot.ties(before.at(knot).value, after.at(knot).value):
                raise knot.failure("a curve is continuous")
    return stretches


def _place(value: object) -> _Place:
    if value == "end":
        return ()
    return tuple(fields.numbers(value, 2, "to")) if isinstance(value, list) else (fields.number(value, "to"),)


def _constant(value: fmpq) -> Expr:
    return number(Fraction(int(value.p), int(value.q)))


def _read_constant(value: object) -> Expr:
    return _constant(fields.number(value, "proof"))


def _knot(model: BoundaryValueModel, place: _Place) -> Knot:
    """A rational, or a root of the first switch's gap that has one between two rationals."""
    if len(place) == 1:
        return Knot(model, place[0], _constant(place[0]))
    lo, hi = place
    for part in walk(model.terms.g, *model.obstacles.values(), *(term.flux for term in model.terms.fluxes)):
        cases = as_cases(part)
        condition = part if cases is part else cases.args[0]
        if condition.op in COMPARISONS and lo < hi and _has_root(model, gap_of(condition), lo, hi):
            return Knot(model, RationalSpan(lo, hi), root=gap_of(condition))
    raise Unproved("no formula is shown to switch at a knot that is given by an interval")


def _has_root(model: BoundaryValueModel, gap: Expr, lo: fmpq, hi: fmpq) -> bool:
    """By the intermediate value theorem."""
    t, value = model.axes[0], model.formulas.value
    with contextlib.suppress(Unproved):
        value(gap, {t: variable(0, RationalSpan(lo, hi))})  # it is continuous
        return sign(value(gap, {t: lo})) * sign(value(gap, {t: hi})) < 0
    return False


def _parts(entry: Table, stretches: list[OpenStretch], first: int, stop: int) -> list[CurvePart]:
    """One piece of a curve, on each of the stretches from `first` up to `stop`."""
    own = stretches[first:stop]
    kind = fields.choice(entry.get("kind"), ("polynomial", "power", *OBSTACLES), "kind")
    if kind == "polynomial":
        at_start = _hermite(entry, START, own[0], stretches[first - 1] if first > 0 else None)
        at_end = _hermite(entry, END, own[-1], stretches[stop] if stop < len(stretches) else None)
        return [_polynomial(entry, own, EndPair(at_start, at_end))] * len(own)
    if kind == "power":
        rise = _power(entry, EndPair(own[0].knots.start, own[-1].knots.end))
        return [stretch.part(stretch.obstacles[_side(stretch, entry.get("obstacle"))] + rise) for stretch in own]
    return [stretch.obstacle_part(_side(stretch, kind)) for stretch in own]


def _side(stretch: OpenStretch, name: object) -> int:
    side = OBSTACLES[fields.choice(name, OBSTACLES, "obstacle")]
    if side not in stretch.obstacles:
        raise Unproved(f"the model has no {name} obstacle")
    return side


def _power(entry: Table, knots: EndPair[Knot]) -> Expr:
    """height·x^exponent, where x runs from 0 at one knot to 1 at the other."""
    origin = START if fields.choice(entry.get("from"), ("start", "end"), "from") == "start" else END
    near, far, exponent = knots.at(origin).formula, knots.at(-origin).formula, _read_constant(entry.get("exponent"))
    if near is None or far is None or exponent.value < 2:
        raise knots.start.failure("a power has an exponent of at least 2, between explicit knots")
    x = (knots.start.model.axes[0] - near) / (far - near)
    return _read_constant(entry.get("height")) * x**exponent


def _hermite(entry: Table, side: int, own: OpenStretch, beyond: OpenStretch | None) -> ValueAndSlope:
    """What a polynomial takes at its knot on that side, which parts the stretch `own` from `beyond`."""
    value = EndPair(*fields.sized(entry.get("values"), 2, "values")).at(side)
    slope = EndPair(*fields.sized(entry.get("slopes"), 2, "slopes")).at(side)
    rate = own.obstacle_part(_side(own, slope)).slope if slope in ("lower", "upper") else _read_constant(slope)
    if value == "given":
        return ValueAndSlope(own.model.conditions[0].at(side).formula, rate)
    if isinstance(value, list):
        name, height = fields.sized(value, 2, "values")
        return ValueAndSlope(own.obstacles[_side(own, name)] + _read_constant(height), rate)
    if value in ("lower", "upper"):
        return ValueAndSlope(_restrictive_limit(own.knots.at(side), _side(own, value), own, beyond or own), rate)
    return ValueAndSlope(_read_constant(value), rate)


def _restrictive_limit(knot: Knot, obstacle: int, own: OpenStretch, beyond: OpenStretch) -> Expr:
    """This only says which curve is meant. Whichever it is, all that a theorem needs of it is proved afterwards."""
    here, there = own.obstacles[obstacle], beyond.obstacles[obstacle]
    is_other = not knot.has_order(there, here, obstacle) and knot.has_order(here, there, obstacle)
    return there if is_other else here


def _polynomial(entry: Table, own: list[OpenStretch], taken: EndPair[ValueAndSlope]) -> CurvePart:
    """Hermite's cubic through two values and slopes, plus twice integrated Legendre polynomials, which keep those."""
    bubbles = fields.listed(entry.get("bubbles"), "bubbles")
    if len(bubbles) > _MOST_BUBBLES:
        raise Unproved(f"a polynomial has more than {_MOST_BUBBLES} terms, the limit")
    start, end = knots = EndPair(own[0].knots.start, own[-1].knots.end)
    h = to_ball(end.t - start.t)
    a, da = (to_ball(start.value(formula)) for formula in taken.start)
    b, db = (to_ball(end.value(formula)) for formula in taken.end)
    value = arb_poly([a, h * da, 3 * (b - a) - h * (2 * da + db), 2 * (a - b) + h * (da + db)])
    for degree, weight in enumerate(bubbles, 2):
        value += arb_poly(_bubble(degree)) * to_ball(fields.number(weight, "bubbles"))
    slope = value.derivative() * (1 / h)
    bend = slope.derivative() * (1 / h)

    def named(polynomial: arb_poly, exact: dict[Knot, Expr]) -> Expr:
        polynomials = own[0].window.polynomials
        name = symbol(f"#piece{len(polynomials)}")
        polynomials[name] = NamedPolynomial(polynomial, knots, exact)
        return name

    return CurvePart(
        value=named(value, {start: taken.start.value, end: taken.end.value}),
        slope=named(slope, {start: taken.start.slope, end: taken.end.slope}),
        bend=named(bend, {}),
        hermite={start: taken.start, end: taken.end},
    )


@functools.cache
def _bubble(degree: int) -> fmpq_poly:
    return fmpq_poly.legendre_p(degree)(fmpq_poly([-1, 2])).integral().integral()
