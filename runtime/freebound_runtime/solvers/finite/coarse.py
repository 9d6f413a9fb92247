"""A guess at the contact set of a large obstacle problem, from ever smaller versions of it.

With an M-matrix, a Newton step moves a free boundary by one unknown. Algebraic coarsening (Ruge and Stüben 1987)
leaves it only an unknown or two to go on each level.
"""

import numpy as np

from freebound_runtime.base.arrays import Array, Mask
from freebound_runtime.interval import matrices
from freebound_runtime.interval.matrices import Matrix, Sparse

from . import algebraic, linear
from .floating import Floating, Sides

_LEAST_SIZE = 5000
_COARSEST = 200
_STEPS_PER_LEVEL = 2


def applies(matrix: Matrix) -> bool:
    """Whether the matrix is large and sparse, with an M-matrix's signs, and cheap to factor."""
    if isinstance(matrix, np.ndarray) or matrix.shape[0] < _LEAST_SIZE or not np.isfinite(matrix.data).all():
        return False
    has_signs = (matrix.diagonal() > 0).all() and np.count_nonzero(matrix.data > 0) == matrix.shape[0]
    return bool(has_signs) and not linear.fills_in(matrix)


def contact(problem: Floating, matrix: Matrix, x: Array, f: Array) -> Sides:
    """The contact set that the coarser levels foresee for f linearised at x."""
    return _from_coarser(matrices.compressed(matrix), f - np.asarray(matrix @ x), problem.lower, problem.upper)


def _from_coarser(matrix: Sparse, q: Array, lower: Array, upper: Array) -> Sides:
    """An unknown is in contact if all that it is interpolated from are."""
    kept, spread = algebraic.coarsening(matrix)
    if not 0 < kept.size < 0.8 * q.size:
        return np.zeros(q.size, dtype=np.int8)
    gather = spread.T.tocsr()
    level = matrices.compressed(gather @ (matrix @ spread)), np.asarray(gather @ q), lower[kept], upper[kept]
    if kept.size > _COARSEST:
        sides = _improved(*level, _from_coarser(*level), _STEPS_PER_LEVEL)
    else:
        sides = _improved(*level, np.zeros(kept.size, dtype=np.int8), _COARSEST)
    weights = abs(spread)
    share = np.asarray(weights @ sides) / np.asarray(weights @ np.ones(kept.size))
    return _as_sides((share < -0.999) & (lower > -np.inf), (share > 0.999) & (upper < np.inf))


def _improved(matrix: Sparse, q: Array, lower: Array, upper: Array, sides: Sides, steps: int) -> Sides:
    """Solve off the contact set, then free the rows that pull and hold the unknowns that overshoot."""
    diagonal = matrix.diagonal()
    for _ in range(steps):
        x, free = np.where(sides < 0, lower, np.where(sides > 0, upper, 0.0)), np.flatnonzero(sides == 0)
        if free.size:
            x[free] = linear.factor(matrices.block(matrix, free, free))(-(matrix @ x + q)[free])
        target = x - (matrix @ x + q) / diagonal
        before, sides = sides, _as_sides(target < lower, target > upper)
        if np.array_equal(before, sides):
            break
    return sides


def _as_sides(on_lower: Mask, on_upper: Mask) -> Sides:
    return np.asarray(on_upper.astype(np.int8) - on_lower.astype(np.int8))
