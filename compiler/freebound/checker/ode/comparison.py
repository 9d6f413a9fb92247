"""A solution of the differential problem between a subsolution and a supersolution."""

import functools
import itertools

from freebound.checker.core.fields import Table
from freebound.checker.core.numbers import ZERO
from freebound.checker.core.sides import END, LOWER, START, UPPER
from freebound_runtime.formulas import expression

from .knots import Knot
from .nagumo import SlopeConfiner
from .obstacles import own_values, require_order, require_within
from .states import StateRanges, along, condition_at, direction_in_slope, fluxes_at, on_box, reads_slope
from .stretches import SLOPE, OpenStretch
from .tube import ProvedTube


def prove(stretches: list[OpenStretch], proof: Table) -> ProvedTube:
    """Theorem 1 of docs/continuous.md, after Nagumo. Let ψ ≤ χ be the obstacles, and N(w) = g(t, w, w') − w''.

    The first curve is L, and the second is U. `read_curves` has proved both continuous.

    1. On each stretch ψ ≤ χ, L ≤ χ, ψ ≤ U and L ≤ U. N(L) ≤ 0 unless L is ψ, and N(U) ≥ 0 unless U is χ.
    2. g is continuous for the states between the curves, and a solution's slope is confined there.
    3. At each inner knot, the flux is strictly monotone in the slope. It does not drop along L, unless L ≤ ψ there,
       and does not rise along U, unless U ≥ χ there.
    4. At each end, L and U bracket the boundary condition.
    5. At each knot, the curves and the obstacles are also in order with the value that an obstacle has there.

    Then there is a solution u with L ≤ u ≤ U.
    """
    for stretch in stretches:
        _require_inequalities(stretch)
    confiner = SlopeConfiner(stretches)
    boxes = {
        stretch: stretch.window.cover(functools.partial(confiner.box, stretch), "the equation is regular")
        for stretch in stretches
    }
    first, last = stretches[0], stretches[-1]
    for left, right in itertools.pairwise(stretches):
        _require_flux_jumps(left, right, boxes[left][-1], boxes[right][0])
    _require_bracket(first, START, boxes[first][0])
    _require_bracket(last, END, boxes[last][-1])
    _require_own_values(first.knots.start, [first])
    for left, right in itertools.pairwise(stretches):
        _require_own_values(left.knots.end, [left, right])
        _require_limits_in_order(left, right)
    _require_own_values(last.knots.end, [last])
    return ProvedTube(stretches, is_bracketed=True, padding=ZERO)


def _require_inequalities(stretch: OpenStretch) -> None:
    """Hypothesis 1."""
    if len(stretch.obstacles) == 2:
        require_within(stretch, stretch.obstacle_part(LOWER), UPPER)
    for side in (LOWER, UPPER):
        curve = stretch.curve(side)
        require_within(stretch, curve, -side)
        if curve.rests != side:
            residual = along(stretch.g, curve.value, curve.slope) - curve.bend
            stretch.window.require_sign(residual * side, "a curve satisfies its differential inequality")
    below, above = stretch.parts
    if below.rests != LOWER and above.rests != UPPER:  # otherwise it has just been proved
        require_order(stretch, below, above, "the subsolution lies below the supersolution")


def _is_excused(stretch: OpenStretch, knot: Knot, side: int) -> bool:
    """Whether the curve on that side is on or beyond its own obstacle at the knot, and so needs no inequality."""
    if side not in stretch.obstacles:
        return False
    curve = stretch.curve(side)
    return curve.rests == side or knot.has_order(curve.at(knot).value, stretch.obstacles[side], side)


def _require_flux_jumps(left: OpenStretch, right: OpenStretch, box_before: StateRanges, box_after: StateRanges) -> None:
    """Hypothesis 3."""
    knot, (flux_before, flux_after) = left.knots.end, fluxes_at(left, right)
    direction = direction_in_slope(knot, flux_before, box_before)
    if direction != direction_in_slope(knot, flux_after, box_after):
        raise knot.failure("the flux has one orientation")
    for side in (LOWER, UPPER):
        before, after = left.curve(side), right.curve(side)
        if before is after and flux_before is SLOPE and flux_after is SLOPE:
            continue  # one polynomial runs through the knot
        if not (before.is_exact_at(knot) and after.is_exact_at(knot)):
            raise knot.failure("each curve has a knot where the flux changes")
        if _is_excused(left, knot, side) or _is_excused(right, knot, side):
            continue
        arriving, leaving = along(flux_before, *before.at(knot)), along(flux_after, *after.at(knot))
        if not knot.has_order(arriving, leaving, side * direction):
            raise knot.failure("a curve's flux jumps the right way")


def _require_bracket(stretch: OpenStretch, end: int, box: StateRanges) -> None:
    """Hypothesis 4."""
    knot, condition = stretch.knots.at(end), condition_at(stretch.model, end)
    kind, given = stretch.model.conditions[0].at(end)

    def has_sign(side: int, wanted: int) -> bool:
        return knot.has_order(along(condition, *stretch.curve(side).at(knot)), expression.ZERO, wanted)

    if kind == "value":  # it lies between the curves, and between the obstacles
        curves = {side: stretch.curve(side).at(knot).value for side in (LOWER, UPPER)}
        limits = [*curves.items(), *stretch.obstacles.items(), *own_values(knot, [stretch]).items()]
        holds = all(knot.has_order(limit, given, side) for side, limit in limits)
    elif not reads_slope(condition):  # it is continuous, and changes sign. The model has no obstacle
        on_box(stretch.model, condition, knot.t, box)
        holds = (has_sign(LOWER, 1) and has_sign(UPPER, -1)) or (has_sign(LOWER, -1) and has_sign(UPPER, 1))
    else:  # once it is turned to rise with the outward slope, it is ≤ 0 on L and ≥ 0 on U
        outward = direction_in_slope(knot, condition, box) * end
        holds = all(_is_excused(stretch, knot, side) or has_sign(side, outward * side) for side in (LOWER, UPPER))
    if not holds:
        raise knot.failure("the curves bracket the boundary condition")


def _require_own_values(knot: Knot, beside: list[OpenStretch]) -> None:
    """Hypothesis 5: an obstacle's own value is not beyond the opposite curve, nor beyond the opposite obstacle."""
    own = own_values(knot, beside)
    for side, value in own.items():
        curve = beside[0].curve(-side)
        opposite = [stretch.obstacles[-side] for stretch in beside if -side in stretch.obstacles]
        opposite += [own[-side]] if -side in own else []
        holds = curve.is_exact_at(knot) and all(
            knot.has_order(value, other, side) for other in (curve.at(knot).value, *opposite)
        )
        if not holds:
            raise knot.failure("the curves respect an obstacle's value at a jump")


def _require_limits_in_order(left: OpenStretch, right: OpenStretch) -> None:
    """Hypothesis 5: the lower obstacle on each side of a knot does not exceed the upper one on the other side."""
    knot = left.knots.end
    for one, other in ((left, right), (right, left)):
        if len(one.obstacles) == 2 and not knot.has_order(one.obstacles[UPPER], other.obstacles[LOWER], 1):
            raise knot.failure("the obstacles are in order")
