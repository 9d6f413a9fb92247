"""No second solution: between the obstacles, or at least within the tube as it is reported."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.formulas.expression import symbol
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import arb
from freebound_runtime.interval.taylor.jets import signs, values
from freebound_runtime.problems.ode.evaluation import tidied
from freebound_runtime.problems.ode.problem import LOWER, UPPER, OdeCell, OdeProblem
from freebound_runtime.problems.ode.windows import TaylorWindow, cover, whole
from freebound_runtime.results.report import Bounds
from freebound_runtime.results.result import Uniqueness as Unique

from .band import ANY, Band, StateBox, at_knot, orientation
from .curves import FormulaPiece
from .strips import Margin, strips

_PARTS = 32


def judge(band: Band, bounds: Bounds) -> Unique:
    """`bounds` are proved over the whole domain, every value between the obstacles and every slope."""
    for verdict, test in (("global", _globally), ("local", _locally)):
        try:
            if test(band, bounds):
                return verdict  # type: ignore[return-value]
        except Unproved:
            continue
    return "unproved"


def _globally(band: Band, bounds: Bounds) -> bool:
    problem = band.problem
    if bounds.gamma_lower is None or bounds.tau is None:
        return False
    boxes = [[_between_obstacles(problem, cell)] for cell in problem.cells]
    if not bounds.tau < math.inf and not all(_drift_is_tame(problem, box) for (box,) in boxes):
        return False
    ends = [_between_obstacles(problem, end.cell, end.point.enclosure) for end in problem.ends]
    return _comparison(band, bounds.gamma_lower, bounds.tau, boxes, ends)


def _locally(band: Band, _: Bounds) -> bool:
    problem, names = band.problem, band.problem.formulas
    if any(map(problem.is_singular, problem.ends)):
        return False
    margin = Margin.around((band.lower, band.upper), arb(0))
    for curve in (band.lower, band.upper):
        strips(curve, margin.tolerance)
    band = replace(band, slack=margin.total)
    shares = [(Fraction(k, _PARTS), Fraction(k + 1, _PARTS)) for k in range(_PARTS)]
    boxes = [
        [box for share in shares for box in band.boxes(cell, TaylorWindow(cell.start, cell.end, *share), tight=True)]
        for cell in problem.cells
    ]
    growth, drift = (
        [names.exact(partial_derivative(box.cell.g, name), box.t, box.u, box.slope) for row in boxes for box in row]
        for name in names.state
    )
    gamma, tau = min(rate.lo for rate in growth), max(max(-rate.lo, rate.hi) for rate in drift)
    ends = [at_knot(band, boxes[index][index], problem.ends[index].point) for index in (0, -1)]
    return tau < math.inf and _comparison(band, gamma, tau, boxes, ends)


def _comparison(
    band: Band,
    gamma: float | Fraction,
    tau: float | Fraction,
    boxes: Sequence[Sequence[StateBox]],
    ends: Sequence[StateBox],
) -> bool:
    """Theorem 2 of docs/continuous.md.

    On the boxes let ∂g/∂u >= gamma and |∂g/∂u'| <= tau, or at least let the drift be tame. Let each flux be monotone
    in u' and free of u, and let each slope condition, oriented to rise with the outward slope, not fall with u. Then
    at most one solution lies in the boxes if
    (a) gamma >= 0, and gamma > 0, an end or forced contact fixes the level (Hopf's maximum principle), or
    (b) u' is continuous, some end value is given, and -gamma·l²/π² + tau·l/π < 1 for the length l, which is doubled
        if the other end has a slope condition (Wirtinger's inequality).
    """
    problem, names, fixed, given = band.problem, band.problem.formulas, _is_pressed(band), 0
    for k, (point, fluxes) in enumerate(problem.fluxes.items()):
        orientation(problem, fluxes, point, (boxes[k][-1], boxes[k + 1][0]))
        if any(names.u in flux.symbols for flux in fluxes):
            return False
    for end, box in zip(problem.ends, ends, strict=True):
        arguments = end.point.enclosure, box.u, box.slope
        rate = names.exact(partial_derivative(end.formula, names.u), *arguments)
        if end.has_slope:
            rate *= orientation(problem, [end.formula], end.point, [box]) * end.outward
        elif rate.hi < 0:
            rate = -rate
        if not (names.continuous(end.formula, *arguments).defined and (rate.lo >= 0 if end.has_slope else rate.lo > 0)):
            return False
        fixed, given = fixed or rate.lo > 0, given + (not end.has_slope)
    if gamma >= 0:
        return gamma > 0 or fixed
    smooth = all(flux is symbol(names.slope) for fluxes in problem.fluxes.values() for flux in fluxes)
    if not (smooth and given and gamma > -math.inf and tau < math.inf):
        return False
    reach = (problem.breaks[-1].enclosure - problem.breaks[0].enclosure) * (3 - given) / Exact.pi()
    return bool((reach**2 * -gamma + reach * tau).hi < 1)


def _is_pressed(band: Band) -> bool:
    """Whether the enclosed solution rests on an obstacle somewhere with a force that is not 0."""
    for side, curve in ((LOWER, band.upper), (UPPER, band.lower)):
        for piece in (piece for piece in curve if isinstance(piece, FormulaPiece) and piece.resting == side):
            (force,) = band.problem.formulas.function(piece.residual())(whole(piece.start, piece.end).middle)
            if force * side < 0:
                return True
    return False


def _between_obstacles(problem: OdeProblem, cell: OdeCell, t: Exact | None = None) -> StateBox:
    t = t or whole(cell.start, cell.end).interval
    least, most = (
        problem.formulas.exact(cell.obstacles[side], t) if side in problem.sides else ANY for side in (LOWER, UPPER)
    )
    return StateBox(cell, t, Exact(least.lo, most.hi), ANY)


def _drift_is_tame(problem: OdeProblem, box: StateBox) -> bool:
    """Whether ∂g/∂u' is bounded on compact sets, except at an end with a given value, or one where it damps."""
    names, cell = problem.formulas, box.cell
    drift = tidied(partial_derivative(cell.g, names.slope))
    if not names.continuous_in_slope(cell.g, box.t, box.u, box.slope):
        return False
    if drift.reads(names.state):
        return names.exact(drift, box.t, box.u, box.slope).defined

    def test(window: TaylorWindow) -> bool | None:
        value = window.evaluate(drift)
        end = next((end for end in problem.ends if end.point is window.anchor), None)
        if values(value).finite or (end and not end.has_slope and signs(value).finite):
            return True
        return True if end and signs(window.evaluate(drift * end.outward)).lo >= 0 else None

    return all(cover(whole(cell.start, cell.end), test, "the drift is bounded"))
