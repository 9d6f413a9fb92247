"""Splits the domain into cells on which every formula is free of kinks and jumps in t.

Roots are only guessed by sampling. What is proved is that each guess is a root, and that each switching function
has one strict sign between consecutive ones.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import COMPARISONS, PI, ZERO, Expr, number, rewrite, substitute, symbol
from freebound_runtime.formulas.linear import linear_form
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import PRECISION, arb, ball, fraction, sign_of

from .abscissas import Abscissa
from .evaluation import Evaluator, tidied
from .windows import require_sign, whole

_SWITCHES = (*COMPARISONS, "abs", "min", "max", "mod")
_MOST_CELLS = 200
_SAMPLES = 1024


@dataclass(frozen=True)
class SmoothStretch:
    """The formulas as they read strictly between two consecutive breakpoints."""

    start: Abscissa
    end: Abscissa
    formulas: tuple[Expr, ...]


def split(start: Abscissa, end: Abscissa, formulas: tuple[Expr, ...]) -> list[SmoothStretch]:
    done, stack = [], [SmoothStretch(start, end, tuple(map(_decided, formulas)))]
    while stack:
        stretch = stack.pop()
        part = _innermost_switch(stretch.formulas, start.formulas)
        if part is None:
            done.append(stretch)
        else:
            stack.extend(reversed(list(_resolved(stretch, part))))
        if len(done) + len(stack) > _MOST_CELLS:
            raise Unproved(f"the data have more than {_MOST_CELLS} breakpoints, the limit")
    return done


def at_point(formula: Expr, point: Abscissa) -> Expr:
    """The branch of a formula in t that holds at the point itself."""
    formula = _decided(formula)
    while (part := _innermost_switch((formula,), point.formulas)) is not None:
        quotient = point.value(part.args[0] / part.args[1]) if part.op == "mod" else arb(0)
        level = round(fraction(quotient)) if abs(quotient) < 2**50 else None
        sign = None if level is None else point.sign(_gap(part, level))
        if level is None or sign is None:
            raise Unproved(f"it is not decided which branch of {part} holds at {point}")
        level -= part.op == "mod" and sign == -(point.sign(part.args[1]) or 0)
        formula = _decided(substitute(formula, {part: _branch(part, sign, level)}))
    return formula


def _innermost_switch(formulas: tuple[Expr, ...], names: Evaluator) -> Expr | None:
    """A kink or comparison that reads neither u nor another one. A branch waits until its condition is settled."""

    @functools.cache
    def first(part: Expr) -> Expr | None:
        if not part.ops.intersection(_SWITCHES):
            return None
        inner = next((found for found in map(first, part.args) if found), None)
        own = part.op in _SWITCHES and "call" not in part.ops and part.symbols <= {names.t, *names.parameters}
        return inner or (part if own and (names.t in part.symbols or part.op in COMPARISONS) else None)

    return next((found for found in map(first, formulas) if found), None)


def _gap(part: Expr, level: int = 0) -> Expr:
    if part.op == "abs":
        return part.args[0]
    return tidied(part.args[0] - (part.args[1] * level if part.op == "mod" else part.args[1]))


def _branch(part: Expr, sign: int, level: int = 0) -> Expr:
    first, last = part.args[0], part.args[-1]
    if part.op in COMPARISONS:
        return number(int({"less": sign < 0, "less_equal": sign <= 0, "equal": sign == 0}[part.op]))
    if part.op == "mod":
        return _gap(part, level)
    if part.op == "abs":
        return -first if sign < 0 else first
    return first if (sign < 0) == (part.op == "min") else last


def _decided(formula: Expr) -> Expr:
    def rule(part: Expr) -> Expr:
        truths = [arg.value for arg in part.args if arg.op == "number"]
        if part.op == "cases" and part.args[0].op == "number":
            return part.args[1 if part.args[0].value else 2]
        if part.op == "not" and truths:
            return number(1 - truths[0])
        if part.op in ("and", "or") and len(truths) == 2:
            return number(min(truths) if part.op == "and" else max(truths))
        return part

    return tidied(rewrite(formula, rule))


def _resolved(stretch: SmoothStretch, part: Expr) -> Iterator[SmoothStretch]:
    """The stretch, cut where `part` switches, and with the branch taken in place of `part`."""
    names = stretch.start.formulas
    levels = _levels(stretch, part) if part.op == "mod" else [0]
    points = [stretch.start, stretch.end]
    for gap in (_gap(part, level) for level in levels):
        for root in _roots(gap, stretch.start, stretch.end):
            place = next((k for k, point in enumerate(points) if root.order(point) <= 0), len(points))
            if place < len(points) and root.order(points[place]) == 0:
                points[place].add_root(gap)
            elif 0 < place < len(points):
                root.add_root(gap)
                points.insert(place, root)
    for start, end in itertools.pairwise(points):
        window, claim = whole(start, end), f"{part} keeps to one branch"
        if part.op == "mod":
            level = math.floor(float(names.function(part.args[0] / part.args[1])(window.middle)[0]))
            require_sign(window, _gap(part, level) / part.args[1], claim)
            require_sign(window, -_gap(part, level + 1) / part.args[1], claim, strict=True)
            branch = _branch(part, 0, level)
        else:
            gap = _gap(part)
            sign = -1 if names.function(gap)(start.ball + window.length * arb(0.381966))[0] < 0 else 1
            if part.op in COMPARISONS and (value := names.exact(gap, window.interval)).lo == value.hi == 0:
                sign = 0
            else:
                require_sign(window, gap * sign, claim, strict=part.op in COMPARISONS)
            branch = _branch(part, sign)
        yield SmoothStretch(
            start, end, tuple(_decided(substitute(formula, {part: branch})) for formula in stretch.formulas)
        )


def _levels(stretch: SmoothStretch, part: Expr) -> range:
    quotient = stretch.start.formulas.exact(part.args[0] / part.args[1], whole(stretch.start, stretch.end).interval)
    if not (quotient.defined and quotient.hi - quotient.lo < _MOST_CELLS):
        raise Unproved(f"{part} may jump more than {_MOST_CELLS} times, the limit")
    return range(math.ceil(quotient.lo), math.floor(quotient.hi) + 1)


def _roots(gap: Expr, start: Abscissa, end: Abscissa) -> Iterator[Abscissa]:
    names = start.formulas
    form = linear_form(gap, [symbol(names.t)])
    if form is None:
        yield from _sampled_roots(gap, start, end)
    elif sign_of(start.value(slope := form.get(symbol(names.t), ZERO))):
        root = Abscissa.at(names, tidied(-form[None] / slope))
        if root.ball < start.ball or root.ball > end.ball or 0 in (start.sign(gap), end.sign(gap)):
            return
        require_sharp(root, f"the breakpoint {root.formula}")
        yield root


def require_sharp(point: Abscissa, name: str) -> None:
    if not point.ball.rad() <= abs(point.ball.mid()) * arb(2) ** -200 + arb(2) ** -240:
        raise Unproved(f"{name} moves with an interval parameter; give that parameter one value")


def _sampled_roots(gap: Expr, start: Abscissa, end: Abscissa) -> Iterator[Abscissa]:
    """Roots where `gap` changes sign, and those where its slope does and a simple number is seen to be one."""
    names = start.formulas
    shares = [2.0**-40, *((k + 0.381966) / _SAMPLES for k in range(_SAMPLES)), 1 - 2.0**-40]
    places = [(start.ball + (end.ball - start.ball) * arb(share)).mid() for share in shares]
    value, slope = (names.function(formula) for formula in (gap, names.rate(gap)))
    for lo, hi in _sign_changes(lambda t: slope(t)[0], places):
        if abs(value(lo)[0]) < arb(2) ** -180 and (root := _simple_root(gap, lo, names)):
            yield root
        else:
            places.append(hi)
    for lo, hi in _sign_changes(lambda t: value(t)[0], sorted(places)):
        root = _simple_root(gap, lo, names) or Abscissa(names, Exact(fraction(lo), fraction(hi)))
        require_sharp(root, f"the root of {gap}")
        if root.formula or names.continuous(gap, root.enclosure).defined:
            yield root


def _sign_changes(function: Callable[[arb], arb], places: list[arb]) -> Iterator[tuple[arb, arb]]:
    """Narrow intervals at whose ends `function` has opposite signs."""
    signed = [(t, sign) for t in places if (sign := sign_of(function(t)))]
    for (lo, first), (hi, last) in itertools.pairwise(signed):
        if first != last:
            for _ in range(2 * PRECISION):
                trials = [(lo + (hi - lo) * arb(share)).mid() for share in (0.5, 0.25, 0.75)]
                t, sign = next(((t, sign) for t in trials if (sign := sign_of(function(t)))), (lo, None))
                if sign is None or not lo < t < hi:
                    break
                lo, hi = (t, hi) if sign == first else (lo, t)
            yield lo, hi


def _simple_root(gap: Expr, near: arb, names: Evaluator) -> Abscissa | None:
    for unit, size in ((number(1), arb(1)), (PI, ball(Exact.pi()))):
        guess: Fraction = fraction(near / size).limit_denominator(10**12)
        if abs(ball(guess) * size - near) < arb(2) ** -150:
            point = Abscissa.at(names, unit * guess)
            if point.sign(gap) == 0:
                return point
    return None
