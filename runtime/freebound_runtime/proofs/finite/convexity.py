"""The solutions of an affine problem whose matrix is positive semidefinite form a convex set.

So one that is isolated is the only one (Cottle, Pang and Stone 1992). This covers linear and convex quadratic programs.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from freebound_runtime.interval import matrices
from freebound_runtime.interval.matrices import IntervalMatrix

from .definite import is_positive_definite

if TYPE_CHECKING:
    from freebound_runtime.problems.finite.rational import Rational

_EXACT_SIZE = 120


def is_semidefinite(matrix: IntervalMatrix, rational: Callable[[], "Rational | None"]) -> bool:
    """Whether M + Mᵀ is proved positive semidefinite, once the rows that are exactly zero are set aside."""
    sums = matrix.lo + matrix.hi.T
    empty = abs(sums) @ np.ones(sums.shape[0]) == 0
    zero, rest = np.flatnonzero(empty), np.flatnonzero(~empty)
    lo, hi = (matrices.block(end, rest, rest) for end in (matrix.lo, matrix.hi))
    if (matrix.lo.diagonal() < 0).any():
        return False
    definite = not rest.size or is_positive_definite(IntervalMatrix(lo, hi))
    if definite and np.array_equal(matrices.entries(matrix.lo), matrices.entries(matrix.hi)):
        return True
    if not (definite or _seems_semidefinite(lo)) or (exact := rational()) is None:
        return False
    if (exact.matrix[zero] + exact.matrix.T[zero]).any():
        return False
    return definite or _has_no_negative_eigenvalue(matrices.block(exact.matrix, rest, rest))


def _seems_semidefinite(matrix: Any) -> bool:
    if matrix.shape[0] > _EXACT_SIZE or not abs(matrix).max() < 1e300:
        return False
    values = np.linalg.eigvalsh(matrices.dense(matrix + matrix.T))
    return bool(values[0] >= -1e-13 * values[-1])


def _has_no_negative_eigenvalue(matrix: Any) -> bool:
    """det(tI + S) has no positive root if none of its coefficients is negative."""
    import flint

    return all(coefficient >= 0 for coefficient in flint.fmpq_mat((-matrix - matrix.T).tolist()).charpoly().coeffs())
