"""The only call of SuperLU's factorization, which must not see every matrix."""

from typing import TYPE_CHECKING

import numpy as np

from freebound_runtime.base.breakdowns import Breakdown, attempted
from freebound_runtime.interval.matrices import Matrix

if TYPE_CHECKING:
    from scipy.sparse.linalg import SuperLU


def factors(matrix: Matrix, symmetric_threshold: float | None = None) -> "SuperLU[np.float64] | None":
    """Sparse LU factors; None if the matrix is singular or not finite, or the factors do not fit in memory.

    With a threshold, the order is symmetric, and a diagonal entry is the pivot if it is that share of the largest.

    A matrix may be singular by its pattern alone. Some column then has no row left to pivot on, and SuperLU goes on
    with a block of negative height: it gives BLAS illegal arguments, and reads outside its arrays.
    """
    from scipy.sparse import csc_array
    from scipy.sparse.csgraph import structural_rank
    from scipy.sparse.linalg import splu

    def factored() -> "SuperLU[np.float64] | None":
        columns = csc_array(matrix)
        if not np.isfinite(columns.data).all():
            return None
        columns.indices, columns.indptr = (
            part.astype(np.intc, copy=False) for part in (columns.indices, columns.indptr)
        )
        if not columns.diagonal().all() and structural_rank(columns.T) < columns.shape[0]:
            return None
        if symmetric_threshold is None:
            return splu(columns)
        return splu(columns, "MMD_AT_PLUS_A", symmetric_threshold, options={"SymmetricMode": True})

    found = attempted(factored)
    return None if isinstance(found, Breakdown) else found
