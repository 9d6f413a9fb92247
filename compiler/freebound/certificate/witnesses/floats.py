"""The checker's numbers and matrices in doubles, and approximate linear algebra on them."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from freebound.checker.core.numbers import BELOW, INFINITY, Number, fmpq, high, low, size
from freebound.checker.finite.matrices import Matrix
from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.solvers.finite import superlu

from ..reading import nearest

DENSE_UP_TO = 1500
_STEEPEST = 1e150


def rough(x: Number) -> float:
    """Like `nearest`, but finite in products, and very steep for a slope that is unbounded on one side only."""
    if (low(x) is BELOW) != (high(x) is INFINITY) or x is BELOW or x is INFINITY:
        return _STEEPEST if high(x) is INFINITY else -_STEEPEST
    return min(max(nearest(x), -1e300), 1e300)


def exact(value: float) -> Number:
    if not math.isfinite(value):
        raise Unproved("the search for a witness overflowed")
    return fmpq(*float(value).as_integer_ratio())


def rounded(x: Number, side: int) -> float:
    """The next double below (-1) or above (1) the number."""
    end = low(x) if side < 0 else high(x)
    value = rough(end)
    return value if (exact(value) - end) * side >= 0 else math.nextafter(value, side * math.inf)


def assembled(matrix: Matrix, entry: Callable[[Number, bool], float] = lambda slope, _: rough(slope)) -> Any:
    """`entry` gets each slope, and whether it is on the diagonal."""
    rows, columns = [i for i, row in enumerate(matrix) for _ in row], [j for row in matrix for j in row]
    values = [entry(slope, i == j) for i, row in enumerate(matrix) for j, slope in row.items()]
    return sparse.csr_array(
        (np.array(values, float), (np.array(rows, int), np.array(columns, int))), (len(matrix),) * 2
    )


def comparison(matrix: Matrix) -> Any:
    """The least size of each diagonal entry, and minus the greatest size of each other."""
    return assembled(matrix, lambda s, diagonal: rough(max(low(s), -high(s)) if diagonal else -size(s)))


def factored(matrix: Any) -> Any:
    if (factors := superlu.factors(matrix)) is None:
        raise Unproved("the Jacobian is singular")
    return factors


def vector(values: Sequence[Number]) -> Array:
    return np.array(list(map(rough, values)), float)


def spectral(theorem: str, matrix: Matrix) -> Iterator[dict[str, Any]]:
    """For `monotone` or `singular-value`: shifts below the least eigenvalue, and a sparse order of elimination."""
    monotone = theorem == "monotone"
    centre = assembled(matrix, lambda s, diagonal: rough(low(s) if diagonal and monotone else s))
    symmetric = (centre + centre.T) / 2 if monotone else centre.T @ centre
    ordered = superlu.factors(symmetric if monotone else symmetric + sparse.diags_array(symmetric.diagonal()), 0.0)
    if ordered is None:
        return
    factors = ordered if monotone else factored(centre)
    v, least = np.random.default_rng(0).standard_normal(len(matrix)), 0.0
    for _ in range(30):
        v = factors.solve(v if monotone else factors.solve(v, "T"))
        v *= (least := float(1 / np.linalg.norm(v)))
    if least > 0 and math.isfinite(least) and ordered.U.diagonal().min() > -1e-12 * abs(symmetric).max():
        yield from ({"shift": share * least, "order": np.argsort(ordered.perm_c).tolist()} for share in (0.8, 1e-6))
