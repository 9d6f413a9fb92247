"""A solution of the differential problem between a subsolution and a supersolution: Theorem 1 of docs/continuous.md."""

import contextlib
import functools
import itertools
from typing import Any, NamedTuple

from freebound.checker.core.algebra import coefficient, is_linear, without
from freebound.checker.core.duals import Dual, parts
from freebound.checker.core.numbers import (
    INFINITY,
    LINE,
    ONE,
    UNIT,
    Number,
    Span,
    fmpq,
    high,
    hull,
    low,
    meet,
    middle,
    reciprocal,
    sign,
    size,
    to_ball,
)
from freebound.checker.grid.equation import SLOPES, STATE, Equation, U
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import ZERO, Expr, substitute, total, walk

from .curves import Piece, Stretch
from .windows import Knot, Window, resolved

P = SLOPES[0]
_SLOPE = frozenset([P.value])
_REACHES = [fmpq(2) ** k for k in (-20, -10, -3, 2, 8)]


class Box(NamedTuple):
    """The values and slopes that a solution between the curves can have on a window."""

    u: Number
    slope: Number


def along(formula: Expr, jet: list[Expr]) -> Expr:
    return substitute(formula, {U: jet[0], P: jet[1]})


def on_box(equation: Equation, formula: Expr, t: Number, box: Box) -> Number:
    """The formula with its slopes in u (key 0) and u' (key 1), if it is continuous in them."""
    state = {
        name: Dual(middle(values), values, {key: ONE})
        for key, (name, values) in enumerate(zip((U, P), box, strict=True))
    }
    return equation.formulas.value(formula, {equation.axes[0]: t, **state})


def condition(equation: Equation, side: int) -> Expr:
    """The formula that a boundary condition makes 0."""
    kind, formula = equation.conditions[0, side]
    return formula if kind == "implicit" else (U if kind == "value" else P) - formula


def may_jump(formula: Expr) -> bool:
    return any(part.op in ("cases", "mod") and part.reads(STATE) for part in walk(formula))


def is_centre(stretch: Stretch, k: int) -> bool:
    """Whether the condition at this end is u' = 0, every curve is flat there, and g is continuous and linear in u'."""
    knot = stretch.knots[k]
    kind, formula = knot.equation.conditions[0, 2 * k - 1]
    flat = kind == "slope" and U.value not in formula.symbols and knot.ties(formula)
    return (
        flat
        and all(knot.ties(piece.at(knot)[1]) for piece in stretch.pieces)
        and is_linear(stretch.g, _SLOPE)
        and not may_jump(stretch.g)
    )


def require_order(stretch: Stretch, above: Piece, below: Piece, claim: str, strict: bool = False) -> None:
    first, last = (
        len(list(itertools.takewhile(bool, map(knot.ties, above.at(knot), below.at(knot))))) for knot in stretch.knots
    )
    if strict or above.jet[0] is not below.jet[0]:
        stretch.window.require_sign(above.jet[0] - below.jet[0], claim, (first, last), strict)


def require_within(stretch: Stretch, piece: Piece, side: int, strict: bool = False) -> None:
    """Prove that the piece is not beyond the obstacle on that side."""
    if side in stretch.obstacles:
        pair = [Piece(stretch.jet(stretch.obstacles[side])), piece][::side]
        require_order(stretch, pair[0], pair[1], "a curve stays on its side of an obstacle", strict)


def own_obstacles(knot: Knot, beside: list[Stretch]) -> list[tuple[int, Expr]]:
    """Each obstacle's value at a knot, where it is not one of its limits there."""
    equation = knot.equation
    jumping = {side: formula for side, formula in equation.obstacles.items() if formula.ops & {"cases", "mod"}}
    found = [(side, resolved(equation, formula, knot.side_of, knot.t, {})) for side, formula in jumping.items()]
    return [(side, formula) for side, formula in found if all(formula is not near.obstacles[side] for near in beside)]


def prove(stretches: list[Stretch]) -> None:
    """Each stretch has a piece of the subsolution, then one of the supersolution."""
    equation = stretches[0].knots[0].equation
    formulas = [f for s in stretches for f in (s.g, *(flux for _, flux in s.terms))] + [
        condition(equation, s) for s in (-1, 1)
    ]
    affine = all(is_linear(formula, _SLOPE) for formula in formulas)
    boxes: list[list[Box]] = []
    slopes = _Slopes(stretches, affine)
    for stretch in stretches:
        _require_inequalities(stretch)
        boxes.append(stretch.window.cover(functools.partial(slopes.box, stretch), "the equation is regular"))
    for k, (left, right) in enumerate(itertools.pairwise(stretches)):
        _require_joint(left, right, (boxes[k][-1], boxes[k + 1][0]))
    for k in (0, 1):
        _require_end(stretches[-k], k, boxes[-k][-k])


