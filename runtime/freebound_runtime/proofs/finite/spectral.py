"""Error bounds from a least eigenvalue or singular value. They form no inverse, so sparse problems stay sparse."""

from typing import cast

import numpy as np

from freebound_runtime.base.arrays import Array, Integers, Mask
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import Interval, down, mag, matrices, up
from freebound_runtime.interval.matrices import Matrix
from freebound_runtime.interval.products import product_above
from freebound_runtime.interval.rounding import SMALLEST_NORMAL, UNIT
from freebound_runtime.problems.finite.witnesses import MatrixHelper, ShiftedFactor
from freebound_runtime.proofs.theorem import Theorem

from . import untrusted
from .active_set import ErrorBound
from .midrad import MidRad, rounding_share

MONOTONE = Theorem("monotone", "the error bound for a positive definite Jacobian")
REGULAR = Theorem("singular-value", "a lower bound on the Jacobian's least singular value")


def monotone_bound(slopes: MidRad, residual: Interval, doubt: Mask, helper: MatrixHelper) -> tuple[Interval, Array]:
    """Keep the promise of `ErrorBound`, if eᵀAe ≥ λ‖e‖² with λ > 0 for all slope matrices A.

    The problem restricted to Z has exactly one solution y, as f is strongly monotone there. With e = y − c,
    λ‖e‖² ≤ (f(y) − f(c))ᵀe ≤ −f(c)ᵀe, so ‖e‖ ≤ ‖f(c)‖/λ, and y touches no face of Z that is not a bound.
    """
    twice = matrices.plus_transpose(slopes.middle, slopes.middle)
    symmetric = matrices.with_entries(twice, matrices.entries(twice) / 2)
    rounding = up(up(2 * UNIT * _norm_bound(matrices.magnitudes(symmetric))) + doubt.size * SMALLEST_NORMAL)
    least = down(least_eigenvalue(symmetric, helper) - up(rounding + _radius_norm(slopes)))
    if not least > 0:
        raise Unproved("the Jacobian is not proved positive definite there")
    return _ball(residual, least)


def regular_bound(slopes: MidRad, residual: Interval, doubt: Mask, helper: MatrixHelper) -> tuple[Interval, Array]:
    """Keep the promise of `ErrorBound`, if no row is in doubt and σ = σ_min(C) − ‖radius‖ > 0 for the middle C.

    Every slope matrix is then nonsingular, and e ↦ e − C⁻¹f(c + e) maps the ball of radius ‖f(c)‖/σ into itself.
    σ_min(C)² is the least eigenvalue of CᵀC, so this needs a condition number below about 10⁷.
    """
    if doubt.any():
        raise Unproved("the point is degenerate and the Jacobian is not proved positive definite", Cause.CONTACT)
    middle = slopes.middle
    if not isinstance(middle, np.ndarray) and np.square(np.diff(middle.indptr), dtype=float).sum() > 1e8:
        raise Unproved("the Jacobian has rows too long for a sparse bound on its singular values", Cause.TOO_LARGE)
    transposed = matrices.by_rows(middle.T)
    square = down(least_eigenvalue(matrices.times_transpose(transposed), helper) - _product_error(transposed))
    least = down(down(np.sqrt(max(square, 0.0))) - _radius_norm(slopes))
    if not least > 0:
        raise Unproved("the Jacobian is singular or too nearly so for a sparse proof", Cause.SINGULAR)
    return _ball(residual, least)


def least_eigenvalue(matrix: Matrix, helper: MatrixHelper) -> float:
    """A number λ with eᵀAe ≥ λ‖e‖² for all e, or NaN; -inf if no positive one is found.

    For any shift σ, any reordering of A and any G, A = σI + GGᵀ + E gives λ = σ − ‖E‖. The helper proposes all three.
    """
    size = matrix.shape[0]
    if not (np.isfinite(matrices.entries(matrix)).all() and (matrix.diagonal() > 0).all()):
        return -np.inf
    if (witness := helper.shifted_factor(untrusted.lent(matrix))) is None:
        return -np.inf
    shift, order, root = _well_formed(witness, matrix)
    shifted = matrices.blend(np.full(size, -shift), np.ones(size), matrix)
    computed = matrices.by_rows(cast(Array, shifted[order][:, order] - matrices.times_transpose(root)))
    difference = up(_norm_bound(matrices.magnitudes(computed)) * (1 + 4 * UNIT))
    subtraction = up(2 * UNIT * abs(shifted.diagonal()).max())
    return float(down(shift - up(up(difference + subtraction) + _product_error(root))))


def _well_formed(witness: ShiftedFactor, matrix: Matrix) -> tuple[float, Integers, Matrix]:
    shift, order, root = float(witness.shift), witness.order, witness.root
    is_permutation = order.dtype.kind == "i" and np.array_equal(np.sort(order), np.arange(matrix.shape[0]))
    is_alike = type(root) is type(matrix) and root.shape == matrix.shape and root.dtype == np.float64
    if not (0 < shift < np.inf and is_permutation and is_alike and np.isfinite(matrices.entries(root)).all()):
        raise untrusted.malformed("the approximate factor")
    if not isinstance(root, np.ndarray):
        root.sum_duplicates()  # so that a row's length is the number of terms in its products
    return shift, order, root


def _norm_bound(sizes: Matrix) -> float:
    """An upper bound of the spectral norm of any matrix with entries of these sizes: the largest row or column sum."""
    ones = np.ones(sizes.shape[0])
    return float(
        np.maximum(product_above(matrices.by_rows(sizes), ones), product_above(matrices.by_rows(sizes.T), ones)).max()
    )


def _radius_norm(slopes: MidRad) -> float:
    return 0.0 if slopes.radius is None else _norm_bound(slopes.radius)


def _product_error(factor: Matrix) -> float:
    """An upper bound of the spectral norm of the rounding error in factor @ factor.T."""
    sizes, size = matrices.magnitudes(factor), factor.shape[0]
    sums = product_above(sizes, product_above(matrices.by_rows(sizes.T), np.ones(size)))
    return float(up(up(rounding_share(factor) * sums.max()) + size * size * SMALLEST_NORMAL))


def _ball(residual: Interval, least: float) -> tuple[Interval, Array]:
    """The box around the ball of radius ‖residual‖/least, and a strictly larger reach."""
    sizes = mag(residual)
    radius = up(up(np.sqrt(product_above(sizes[None, :], sizes)[0])) / least)
    return Interval(np.full(sizes.size, -radius), np.full(sizes.size, radius)), np.full(sizes.size, up(radius))


MONOTONE_BOUND = ErrorBound(MONOTONE, monotone_bound)
REGULAR_BOUND = ErrorBound(REGULAR, regular_bound)
