"""Positive definite and P-matrices: proofs for every matrix between two bounds, and witnesses against."""

import numpy as np
from numpy.typing import NDArray

from freebound_runtime.base import deadline
from freebound_runtime.base.arrays import Array
from freebound_runtime.interval import Interval, down, matrices, mid, rad, sum_down, sum_up
from freebound_runtime.interval.blas_mode import require_ieee_in_blas
from freebound_runtime.interval.matrices import IntervalMatrix, Sparse, coordinates, entries
from freebound_runtime.interval.products import product_above
from freebound_runtime.interval.rounding import UNIT
from freebound_runtime.problems.finite.indexing import folded
from freebound_runtime.problems.finite.witnesses import MatrixHelper
from freebound_runtime.proofs.claims import Verdict

from . import untrusted
from .comparison import diagonal_of, without_diagonal
from .midrad import dense_interval

_CHOLESKY_WORK = 3e10
_BAND_ENTRIES = 4e7


def is_positive_definite(matrix: IntervalMatrix) -> bool:
    """Whether it is proved that zᵀJz ≥ c·zᵀz, with one c > 0, for every J in `matrix`.

    The diagonal may be unbounded above, so its lower end is taken. Let S be twice the symmetric part of the midpoint,
    with the row sums of the radii taken off its diagonal (Gershgorin). Let a row of S or of its Cholesky factor have at
    most k entries. If Cholesky's method runs through in floating point on T, then T + E is positive definite for an E
    with |Eᵢⱼ| ≤ (k + 2)·u·√(TᵢᵢTⱼⱼ), to first order (Demmel 1989; Rump 2006); the rounding of S adds one more u. So
    |zᵀEz| ≤ k(k + 3)·u·Σ Tᵢᵢzᵢ², and T is S with its diagonal lowered by twice that share, which also covers underflow.
    """
    centre, diagonal = matrix.lo, 2 * diagonal_of(matrix).lo
    if not (diagonal > 0).all():
        return False
    if matrix.hi is not matrix.lo:
        values, ones = Interval(entries(matrix.lo), entries(matrix.hi)), np.ones(len(diagonal))
        centre, radii = without_diagonal(centre, mid(values)), without_diagonal(centre, rad(values))
        transposed = matrices.by_rows(radii.T)
        diagonal = sum_down(diagonal - sum_up(product_above(radii, ones) + product_above(transposed, ones)))
    if not ((diagonal > 1e-140) & (diagonal < 1e140)).all():
        return False
    twice, size = matrices.plus_transpose(centre, centre), len(diagonal)
    band = size if isinstance(twice, np.ndarray) else matrices.bandwidths(twice)[0]
    terms = min(2 * band + 1, size)
    diagonal = down(diagonal * (1 - 2 * terms * (terms + 3) * UNIT))
    if isinstance(twice, np.ndarray) or (3 * band > size and size**3 < 3 * _CHOLESKY_WORK):
        return _dense_cholesky_succeeds(matrices.dense(twice), diagonal)
    affordable = size * band**2 < _CHOLESKY_WORK and size * band < max(_BAND_ENTRIES, twice.nnz)
    return affordable and _banded_cholesky_succeeds(twice, band, diagonal)


def _dense_cholesky_succeeds(symmetric: Array, diagonal: Array) -> bool:
    require_ieee_in_blas(len(diagonal))
    np.fill_diagonal(symmetric, diagonal)
    try:
        return _has_positive_pivots(np.linalg.cholesky(symmetric.T).diagonal())  # column order is copied fastest
    except np.linalg.LinAlgError:
        return False


def _banded_cholesky_succeeds(symmetric: Sparse, band: int, diagonal: Array) -> bool:
    from scipy.linalg import blas, lapack

    require_ieee_in_blas(band + 1, lambda left, right: blas.dgemm(1.0, left, right))  # scipy has a BLAS of its own
    rows, columns = coordinates(symmetric)
    bands, below = np.zeros((band + 1, len(diagonal)), order="F"), rows > columns
    bands[(rows - columns)[below], columns[below]] = symmetric.data[below]
    bands[0] = diagonal
    factor, info = lapack.dpbtrf(bands, lower=True, overwrite_ab=True)
    return info == 0 and _has_positive_pivots(factor[0])


def _has_positive_pivots(pivots: NDArray[np.floating]) -> bool:
    """An infinity or a NaN anywhere in the factor reaches a pivot."""
    return bool(((pivots > 0) & (pivots < np.inf)).all())


def leading_block(matrix: IntervalMatrix, size: int) -> IntervalMatrix:
    """The first rows and columns, dense. What refutes a property for them refutes it for the whole."""
    lo = np.ascontiguousarray(matrices.dense(matrix.lo[:size, :size]))
    return IntervalMatrix(
        lo, lo if matrix.hi is matrix.lo else np.ascontiguousarray(matrices.dense(matrix.hi[:size, :size]))
    )


def has_nonpositive_direction(matrix: IntervalMatrix, helper: MatrixHelper) -> bool:
    """Whether the helper finds a z ≠ 0 with zᵀJz ≤ 0 for every J in `matrix`."""
    values = dense_interval(matrix)
    if not np.isfinite(values.hi - values.lo).all():
        return False
    half = mid(values) / 2
    z = helper.least_direction(half + half.T)
    if z is None or not untrusted.is_vector(z, len(half)):
        return False
    form = folded(folded(values * z[:, None], len(z)) * z, len(z))
    return bool(z.any() and form.hi <= 0)


def judge_minors(matrix: Interval) -> Verdict:
    """Whether all principal minors are positive, for every matrix between two bounds.

    They are just when the first pivot is, and the same holds for its Schur complement and for the matrix without its
    first row and column (Tsatsomeros and Li 2000). Each level of that tree is one batch.
    """
    batch = matrix[None]
    while batch.lo.shape[1]:
        deadline.check()
        pivots = batch[:, :1, :1]
        if (pivots.hi <= 0).any():
            return "refuted"
        if not (pivots.lo > 0).all():
            return "undecided"
        rest = batch[:, 1:, 1:]
        complement = rest - batch[:, 1:, :1] / pivots * batch[:, :1, 1:]
        batch = Interval(np.concatenate([rest.lo, complement.lo]), np.concatenate([rest.hi, complement.hi]))
    return "proved"


def has_positive_minors(matrix: NDArray[np.object_], every: bool) -> bool:
    """The same for a matrix of fractions; unless `every`, for its leading minors alone."""
    batch = matrix[None]
    while batch.shape[1]:
        deadline.check()
        pivots = batch[:, :1, :1]
        if (pivots <= 0).any():
            return False
        rest = batch[:, 1:, 1:]
        complement = rest - batch[:, 1:, :1] / pivots * batch[:, :1, 1:]
        batch = np.concatenate([rest, complement]) if every else complement
    return True


def least_diagonal(matrix: IntervalMatrix) -> Interval:
    """`matrix` with its diagonal at the lower end. Adding to the diagonal keeps a P-matrix one."""
    lo, hi = matrices.dense(matrix.lo), np.array(matrices.dense(matrix.hi))
    np.fill_diagonal(hi, lo.diagonal())
    return Interval(lo, hi)