def _require_inequalities(stretch: Stretch) -> None:
    """The curves and the obstacles are in order, and ±N ≥ 0 on each curve unless it rests on its own obstacle."""
    below, above = stretch.pieces
    if len(stretch.obstacles) == 2:
        require_within(stretch, Piece(stretch.jet(stretch.obstacles[-1])), 1)
    for side, piece in ((-1, below), (1, above)):
        require_within(stretch, piece, -side)
        if piece.rests != side:
            residual = (along(stretch.g, piece.jet) - piece.jet[2]) * side
            stretch.window.require_sign(residual, "a curve satisfies its differential inequality")
    if below.rests != -1 and above.rests != 1:
        require_order(stretch, above, below, "the subsolution lies below the supersolution")


class _Slopes:
    """Hypotheses 3 and 4 on each window, from left to right, or 6 on one that touches an end of the domain."""

    def __init__(self, stretches: list[Stretch], affine: bool) -> None:
        self._ends, self._affine = (stretches[0], stretches[-1]), affine
        self._last: tuple[Any, Number] | None = None  # the formulas on the window before, and the slopes there

    def box(self, stretch: Stretch, window: Window) -> Box | None:
        below, above = stretch.pieces
        values, slopes = (hull(window.range(below.jet[k]), window.range(above.jet[k])) for k in (0, 1))
        limits = {side: window.range(formula) for side, formula in stretch.obstacles.items()}
        u = meet(values, Span(low(limits.get(-1, LINE)), high(limits.get(1, LINE))))
        near = [stretch.obstacles[side] for side, limit in limits.items() if not low((limit - u) * side) > 0]
        end = window.touched[0] if len(window.touched) == 1 and stretch is self._ends[window.touched[0]] else None
        if end is not None and below.rests and below.rests == above.rests:
            return Box(u, slopes)
        bend = max((size(window.range(stretch.jet(formula)[2])) for formula in near), default=fmpq(0))
        if INFINITY in (bend, size(u), size(slopes)):
            return None
        flat = end is not None and all(stretch.knots[end].ties(stretch.jet(formula)[1]) for formula in near)
        if end is not None and flat and is_centre(stretch, end) and not own_obstacles(stretch.knots[end], [stretch]):
            terms = coefficient(stretch.g, P), without(stretch.g, _SLOPE)
            drift, rest = (window.germ(formula, end, {U: u}).range for formula in terms)
            if low(drift * (2 * end - 1)) >= 0 and size(rest) is not INFINITY and size(drift) is INFINITY:
                return Box(u, fmpq(0))
        if self._affine:
            _largest(stretch, window, Box(u, UNIT))
            return Box(u, LINE)
        return self._confined(stretch, window, Box(u, slopes), bend)

    def _confined(self, stretch: Stretch, window: Window, box: Box, bend: Number) -> Box | None:
        """With |u''| ≤ M, u' is within δ/l + Ml of the curves' slopes. It is also within M·length of those just before,
        unless it may jump: where a formula changes, or at a point of an obstacle.
        """
        formulas = stretch.g, stretch.terms, stretch.obstacles
        pointed = 0 in window.touched and _starts_at_a_point(stretch)
        before = [self._last[1]] if self._last and self._last[0] == formulas and not pointed else []
        width = size(window.range(stretch.pieces[1].jet[0] - stretch.pieces[0].jet[0]))
        for slopes, inherited in ((box.slope, False), *((hull(box.slope, last), True) for last in before)):
            for reach in _REACHES:
                with contextlib.suppress(Unproved):
                    most = max(_largest(stretch, window, wide := Box(box.u, slopes + UNIT * reach)), bend)
                    step = min(low(window.length), reach / (2 * most + reach / 2**60))
                    gain = most * high(window.length) if inherited else width * reciprocal(step) + most * step
                    if step > 0 and gain < reach:
                        self._last = formulas, wide.slope
                        return wide
        return None


def _starts_at_a_point(stretch: Stretch) -> bool:
    """Whether an obstacle may have a value of its own at the first knot, or a kink such as that of √(t²)."""
    with contextlib.suppress(Unproved):
        for formula in stretch.obstacles.values():
            stretch.knots[0].value(stretch.jet(formula)[1])
        return bool(own_obstacles(stretch.knots[0], [stretch]))
    return True


