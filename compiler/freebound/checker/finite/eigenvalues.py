"""Lower bounds on eigenvalues and singular values, from a Cholesky factor whose error is enclosed."""

from collections import defaultdict
from typing import NamedTuple

from flint import arb, fmpq

from freebound.checker.core import fields
from freebound.checker.core.fields import Table
from freebound.checker.core.numbers import HALF, ZERO, End, Real, finite, from_ball, low
from freebound_runtime.base.errors import Unproved

from .matrices import BallMatrix, SlopeMatrix, centred, norm_bound


class EliminationPlan(NamedTuple):
    """A guess just below the least eigenvalue, and an order of the unknowns that keeps the factor sparse."""

    shift: fmpq
    order: list[int]


def read_plan(witness: Table, n: int) -> EliminationPlan:
    shift = fields.number(witness.get("shift"), "shift")
    order = [fields.index(k, n, "order") for k in fields.sized(witness.get("order"), n, "order")]
    if len(set(order)) < n:
        raise Unproved("`order` is not a permutation")
    return EliminationPlan(shift, order)


def least_stretch(matrix: SlopeMatrix, plan: EliminationPlan) -> End:
    """σ_min(C) − ‖R‖, from below. Every matrix stretches each vector by at least this factor."""
    centre, radius = centred(matrix)
    square: BallMatrix = [defaultdict(arb) for _ in matrix]  # CᵀC
    for row in centre:
        for j, a in row.items():
            for k, b in row.items():
                square[j][k] += a * b
    eigenvalue = _least_eigenvalue(square, plan)
    if not eigenvalue > 0:
        raise _not_definite()
    return low(from_ball(eigenvalue.sqrt() - norm_bound(radius)))


def least_monotony(matrix: SlopeMatrix, plan: EliminationPlan) -> End:
    """A λ with eᵀAe ≥ λ‖e‖² for every matrix A. A larger diagonal only helps, so its least value is taken."""
    symmetric: list[dict[int, Real]] = [defaultdict(lambda: ZERO) for _ in matrix]  # (A + Aᵀ)/2
    for i, row in enumerate(matrix):
        for j, entry in row.items():
            half = (finite(low(entry)) if i == j else entry) * HALF
            symmetric[i][j] += half
            symmetric[j][i] += half
    centre, radius = centred(symmetric)
    return low(from_ball(_least_eigenvalue(centre, plan) - norm_bound(radius)))


def _least_eigenvalue(matrix: BallMatrix, plan: EliminationPlan) -> arb:
    """For any shift s and any G, a symmetric A = sI + GGᵀ + E has no eigenvalue below s − Σ|Eᵢⱼ|.

    G is a rounded Cholesky factor of A − sI. `rest` is the upper triangle of A − sI − GGᵀ for the columns of G so far,
    so a row that has been eliminated is a row of E.
    """
    shift = arb(plan.shift).mid()
    rank = {k: position for position, k in enumerate(plan.order)}
    rest = [defaultdict(arb, {rank[j]: a for j, a in matrix[k].items() if rank[j] >= rank[k]}) for k in plan.order]
    error = arb(0)
    for k, row in enumerate(rest):
        row[k] -= shift
        if not row[k] > 0:
            raise _not_definite()
        root = row[k].sqrt().mid()
        column = [(j, (row[j] / root).mid()) for j in sorted(row)]
        for position, (i, a) in enumerate(column):
            target = rest[i]
            for j, b in column[position:]:
                target[j] -= a * b
        error += 2 * sum((abs(entry) for entry in row.values()), arb(0))  # for both triangles
        row.clear()
    return (shift - error).lower()


def _not_definite() -> Unproved:
    return Unproved("the Jacobian is not shown to be definite, or far enough from singular")
