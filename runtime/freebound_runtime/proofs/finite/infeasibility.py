"""Farkas's lemma: a combination of the rows of an affine f that no point between the bounds can satisfy."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Exact, as_interval
from freebound_runtime.problems.finite.rational import Rational, to_flint, to_fractions
from freebound_runtime.problems.finite.system import System
from freebound_runtime.solvers.finite.elimination import Eliminator
from freebound_runtime.solvers.finite.floating import Floating

from .region import spread

ENTRY_LIMIT = 2_000_000
_SIMPLEX_STEPS = 100_000
_SIMPLEX_SECONDS = 15  # Ctrl-C is not heard while the program runs

Range = tuple[Fraction, Fraction]


def refutes(system: System, rational: Rational | None, y: Sequence[Fraction]) -> bool:
    """Whether y proves that the affine problem has no solution.

    Let yᵢ > 0 only where there is no upper bound, so that fᵢ ≥ 0 at a solution, and yᵢ < 0 only where there is no
    lower bound. Then yᵀf ≥ 0 at a solution, and there is none if the supremum of yᵀf between the bounds is negative.
    """
    lower, upper = system.exact_bounds()
    if any(
        (weight > 0 and b is not None) or (weight < 0 and a is not None)
        for weight, a, b in zip(y, lower, upper, strict=True)
    ):
        return False
    if rational:
        weights = to_flint(y)
        *slopes, constant = ((v, v) for v in to_fractions([*(weights @ rational.matrix), weights @ rational.q]))
    else:
        *slopes, constant = _combined(system, y)
    largest = Exact(*constant)
    for slope, a, b in zip(slopes, lower, upper, strict=True):
        largest += Exact(*slope) * Exact(-np.inf if a is None else a.lo, np.inf if b is None else b.hi)
    return largest.defined and largest.hi < 0


def _combined(system: System, y: Sequence[Fraction]) -> list[Range]:
    """Encloses each entry of yᵀ[M, q], from enclosures of the data."""
    from scipy.sparse import coo_array

    origin = np.zeros(system.size)
    slopes, q = system.slopes(as_interval(origin)), spread(system.residual(origin), system.size)
    sums = [[Fraction(0), Fraction(0)] for _ in range(system.size + 1)]
    for end, (matrix, constants) in enumerate(((slopes.lo, q.lo), (slopes.hi, q.hi))):
        entries = coo_array(matrix)
        if not (np.isfinite(entries.data).all() and np.isfinite(constants).all()):
            raise Unproved("the data overflow")
        terms = zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)
        for i, j, value in (*terms, *((i, system.size, value) for i, value in enumerate(constants.tolist()))):
            if y[i]:
                sums[j][end if y[i] > 0 else 1 - end] += y[i] * Fraction(value)
    return [(lo, hi) for lo, hi in sums]


def find(problem: Floating, rational: Rational | None) -> list[Fraction] | None:
    """Multipliers that pass `refutes`, from a linear program in doubles."""
    try:
        return next((y for y in _proposals(problem, rational) if refutes(problem.system, rational, y)), None)
    except Unproved:
        return None


def _proposals(problem: Floating, rational: Rational | None) -> Iterator[list[Fraction]]:
    """The program's answer in simple fractions; an answer with room to spare; the first with its ties made exact."""
    if (y := _multipliers(problem, 0.0)) is None:
        return
    yield [Fraction(value).limit_denominator(10**6) for value in y.tolist()]
    for margin in (1e-7, 1e-2):
        if (roomy := _multipliers(problem, margin)) is not None:
            yield [Fraction(value) for value in roomy.tolist()]
    if rational:
        tangent = problem.tangent(y)
        tight = np.flatnonzero(abs(y @ tangent.matrix) <= 1e-9 * (abs(y) @ tangent.sizes))
        support, exact = np.flatnonzero(y), to_flint([Fraction(value) for value in y.tolist()])
        equations = rational.matrix[np.ix_(support, tight)].T
        rows = [{i: entry for i, entry in zip(support.tolist(), row, strict=True) if entry} for row in equations]
        if (step := Eliminator().solve(rows, -equations @ exact[support])) is not None:
            for i, change in step.items():
                exact[i] += change
            yield to_fractions(exact)


def _multipliers(problem: Floating, margin: float) -> Any:
    """Minimise the supremum of yᵀf over y in a unit box. With a margin, no slope of yᵀf is left at zero."""
    from scipy import optimize, sparse

    size, has_lower, has_upper = problem.size, np.isfinite(problem.lower), np.isfinite(problem.upper)
    origin = np.where(has_lower, problem.lower, np.where(has_upper, problem.upper, 0.0))
    tangent = problem.tangent(origin)
    columns = (sparse.diags_array(1 / tangent.scale) @ sparse.csr_array(tangent.matrix)).T.tocsr()
    width = np.where(has_lower & has_upper, problem.upper - problem.lower, 0.0)
    costs = np.append(problem.system.values(origin) / tangent.scale, width)
    if columns.nnz > ENTRY_LIMIT or not (np.isfinite(costs).all() and np.isfinite(columns.data).all()):
        return None
    room = margin * abs(columns) @ sparse.diags_array(1.0 * has_lower - has_upper)
    excess = sparse.diags_array(-1.0 * has_upper)
    rising = sparse.hstack([columns + room, excess], format="csr")[np.flatnonzero(has_lower | ~has_upper)]
    falling = sparse.hstack([room - columns, 0 * excess], format="csr")[np.flatnonzero(~has_lower)]
    limits = np.column_stack(
        [np.append(-1.0 * ~has_lower, np.zeros(size)), np.append(~has_upper, np.full(size, np.inf))]
    )
    rows = sparse.vstack([rising, falling], format="csr")
    answer = optimize.linprog(  # type: ignore[call-overload]
        costs / (abs(costs).max() or 1),
        rows,
        np.zeros(rows.shape[0]),
        bounds=limits,
        options={"maxiter": _SIMPLEX_STEPS, "time_limit": _SIMPLEX_SECONDS},
    )
    if not (answer.success and answer.fun < 0):
        return None
    y = np.where(abs(answer.x[:size]) > 1e-13, answer.x[:size], 0.0) / tangent.scale
    return y / abs(y).max() if y.any() else None
