"""A linear problem with rational data, solved exactly on the support that an approximation suggests."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.scalars import nearest_double
from freebound_runtime.problems.finite.rational import Fmpqs, SparseRational, to_flint, to_fractions
from freebound_runtime.problems.finite.witnesses import ExactPoint

from .elimination import Eliminator
from .simple_points import simplest


def solved(data: SparseRational, x: Array, scaled_values: Array, eliminator: Eliminator) -> Iterator[ExactPoint]:
    """Move the unknowns that are off their bounds until the rows that seem to vanish do so exactly."""
    for start, moving, equations in _supports(data, x, scaled_values):
        values, denominator = data.scaled_values(start)
        rows = [{j: entry for j, entry in data.rows[i].items() if moving[j]} for i in equations]
        if (step := eliminator.solve(rows, [-values[i] for i in equations])) is not None:
            for j, change in step.items():
                start[j] += change / denominator
            if all(a is None or a <= value for a, value in zip(data.lower, start, strict=True)):
                yield ExactPoint(tuple(to_fractions(start)))


def _supports(data: SparseRational, x: Array, scaled_values: Array) -> Iterator[tuple[Fmpqs, list[bool], list[int]]]:
    """A rational start, the unknowns that may move and the rows to zero, for ever looser ideas of 'nearly'."""
    distinct, index = np.unique(x, return_inverse=True)
    simple = to_flint([simplest(value, 1e-15) for value in distinct.tolist()])[index]
    below, above = _gaps(simple, data.lower), _gaps(simple, data.upper)
    nearer, seen = np.where(below <= above, data.lower, data.upper), set()
    for tolerance in (1e-16, 1e-13, 1e-10, 1e-7, 1e-4):
        slack = tolerance * max(float(abs(x).max()), float(abs(scaled_values).max()) * 1e-3)
        moving = ~(np.minimum(below, above) <= min(slack, 1e300))
        for equations in (moving, moving | (abs(scaled_values) <= slack)):
            if (key := (moving.tobytes(), equations.tobytes())) not in seen:
                seen.add(key)
                yield np.where(moving, simple, nearer), moving.tolist(), np.flatnonzero(equations).tolist()


def _gaps(x: Fmpqs, bounds: Fmpqs) -> Array:
    """About how far each component is from its bound."""
    far = Fraction(10**305)
    gaps = to_fractions([far if end is None else abs(value - end) for value, end in zip(x, bounds, strict=True)])
    return np.array(list(map(nearest_double, gaps)))