def _largest(stretch: Stretch, window: Window, box: Box) -> Number:
    """A bound on |g|, where g and the fluxes are continuous."""
    for _, flux in stretch.terms:
        on_box(window.equation, flux, window.t, box)
    to_ball(values := on_box(window.equation, stretch.g, window.t, box))
    return size(values)


def rising(knot: Knot, formula: Expr, box: Box) -> int:
    """The strict sign of the formula's slope in u' on the box."""
    if not (side := sign(parts(on_box(knot.equation, formula, knot.t, box))[2].get(1, fmpq(0)))):
        raise knot.failure("a flux or a boundary condition is monotone in the slope")
    return side


def _rests(stretch: Stretch, piece: Piece, knot: Knot, side: int) -> bool:
    """Whether the piece is on or beyond that obstacle at the knot."""
    return side in stretch.obstacles and (
        piece.rests == side or knot.has_order(piece.at(knot)[0], stretch.obstacles[side], side)
    )


def _require_own_obstacles(knot: Knot, beside: list[Stretch]) -> None:
    own = own_obstacles(knot, beside)
    for side, formula in own:
        values = beside[0].pieces[side < 0].at(knot)[:1] + [f for other, f in own if other != side]
        values += [near.obstacles[-side] for near in beside if -side in near.obstacles]
        if not (beside[0].pieces[side < 0].at(knot) and all(knot.has_order(formula, value, side) for value in values)):
            raise knot.failure("the curves respect an obstacle's value at a jump")
    both = len(beside) == len(beside[0].obstacles) == 2
    if both and not all(knot.has_order(a.obstacles[1], b.obstacles[-1], 1) for a, b in (beside, beside[::-1])):
        raise knot.failure("the obstacles are in order")


def fluxes_at(left: Stretch, right: Stretch) -> list[Expr]:
    """What is continuous across the knot between them, as it reads on each side."""
    if [flux for _, flux in left.terms] == [flux for _, flux in right.terms]:
        return [P, P]
    knot, weights = left.knots[1], [[weight for weight, _ in stretch.terms] for stretch in (left, right)]
    if len(left.terms) == 2 and weights[0][0] is weights[1][0] is ZERO:
        return [left.terms[1][1], right.terms[1][1]]
    if any(a.reads(STATE) or b.reads(STATE) or not knot.ties(a, b) for a, b in zip(*weights, strict=True)):
        raise knot.failure("the factors outside a flux are continuous")
    return [total([weight * flux for weight, flux in stretch.terms]) for stretch in (left, right)]


def _require_joint(left: Stretch, right: Stretch, boxes: tuple[Box, Box]) -> None:
    """The flux may only drop along the supersolution, and only rise along the subsolution, unless the curve rests."""
    knot, fluxes = left.knots[1], fluxes_at(left, right)
    _require_own_obstacles(knot, [left, right])
    way, other = (rising(knot, flux, box) for flux, box in zip(fluxes, boxes, strict=True))
    if way != other:
        raise knot.failure("the flux has one orientation")
    for side, before, after in zip((-1, 1), left.pieces, right.pieces, strict=True):
        if before is after and not before.at(knot) and fluxes == [P, P]:
            continue
        if not (before.at(knot) and after.at(knot)):
            raise knot.failure("each curve has a knot where the flux changes")
        rests = _rests(left, before, knot, side) or _rests(right, after, knot, side)
        if not rests and not knot.has_order(
            along(fluxes[0], before.at(knot)), along(fluxes[1], after.at(knot)), side * way
        ):
            raise knot.failure("a curve's flux jumps the right way")


def _require_end(stretch: Stretch, k: int, box: Box) -> None:
    knot, outward = stretch.knots[k], 2 * k - 1
    (kind, given), formula = knot.equation.conditions[0, outward], condition(knot.equation, outward)
    below, above = (piece.at(knot) for piece in stretch.pieces)
    _require_own_obstacles(knot, [stretch])
    if kind == "value":
        limits = [(-1, below[0]), (1, above[0]), *stretch.obstacles.items(), *own_obstacles(knot, [stretch])]
        holds = all(knot.has_order(limit, given, side) for side, limit in limits)
    elif P.value not in formula.symbols:
        on_box(knot.equation, formula, knot.t, box)
        holds = any(
            all(knot.has_order(along(formula, jet), ZERO, way * side) for side, jet in ((-1, below), (1, above)))
            for way in (-1, 1)
        )
    else:
        way = rising(knot, formula, box) * outward
        holds = all(
            _rests(stretch, piece, knot, side) or knot.has_order(along(formula, piece.at(knot)), ZERO, way * side)
            for side, piece in zip((-1, 1), stretch.pieces, strict=True)
        )
    if not holds:
        raise knot.failure("the curves bracket the boundary condition")
