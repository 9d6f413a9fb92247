"""A wide box that holds a solution on a grid, between a subsolution and a supersolution."""

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Interval, as_interval, is_defined
from freebound_runtime.interval.core import select
from freebound_runtime.interval.piecewise import maximum, minimum
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.mesh import GIVEN, ON_LOWER, ON_UPPER, Mesh
from freebound_runtime.solvers.grid.linear import Linearization
from freebound_runtime.solvers.grid.newton import Iterate

from .face_test import need_of


def ordered_box(mesh: Mesh, point: Iterate, linear: Linearization) -> Interval:
    """The box between a subsolution L and a supersolution H near the point, at which `linear` approximates f′.

    Hypotheses: L ≤ H are finite, L ≤ upper and lower ≤ H; f is continuous on [L, H], with couplings ≤ 0; fᵢ(H) ≥ 0
    unless Hᵢ reaches the upper obstacle, and fᵢ(L) ≤ 0 unless Lᵢ reaches the lower one.
    Conclusion: the part of [L, H] between the obstacles holds a solution. For on its upper face in i, unless that lies
    on an obstacle, fᵢ is at least fᵢ(H), and on its lower face at most fᵢ(L); the rest is as in the face test. Unlike
    that test, this one does not feel how rough the box's other points are.
    """
    x, given = point.x, mesh.states == GIVEN
    lowest, highest = as_interval(mesh.lower.lo) - x, as_interval(mesh.upper.hi) - x
    over_lower, under_upper = (mesh.lower - x).hi, (mesh.upper - x).lo
    values = evaluation.with_given_values(mesh, 0.0, 0.0) - x

    def corner(shift: Array) -> tuple[Interval, Interval]:
        """x + shift cut to the obstacles' outer ends, less x; and the rows there."""
        cut = minimum(maximum(as_interval(shift), lowest), highest)
        offset, f = select(given, values, cut), Interval(np.empty(mesh.shape), np.empty(mesh.shape))
        return offset, evaluation.row_ranges(mesh, x, offset, f)

    f, state = corner(point.tail)[1], np.where(point.state == ON_UPPER, np.int8(ON_LOWER), point.state)
    need, r = need_of(f, point.state), np.empty(mesh.shape)
    floor = np.where(point.state == ON_LOWER, -lowest.lo, np.where(point.state == ON_UPPER, highest.hi, 0.0))
    floor = 1.001 * np.maximum(floor, np.maximum(over_lower - point.tail, point.tail - under_upper))
    margin = 1e-3 * np.median(np.abs(need)) + 1e-6 * need.max() / max(mesh.sizes)
    for surplus in (1 / 16, 1 / 2):
        load = need + surplus * (np.abs(need) + 16 * margin)
        linear.solve(-load, floor, np.inf, state.copy(), r, surplus * margin)
        down, up = point.tail - r, point.tail + r
        (least, below), (most, above) = corner(down), corner(up)
        ordered = (down <= up) & (down <= under_upper) & (over_lower <= up) & is_defined(above) & is_defined(below)
        signed = ((above.lo >= 0) | (up >= highest.hi)) & ((below.hi <= 0) | (down <= lowest.lo))
        box = Interval(np.maximum((least + x).lo, mesh.lower.lo), np.minimum((most + x).hi, mesh.upper.hi))
        evaluation.put_given_values(mesh, box)
        bounded = np.isfinite(box.lo) & np.isfinite(box.hi)
        if (given | (bounded & ordered & signed)).all() and _keeps_order(evaluation.jacobian(mesh, box)):
            return box
    raise Unproved("No subsolution and supersolution were found.")


def _keeps_order(slopes: evaluation.Jacobian) -> bool:
    """Whether every row is continuous, with couplings ≤ 0. A row without neighbours shows a jump only in its sum."""
    return bool(is_defined(slopes.total).all() and all((coupling.hi <= 0).all() for coupling in slopes.couplings))
