"""An estimate of the discretization error from a second grid. Nothing here is proved."""

import math

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.problems.grid.mesh import Mesh
from freebound_runtime.solvers.grid import ladder
from freebound_runtime.solvers.grid.newton import Newton, starting_at

_SAMPLES = 1500


def from_second_grid(mesh: Mesh, x: Array, coarser: Array | None) -> float | None:
    """Compare with the coarser grid that started the solve, or else with a second one made for the purpose."""
    if coarser is not None:
        return discretization_error(mesh, x, coarser)
    finer = math.prod(mesh.sizes) < 2000
    other = mesh.resized(tuple(2 * size + 1 for size in mesh.sizes) if finer else ladder.coarser_sizes(mesh.sizes))
    point = Newton(other).run(starting_at(other, ladder.refined(x, other)), 1e-15, most=40)
    return discretization_error(mesh, x, point.x) if point.converged else None


def discretization_error(mesh: Mesh, x: Array, other: Array) -> float:
    """Richardson's estimate of the largest error of x, from the solution `other` on a different grid."""
    coarse, fine = sorted((x, other), key=np.size)
    ratio = max((a - 1) / (b - 1) for a, b in zip(fine.shape, coarse.shape, strict=True))
    for axis, size in enumerate(coarse.shape):
        chosen, (stride, left_over) = np.arange(0, size, size // _SAMPLES + 1), divmod(fine.shape[axis] - 1, size - 1)
        places = chosen * ((fine.shape[axis] - 1) / (size - 1))
        fine = _cubic(fine, places, axis) if left_over else fine.take(chosen * stride, axis)
        coarse = coarse.take(chosen, axis)
    smooth = mesh.code.scheme.has_mehrstellen_weights and mesh.code.has_given_ends
    for obstacle in (mesh.lower, mesh.upper) if smooth else ():
        smooth &= not np.any(np.abs(x - obstacle.lo)[mesh.states == 0] <= 1e-15 * np.abs(x).max())
    growth = ratio ** (4 if smooth else 2)
    return float(np.abs(coarse - fine).max() / (growth - 1) * (1 if x.size > other.size else growth))


def _cubic(values: Array, places: Array, axis: int) -> Array:
    """Lagrange interpolation along an axis, at places counted in nodes."""
    first = np.clip(places.astype(int) - 1, 0, values.shape[axis] - 4)
    s = (places - first).reshape([-1 if k == axis else 1 for k in range(values.ndim)])
    a, b, c, d = (values.take(first + k, axis) for k in range(4))
    return np.asarray(a + s * ((b - a) + (s - 1) / 2 * ((c - 2 * b + a) + (s - 2) / 3 * (d - 3 * (c - b) - a))))
