"""A linear problem with rational data, solved exactly on the support that an approximation suggests."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.problems.finite.matrix_system import RationalRows
from freebound_runtime.problems.finite.rational import to_flint, to_fractions
from freebound_runtime.solvers.finite.elimination import Eliminator

from . import substitution
from .enclosure import Enclosure


class Support:
    """The data in flint's rationals, and as sparse as they were given."""

    def __init__(self, data: RationalRows) -> None:
        self._rows = [{j: flint.fmpq(*ratio) for j, ratio in row.items()} for row in data.rows]
        self._q, self._lower, self._upper = to_flint(data.q), to_flint(data.lower), to_flint(data.upper)
        self._eliminator = Eliminator()

    def _scaled_values(self, x: Any) -> tuple[list[Any], Any]:
        """d·f(x), and d > 0, the common denominator of x. That spares a long greatest common divisor in each term."""
        numerators, denominator = flint.fmpq_mat([list(x)]).numer_denom()
        known = {j: value for j, value in enumerate(numerators.entries()) if value}
        sums = (sum(entry * known[j] for j, entry in row.items() if j in known) for row in self._rows)
        return [total + constant * denominator for total, constant in zip(sums, self._q, strict=True)], denominator

    def confirmed(self, point: Sequence[Any]) -> Enclosure | None:
        """The enclosure of a rational point, if exact substitution shows it to be a solution."""
        x = to_flint(point)
        bounded = list(zip(x, self._lower, self._upper, strict=True))
        if not all((a is None or a <= value) and (b is None or value <= b) for value, a, b in bounded):
            return None
        for (value, a, b), force in zip(bounded, self._scaled_values(x)[0], strict=True):
            if (force > 0 and (a is None or a < value)) or (force < 0 and (b is None or value < b)):
                return None
        return substitution.as_enclosure(to_fractions(x))

    def enclose(self, x: Array, scaled_values: Array) -> Enclosure:
        """Move the unknowns that are off their bounds until the rows that seem to vanish do so exactly."""
        for start, moving, equations in self._supports(x, scaled_values):
            values, denominator = self._scaled_values(start)
            rows = [{j: entry for j, entry in self._rows[i].items() if moving[j]} for i in equations]
            if (step := self._eliminator.solve(rows, [-values[i] for i in equations])) is not None:
                for j, change in step.items():
                    start[j] += change / denominator
                if enclosure := self.confirmed(start):
                    return enclosure
        raise Unproved("exact arithmetic finds no solution with its support")

    def _supports(self, x: Array, scaled_values: Array) -> Iterator[tuple[Any, list[bool], list[int]]]:
        """A rational start, the unknowns that may move and the rows to zero, for ever looser ideas of 'nearly'."""
        distinct, index = np.unique(x, return_inverse=True)
        simple = to_flint([substitution.simplest(value, 1e-15) for value in distinct.tolist()])[index]
        below, above = _gaps(simple, self._lower), _gaps(simple, self._upper)
        nearer, seen = np.where(below <= above, self._lower, self._upper), set()
        for tolerance in (1e-16, 1e-13, 1e-10, 1e-7, 1e-4):
            slack = tolerance * max(float(abs(x).max()), float(abs(scaled_values).max()) * 1e-3)
            moving = ~(np.minimum(below, above) <= min(slack, 1e300))
            for equations in (moving, moving | (abs(scaled_values) <= slack)):
                if (key := (moving.tobytes(), equations.tobytes())) not in seen:
                    seen.add(key)
                    yield np.where(moving, simple, nearer), moving.tolist(), np.flatnonzero(equations).tolist()


def _gaps(x: Any, bounds: Any) -> Array:
    """About how far each component is from its bound."""
    far = Fraction(10**305)
    gaps = to_fractions([far if end is None else abs(value - end) for value, end in zip(x, bounds, strict=True)])
    return np.array(substitution.nearest_doubles(gaps))
