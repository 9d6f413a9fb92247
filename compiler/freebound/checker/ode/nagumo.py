"""Bounds on the slope of a solution between two curves: hypotheses 3, 4 and 6 of Theorem 1 in docs/continuous.md."""

import contextlib
from typing import NamedTuple

from flint import fmpq

from freebound.checker.core.algebra import coefficient, is_linear, without
from freebound.checker.core.numbers import (
    LINE,
    UNIT,
    ZERO,
    RationalSpan,
    Real,
    finite,
    high,
    hull,
    is_bounded,
    low,
    meet,
    size,
)
from freebound.checker.core.sides import END, LOWER, START, UPPER
from freebound.checker.grid.terms import U
from freebound_runtime.base.errors import Unproved

from .obstacles import own_values
from .states import ONLY_SLOPE, StateRanges, condition_at, is_centre, on_box
from .stretches import SLOPE, CurvePart, OpenStretch, outermost
from .windows import BisectionWindow

_REACHES = [fmpq(2) ** k for k in (-20, -10, -3, 2, 8)]  # to try, beyond the curves' slopes


class _LastWindow(NamedTuple):
    stretch: OpenStretch
    slopes: Real


class SlopeConfiner:
    """Gives each window a box V × P of states. It must see the windows from left to right."""

    def __init__(self, stretches: list[OpenStretch]) -> None:
        self._stretches = stretches
        formulas = [condition_at(stretches[0].model, side) for side in (START, END)]
        for stretch in stretches:
            formulas += [stretch.g, *(term.flux for term in stretch.fluxes)]
        self._is_affine = all(is_linear(formula, ONLY_SLOPE) for formula in formulas)
        self._last: _LastWindow | None = None

    def box(self, stretch: OpenStretch, window: BisectionWindow) -> StateRanges | None:
        """Hypotheses 3 and 4 on the window, or 6 if it touches an end of the domain. None if they are not proved."""
        below, above = stretch.parts
        values = hull(window.range(below.value), window.range(above.value))
        slopes = hull(window.range(below.slope), window.range(above.slope))
        limits = {side: window.range(formula) for side, formula in stretch.obstacles.items()}
        u = meet(values, RationalSpan(low(limits.get(LOWER, LINE)), high(limits.get(UPPER, LINE))))
        if u is None:
            return None
        end = self._end_of_domain(stretch, window)
        if end and below.rests and below.rests == above.rests:  # hypothesis 6, contact
            return StateRanges(u, slopes)

        near = [stretch.obstacle_part(side) for side, limit in limits.items() if not low((limit - u) * side) > 0]
        bend = finite(max((size(window.range(obstacle.bend)) for obstacle in near), default=ZERO))
        if not (is_bounded(u) and is_bounded(slopes)):
            return None
        if end and _is_singular_centre(stretch, window, end, u, near):  # hypothesis 6, centre
            return StateRanges(u, ZERO)
        if self._is_affine:  # hypothesis 4, first form
            _largest_g(stretch, window, StateRanges(u, UNIT))
            return StateRanges(u, LINE)
        return self._confined(stretch, window, StateRanges(u, slopes), bend)

    def _end_of_domain(self, stretch: OpenStretch, window: BisectionWindow) -> int:
        """START or END if the window touches that end of the domain and no other knot; else 0."""
        for side in (START, END):
            if window.touched == [side] and stretch is outermost(self._stretches, side):
                return side
        return 0

    def _confined(
        self, stretch: OpenStretch, window: BisectionWindow, box: StateRanges, bend: fmpq
    ) -> StateRanges | None:
        """Hypothesis 4, second form. Let M bound |u''|, and δ the distance between the curves.

        Then u' is within δ/l + Ml of the curves' slopes, for any l up to the window's length. It is also within
        M·length of its values on the window before, unless it may jump between the two.
        """
        below, above = stretch.parts
        distance = size(window.range(above.value - below.value))
        for reach in _REACHES:
            wide = StateRanges(box.u, box.slope + UNIT * reach)
            with contextlib.suppress(Unproved):
                most = max(_largest_g(stretch, window, wide), bend)
                step = min(finite(low(window.length)), reach / (2 * most + reach / 2**60))
                if step > 0 and distance * (1 / step) + most * step < reach:
                    return self._accepted(stretch, wide)
        if self._last is None or _slope_may_jump(self._last.stretch, stretch, window):
            return None
        for reach in _REACHES:
            wide = StateRanges(box.u, hull(box.slope, self._last.slopes) + UNIT * reach)
            with contextlib.suppress(Unproved):
                most = max(_largest_g(stretch, window, wide), bend)
                if most * high(window.length) < reach:
                    return self._accepted(stretch, wide)
        return None

    def _accepted(self, stretch: OpenStretch, box: StateRanges) -> StateRanges:
        self._last = _LastWindow(stretch, box.slope)
        return box


def _largest_g(stretch: OpenStretch, window: BisectionWindow, box: StateRanges) -> fmpq:
    """A bound on |g|. It also proves g and the fluxes continuous on the box, for the window with its ends."""
    for term in stretch.fluxes:
        on_box(stretch.model, term.flux, window.t, box)
    return finite(size(on_box(stretch.model, stretch.g, window.t, box).values))


def _is_singular_centre(
    stretch: OpenStretch, window: BisectionWindow, end: int, u: Real, near: list[CurvePart]
) -> bool:
    """Whether g = drift·u' + rest beside a centre, with a bounded rest and an unbounded drift that damps."""
    knot = stretch.knots.at(end)
    if not (all(knot.ties(obstacle.slope) for obstacle in near) and is_centre(stretch, end)):
        return False
    if own_values(knot, [stretch]):
        return False
    drift = window.germ(coefficient(stretch.g, SLOPE), end, {U: u}).range
    rest = window.germ(without(stretch.g, ONLY_SLOPE), end, {U: u}).range
    return low(drift * end) >= 0 and is_bounded(rest) and not is_bounded(drift)


def _slope_may_jump(before: OpenStretch, stretch: OpenStretch, window: BisectionWindow) -> bool:
    """At the window's start: where a formula changes, or an obstacle has a value of its own or a kink such as √(t²)."""
    if (before.g, before.fluxes, before.obstacles) != (stretch.g, stretch.fluxes, stretch.obstacles):
        return True
    if START not in window.touched:
        return False
    knot = stretch.knots.start
    try:
        for side in stretch.obstacles:
            knot.value(stretch.obstacle_part(side).slope)
        return bool(own_values(knot, [stretch]))
    except Unproved:
        return True
