"""Witnesses other than a solution and its radius: ordered functions, dominant weights, a point between obstacles."""

from collections.abc import Iterator

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.interval import as_interval
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.centre import need_of
from freebound_runtime.problems.grid.mesh import FREE, GIVEN, ON_LOWER, ON_UPPER, Mask, Mesh
from freebound_runtime.problems.grid.witnesses import CentreWitness, DominanceWitness, OrderWitness

from .linear import Linearization
from .newton import Iterate
from .radii import on_the_floor


def ordered_pairs(mesh: Mesh, point: Iterate, linear: Linearization) -> Iterator[OrderWitness]:
    """A narrow pair around the point, at which `linear` approximates f′, and then a wider one."""
    x, tail, state = point.x, point.tail, point.state
    f = evaluation.row_ranges(mesh, x, evaluation.cut_offset(mesh, x, tail), evaluation.blank_box(mesh))
    need, r = need_of(f, state), np.empty(mesh.shape)
    lowest, highest = (as_interval(mesh.lower.lo) - x).lo, (as_interval(mesh.upper.hi) - x).hi
    floor: Array = np.where(state == ON_LOWER, -lowest, np.where(state == ON_UPPER, highest, 0.0))
    floor = 1.001 * np.maximum(floor, np.maximum((mesh.lower - x).hi - tail, tail - (mesh.upper - x).lo))
    margin = 1e-3 * np.median(np.abs(need)) + 1e-6 * need.max() / max(mesh.sizes)
    for surplus in (1 / 16, 1 / 2):
        load = need + surplus * (np.abs(need) + 16 * margin)
        linear.solve(-load, floor, np.inf, on_the_floor(mesh, state), r, surplus * margin)
        yield OrderWitness(x, tail - r, tail + r)


def dominant_weights(slopes: evaluation.Jacobian, left_out: Mask | None = None) -> DominanceWitness | None:
    """Weights that the slopes' comparison matrix takes to a positive vector, with 0 at the nodes `left_out`."""
    mesh = slopes.mesh
    linear, vector = Linearization(mesh), np.empty(mesh.shape)
    if not linear.load_comparison_matrix(slopes):
        return None
    fixed = mesh.states != FREE if left_out is None else (mesh.states != FREE) | left_out
    state = np.where(fixed, np.int8(GIVEN), np.int8(FREE))
    scale = 1 / max(mesh.sizes) ** 2
    linear.solve(-scale * np.abs(linear.diagonal()), -np.inf, np.inf, state, vector, scale / 100)
    vector[fixed] = 0.0
    return DominanceWitness(vector)


def nearest_to_zero(mesh: Mesh) -> CentreWitness:
    """0, or the obstacle where that may be in the way."""
    resting = np.where(mesh.lower.hi >= 0, ON_LOWER, np.where(mesh.upper.lo <= 0, ON_UPPER, FREE))
    state = np.where(mesh.states == GIVEN, GIVEN, resting).astype(np.int8)
    x = np.where(resting == ON_LOWER, mesh.lower.hi, np.where(resting == ON_UPPER, mesh.upper.lo, 0.0))
    return CentreWitness(evaluation.with_given_values(mesh, x, x).lo, np.zeros(mesh.shape), state)
