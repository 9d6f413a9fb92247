"""A solution lies between an ordered pair of sub- and supersolutions."""

from collections.abc import Sequence
from dataclasses import replace

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.formulas.expression import symbol
from freebound_runtime.formulas.linear import linear_form
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import BallSpan, arb, ball
from freebound_runtime.interval.taylor.jets import signs, values
from freebound_runtime.problems.ode.problem import LOWER, UPPER, OdeEnd, OdeProblem
from freebound_runtime.problems.ode.windows import TaylorWindow, whole

from .band import Band, StateBox, at_knot, end_zones, orientation
from .curves import CurvePiece
from .inequalities import require_bound, require_end_values, require_ordered


def prove(problem: OdeProblem, lower: Sequence[CurvePiece], upper: Sequence[CurvePiece]) -> Band:
    """Theorem 1 of docs/continuous.md, by Nagumo's method.

    Let `lower` <= `upper` be a sub- and a supersolution that bracket the end values. Let g be continuous on boxes
    around them that confine the slope, and let the fluxes and slope conditions be monotone in u' there. Near an end,
    g may be singular if both curves rest on one obstacle, if the end is a centre of symmetry, or if both curves take
    the given value there and g is affine in u'. Then the problem has a solution between the two curves.
    """
    band = Band(problem, lower, upper, require_ordered(problem, lower, upper))
    require_end_values(problem, lower, upper)
    windows = [whole(cell.start, cell.end) for cell in problem.cells]
    zones = [_end_zone(band, index) for index in (0, -1)]
    if zones[0]:
        windows[0] = replace(windows[0], first=zones[0][0].last)
    if zones[1]:
        windows[-1] = replace(windows[-1], last=zones[1][0].first)
    boxes = [band.boxes(cell, window) for cell, window in zip(problem.cells, windows, strict=True)]
    orientations = {}
    for k, (point, fluxes) in enumerate(problem.fluxes.items()):
        beside = [at_knot(band, box, point) for box in (boxes[k][-1], boxes[k + 1][0])]
        orientations[point] = orientation(problem, fluxes, point, beside)
    for end, zone, index in zip(problem.ends, zones, (0, -1), strict=True):
        if end.has_slope:
            box = zone[1] if zone else at_knot(band, boxes[index][index], end.point)
            orientations[end.point] = orientation(problem, [end.formula], end.point, [box])
    require_bound(problem, lower, LOWER, orientations)
    require_bound(problem, upper, UPPER, orientations)
    return band


def _end_zone(band: Band, index: int) -> tuple[TaylorWindow, StateBox] | None:
    """A window at an end in which g need not be continuous, and the solution's value and slope at that end."""
    end, below, above = band.problem.ends[index], band.lower[index], band.upper[index]
    if below.resting and below.resting == above.resting:
        u, slope = (BallSpan.of(end.point.value(formula)).exact() for formula in below.data(end.point))
        return end_zones(band, index)[0], StateBox(end.cell, end.point.enclosure, u, slope)
    if not band.problem.is_singular(end):
        return None
    flat = all(end.point.sign(piece.data(end.point)[1]) == 0 for piece in (below, above))
    if flat and band.problem.is_symmetric(end) and not end.point.formulas.may_step(end.cell.g):
        for window in end_zones(band, index):
            if box := _centre(band, end, window):
                return window, box
    pinched = end.given and all(end.point.compare(piece.data(end.point)[0], end.given) == 0 for piece in (below, above))
    if pinched and band.affine and not end.point.formulas.may_step(end.cell.g):
        for window in end_zones(band, index):
            if box := _pinch(band, end, window):
                return window, box
    raise Unproved(
        f"the equation is singular at {end.point}, and that end is not shown to rest on an obstacle, to be a centre of "
        f"symmetry with {end.point.formulas.slope} = 0, or to be held at its given value by both bounds"
    )


def _pinch(band: Band, end: OdeEnd, window: TaylorWindow) -> StateBox | None:
    """The hypotheses at a pinch: short of the end itself, g is defined for every slope and obstacles are smooth."""
    names, g = band.problem.formulas, end.cell.g
    found = band.extent(end.cell, window)
    if not found or linear_form(g, [symbol(names.slope)]) is None:
        return None
    box, touched = found
    bends = [window.evaluate(names.rate(end.cell.obstacles[side], 2)) for side in touched]
    return box if all(signs(value).finite for value in (window.evaluate(g, ball(box.u), arb(1)), *bends)) else None


def _centre(band: Band, end: OdeEnd, window: TaylorWindow) -> StateBox | None:
    """The hypotheses at a centre: a drift that damps the slope, and a bound M on |g(t, u, 0)|.

    An obstacle within reach must be flat at the end, and M must bound its second derivative too. Then
    |u'| <= M·|t - end|, which the box of slopes must exceed.
    """
    names, g = band.problem.formulas, end.cell.g
    found = band.extent(end.cell, window)
    if not found:
        return None
    box, near = found[0], [end.cell.obstacles[side] for side in found[1]]
    if any(end.point.sign(names.rate(formula)) != 0 for formula in near):
        return None
    bends = [window.evaluate(g, ball(box.u), arb(0)), *(window.evaluate(names.rate(formula, 2)) for formula in near)]
    most = BallSpan.hull(map(values, bends)).size
    reach = 4 * (abs(ball(box.slope)).upper() + most * window.length) + arb(2) ** -100
    slopes = BallSpan.of(reach.union(-reach)).ball
    drift = signs(window.evaluate(partial_derivative(g, names.slope) * end.outward, ball(box.u), slopes))
    defined = signs(window.evaluate(g, ball(box.u), slopes)).finite
    return replace(box, slope=Exact(0)) if most.is_finite() and defined and drift.lo >= 0 else None
