"""Error bounds from a least eigenvalue or singular value. They form no inverse, so sparse problems stay sparse."""

from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Interval, down, mag, matrices, up
from freebound_runtime.interval.matrices import Matrix
from freebound_runtime.interval.products import product_above
from freebound_runtime.interval.rounding import SMALLEST_NORMAL, UNIT
from freebound_runtime.solvers.finite import linear, superlu

from .active_set import Theorem
from .midrad import MidRad, rounding_share


def monotone_bound(slopes: MidRad, residual: Interval, doubt: Any) -> tuple[Interval, Array]:
    """Keep the promise of `Theorem`, if eᵀAe ≥ λ‖e‖² with λ > 0 for all slope matrices A.

    The problem restricted to Z has exactly one solution y, as f is strongly monotone there. With e = y − c,
    λ‖e‖² ≤ (f(y) − f(c))ᵀe ≤ −f(c)ᵀe, so ‖e‖ ≤ ‖f(c)‖/λ, and y touches no face of Z that is not a bound.
    """
    symmetric = (slopes.middle + slopes.middle.T) / 2
    rounding = up(up(2 * UNIT * _norm_bound(abs(symmetric))) + doubt.size * SMALLEST_NORMAL)
    least = down(least_eigenvalue(symmetric) - up(rounding + _radius_norm(slopes)))
    return _ball(residual, least, "the Jacobian is not proved positive definite there")


def regular_bound(slopes: MidRad, residual: Interval, doubt: Any) -> tuple[Interval, Array]:
    """Keep the promise of `Theorem`, if no row is in doubt and σ = σ_min(C) − ‖radius‖ > 0 for the middle C.

    Every slope matrix is then nonsingular, and e ↦ e − C⁻¹f(c + e) maps the ball of radius ‖f(c)‖/σ into itself.
    σ_min(C)² is the least eigenvalue of CᵀC, so this needs a condition number below about 10⁷.
    """
    if doubt.any():
        raise Unproved("the point is degenerate and the Jacobian is not proved positive definite")
    middle = slopes.middle
    if not isinstance(middle, np.ndarray) and np.square(np.diff(middle.indptr), dtype=float).sum() > 1e8:
        raise Unproved("the Jacobian has rows too long for a sparse bound on its singular values")
    transposed = _by_rows(middle.T)
    square = down(least_eigenvalue(transposed @ middle) - _product_error(transposed))
    least = down(down(np.sqrt(max(square, 0.0))) - _radius_norm(slopes))
    return _ball(residual, least, "the Jacobian is singular or too nearly so for a sparse proof")


def least_eigenvalue(matrix: Matrix) -> float:
    """A number λ with eᵀAe ≥ λ‖e‖² for all e; -inf if no positive one is found.

    For any shift σ and any G, A = σI + GGᵀ + E gives λ = σ − ‖E‖. G is an approximate Cholesky factor of A − σI.
    """
    matrix, size = _by_rows(matrix), matrix.shape[0]
    if not (np.isfinite(matrices.entries(matrix)).all() and (matrix.diagonal() > 0).all()):
        return -np.inf
    if not isinstance(matrix, np.ndarray) and linear.fills_in(matrix):
        raise Unproved("a factorization of the Jacobian would fill in past the limit")
    shift = _estimate(matrix)
    for _ in range(3):
        shift /= 4
        shifted = matrices.blend(np.full(size, -shift), np.ones(size), matrix)
        if shift > 0 and (found := _cholesky(shifted)) is not None:
            order, root = found
            difference = up(_norm_bound(abs(shifted[order][:, order] - root @ root.T)) * (1 + 4 * UNIT))
            subtraction = up(2 * UNIT * abs(shifted.diagonal()).max())
            return float(down(shift - up(up(difference + subtraction) + _product_error(root))))
    return -np.inf


def _estimate(matrix: Matrix) -> float:
    """Inverse iteration's guess at the eigenvalue nearest zero."""
    solve, vector = linear.factor(matrix), 1 + np.random.default_rng(0).standard_normal(matrix.shape[0])
    for _ in range(8):
        vector = solve(vector / np.linalg.norm(vector))
    return float(1 / np.linalg.norm(vector))


def _cholesky(matrix: Matrix) -> tuple[Any, Matrix] | None:
    """An ordering and an approximate Cholesky factor of the reordered matrix, if it seems positive definite."""
    if isinstance(matrix, np.ndarray):
        try:
            return np.arange(matrix.shape[0]), np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            return None
    from scipy.sparse import csr_array

    if (factors := superlu.factors(matrix, 0.0)) is None:
        return None
    pivots, root = factors.U.diagonal(), csr_array(factors.L)
    root.data *= np.sqrt(abs(pivots))[root.indices]
    return (np.argsort(factors.perm_c), root) if (pivots > 0).all() else None


def _by_rows(matrix: Matrix) -> Matrix:
    return matrix if isinstance(matrix, np.ndarray) else matrix.tocsr()


def _norm_bound(sizes: Matrix) -> float:
    """An upper bound of the spectral norm of any matrix with entries of these sizes: the largest row or column sum."""
    ones = np.ones(sizes.shape[0])
    return float(np.maximum(product_above(_by_rows(sizes), ones), product_above(_by_rows(sizes.T), ones)).max())


def _radius_norm(slopes: MidRad) -> float:
    return 0.0 if slopes.radius is None else _norm_bound(slopes.radius)


def _product_error(factor: Matrix) -> float:
    """An upper bound of the spectral norm of the rounding error in factor @ factor.T."""
    sizes, size = abs(factor), factor.shape[0]
    sums = product_above(sizes, product_above(_by_rows(sizes.T), np.ones(size)))
    return float(up(up(rounding_share(factor) * sums.max()) + size * size * SMALLEST_NORMAL))


def _ball(residual: Interval, least: float, failure: str) -> tuple[Interval, Array]:
    """The box around the ball of radius ‖residual‖/least, and a strictly larger reach."""
    if not least > 0:
        raise Unproved(failure)
    sizes = mag(residual)
    radius = up(up(np.sqrt(product_above(sizes[None, :], sizes)[0])) / least)
    return Interval(np.full(sizes.size, -radius), np.full(sizes.size, radius)), np.full(sizes.size, up(radius))


MONOTONE = Theorem("monotone", "the error bound for a positive definite Jacobian", monotone_bound)
REGULAR = Theorem("singular-value", "a lower bound on the Jacobian's least singular value", regular_bound)
