"""Bounds for every matrix in a sparse interval matrix, which is a list of rows {column: entry}."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import flint

from freebound.checker.core import fields
from freebound.checker.core.numbers import HALF, ZERO, Number, arb, from_ball, high, low, middle, size, to_ball
from freebound_runtime.base.errors import Unproved

Matrix = Sequence[Mapping[int, Number]]
Balls = list[dict[int, Any]]
arb_mat: Any = flint.arb_mat


def _split(matrix: Matrix) -> tuple[Balls, Balls]:
    """An exact matrix C, and a bound R on each entry's distance from it."""
    centre = [{j: to_ball(middle(entry)).mid() for j, entry in row.items()} for row in matrix]
    radius = [
        {j: to_ball(size(row[j] - low(from_ball(c)))) for j, c in exact.items()}
        for row, exact in zip(matrix, centre, strict=True)
    ]
    return centre, radius


def _norm(radius: Balls) -> Any:
    """√(‖R‖₁‖R‖∞), which bounds the spectral norm of every matrix with entries up to R in size."""
    columns = [arb(0)] * len(radius)
    for row in radius:
        for j, entry in row.items():
            columns[j] += entry
    rows = (sum(row.values(), arb(0)) for row in radius)
    return (max(total.upper() for total in columns) * max(total.upper() for total in rows)).sqrt()


def length(vector: Sequence[Number]) -> Number:
    return high(from_ball(sum((to_ball(size(entry)) ** 2 for entry in vector), arb(0)).upper().sqrt()))


def newton_reach(matrix: Matrix, residual: Sequence[Number], radius: Sequence[Number]) -> list[Number]:
    """|C⁻¹·residual| + |C⁻¹|·R·radius, where C is proved nonsingular."""
    (centre, spread), n = _split(matrix), len(matrix)
    if n * n > fields.LARGEST:
        raise Unproved("the Jacobian is too large to invert")
    try:
        inverse = arb_mat([[row.get(j, 0) for j in range(n)] for row in centre]).inv()
    except ZeroDivisionError:
        raise Unproved("the Jacobian is not shown to be nonsingular") from None
    balls = list(map(to_ball, radius))
    loads = [
        to_ball(size(f - middle(f))) + sum(r * balls[j] for j, r in row.items())
        for f, row in zip(residual, spread, strict=True)
    ]
    steps = (inverse * arb_mat(n, 1, [to_ball(middle(f)) for f in residual])).entries()
    errors = (arb_mat(n, n, list(map(abs, inverse.entries()))) * arb_mat(n, 1, loads)).entries()
    return [high(from_ball(abs(step) + error)) for step, error in zip(steps, errors, strict=True)]


def least_stretch(matrix: Matrix, witness: Mapping[str, Any]) -> Number:
    """σ_min(C) − ‖R‖, from below. Every matrix stretches each vector by at least this factor."""
    centre, radius = _split(matrix)
    square: Balls = [defaultdict(arb) for _ in matrix]
    for row in centre:
        for j, a in row.items():
            for k, b in row.items():
                square[j][k] += a * b
    return low(from_ball(_least_eigenvalue(square, witness).sqrt() - _norm(radius)))


def least_monotony(matrix: Matrix, witness: Mapping[str, Any]) -> Number:
    """A λ with eᵀAe ≥ λ‖e‖² for every matrix A. A larger diagonal only helps, so its least value is taken."""
    symmetric: list[dict[int, Number]] = [defaultdict(lambda: ZERO) for _ in matrix]
    for i, row in enumerate(matrix):
        for j, entry in row.items():
            half = (low(entry) if i == j else entry) * HALF
            symmetric[i][j] += half
            symmetric[j][i] += half
    centre, radius = _split(symmetric)
    return low(from_ball(_least_eigenvalue(centre, witness) - _norm(radius)))


def _least_eigenvalue(matrix: Balls, witness: Mapping[str, Any]) -> Any:
    """For any shift s and any G, a symmetric A = sI + GGᵀ + E has no eigenvalue below s − Σ|Eᵢⱼ|.

    G is a rounded Cholesky factor of A − sI, in the witness's order of elimination, and E is enclosed.
    """
    n, shift = len(matrix), arb(fields.number(witness.get("shift"), "shift")).mid()
    order = [fields.index(k, n, "order") for k in fields.sized(witness.get("order"), n, "order")]
    rank = {k: position for position, k in enumerate(order)}
    if len(rank) < n:
        raise Unproved("`order` is not a permutation")
    upper = [defaultdict(arb, {rank[j]: a for j, a in matrix[k].items() if rank[j] >= rank[k]}) for k in order]
    error = arb(0)
    for k, row in enumerate(upper):
        row[k] -= shift
        if not row[k] > 0:
            raise Unproved("the Jacobian is not shown to be definite, or far enough from singular")
        root = row[k].sqrt().mid()
        column = [(j, (row[j] / root).mid()) for j in sorted(row)]
        for position, (i, a) in enumerate(column):
            target = upper[i]
            for j, b in column[position:]:
                target[j] -= a * b
        error += 2 * sum(map(abs, row.values()))
        row.clear()
    return (shift - error).lower()
