"""Uniqueness for linear and convex quadratic programs, and any other affine problem that is monotone."""

from typing import TYPE_CHECKING

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import matrices
from freebound_runtime.interval.matrices import IntervalMatrix
from freebound_runtime.problems.finite.witnesses import MatrixHelper
from freebound_runtime.proofs.claims import Isolated, Unique
from freebound_runtime.proofs.theorem import Theorem, proof

from . import untrusted
from .definite import is_positive_definite
from .posed import PosedSystem
from .region import unboxed

if TYPE_CHECKING:
    from freebound_runtime.problems.finite.rational import Fmpqs

SEMIDEFINITE = Theorem("semidefinite", "convexity, as it is isolated and the matrix is positive semidefinite")


@proof
def only_solution(problem: PosedSystem, isolated: Isolated, helper: MatrixHelper) -> Unique:
    """Hypotheses: a solution is isolated, f(x) = Mx + q, and M + Mᵀ is positive semidefinite.

    Conclusion: there is no other, since the solutions then form a convex set (Cottle, Pang and Stone 1992).
    """
    problem.require_own(isolated)
    if not problem.system.is_linear:
        raise Unproved("convexity needs an affine f", Cause.NOT_APPLICABLE)
    matrix = problem.system.slopes(unboxed(isolated.solution.enclosure))
    if not is_semidefinite(problem, matrix, helper):
        raise Unproved("the matrix is not proved positive semidefinite")
    return Unique(subject=problem.subject, theorem=SEMIDEFINITE, premises=(isolated,))


def is_semidefinite(problem: PosedSystem, matrix: IntervalMatrix, helper: MatrixHelper) -> bool:
    """Whether M + Mᵀ is proved to be zero in some rows, and positive semidefinite in the rest. `matrix` holds M."""
    if (matrix.lo.diagonal() < 0).any():
        return False
    sums = matrices.plus_transpose(matrix.lo, matrix.hi)  # a sum of two doubles is zero only if it is so exactly
    seems_zero = matrices.magnitudes(sums) @ np.ones(sums.shape[0]) == 0
    zero, rest = np.flatnonzero(seems_zero), np.flatnonzero(~seems_zero)
    lo, hi = matrices.block(matrix.lo, rest, rest), matrices.block(matrix.hi, rest, rest)
    rest_is_definite = not rest.size or is_positive_definite(IntervalMatrix(lo, hi))
    is_of_doubles = np.array_equal(matrices.entries(matrix.lo), matrices.entries(matrix.hi))
    if rest_is_definite and is_of_doubles:
        return True
    is_promising = rest_is_definite or helper.seems_semidefinite(untrusted.lent(lo))
    if not is_promising or (exact := problem.dense_rational) is None:
        return False
    if (exact.matrix[zero] + exact.matrix.T[zero]).any():
        return False
    return rest_is_definite or _has_no_negative_eigenvalue(exact.matrix[np.ix_(rest, rest)])


def _has_no_negative_eigenvalue(matrix: "Fmpqs") -> bool:
    """With S = M + Mᵀ, det(tI + S) has no positive root if none of its coefficients is negative."""
    import flint

    return all(coefficient >= 0 for coefficient in flint.fmpq_mat((-matrix - matrix.T).tolist()).charpoly().coeffs())
