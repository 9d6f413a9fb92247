"""A linear problem with rational data, solved exactly on the support that an approximation suggests."""

import functools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from ..errors import Unproved
from ..interval import Exact
from ..result import Array
from ..system import RationalLCP
from . import substitution
from .enclosure import Enclosure
from .standard_form import StandardForm

_ZERO = Fraction(0)
ELIMINATION_LIMIT = 10**7
"""The most entries times the bits in each that one exact elimination may have."""


def to_flint(values: Sequence[Fraction | None]) -> Any:
    """An array of flint's rationals, which are many times faster than Python's."""
    result = np.empty(len(values), dtype=object)
    result[:] = [None if value is None else flint.fmpq(value.numerator, value.denominator) for value in values]
    return result


def to_fractions(values: Any) -> list[Fraction]:
    return [Fraction(int(value.numerator), int(value.denominator)) if value else _ZERO for value in values]


def correction(matrix: Any, rhs: Any) -> Any:
    """Some d with matrix @ d = rhs exactly, or None if there is none. The matrix may have any shape and rank."""
    rows, columns = matrix.shape
    step = to_flint([Fraction(0)] * columns)
    if not any(rhs):
        return step
    bits = max((entry.height_bits() for entry in matrix.flat), default=0)
    if rows * columns * bits > ELIMINATION_LIMIT:
        raise Unproved(f"an exact elimination on {columns} unknowns is past the limit of {ELIMINATION_LIMIT:,} bits")
    reduced, rank = flint.fmpq_mat(np.column_stack([matrix, rhs]).tolist()).rref()
    lead = 0
    for row in range(rank):
        while not reduced[row, lead]:
            lead += 1
        if lead == columns:
            return None
        step[lead] = reduced[row, columns]
    return step


class Rational:
    def __init__(self, data: RationalLCP) -> None:
        self.data = data
        self.matrix = np.array([to_flint(row) for row in data.matrix], dtype=object)
        self.q = to_flint(data.q)
        self._bounds = [[None if end is None else Exact(end) for end in ends] for ends in (data.lower, data.upper)]

    @functools.cached_property
    def form(self) -> StandardForm:
        return StandardForm(self.matrix, self.q, to_flint(self.data.lower), to_flint(self.data.upper))

    def values(self, x: Any) -> Any:
        support = np.flatnonzero(x)
        return self.matrix[:, support] @ x[support] + self.q

    def confirmed(self, x: Any) -> Enclosure | None:
        """The enclosure of x if exact substitution shows it to be a solution."""
        point = to_fractions(x)
        f = [Exact(value) for value in to_fractions(self.values(to_flint(point)))]
        return substitution.as_enclosure(point) if substitution.solves(point, f, *self._bounds) else None

    def enclose(self, x: Array, scaled_values: Array) -> Enclosure:
        """Move the unknowns that are off their bounds until the rows that seem to vanish do so exactly."""
        for start, moving, equations in self._supports(x, scaled_values):
            step = correction(self.matrix[np.ix_(equations, moving)], -self.values(start)[equations])
            if step is not None:
                start[moving] += step
                if enclosure := self.confirmed(start):
                    return enclosure
        raise Unproved("exact arithmetic finds no solution with its support")

    def _supports(self, x: Array, scaled_values: Array) -> Iterator[tuple[Any, Any, Any]]:
        """A rational start, the unknowns that may move and the rows to zero, for ever looser ideas of 'nearly'."""
        lower, upper = self.data.lower, self.data.upper
        simple = [substitution.simplest(value, 1e-15) for value in x.tolist()]
        seen = set()
        for tolerance in (1e-16, 1e-13, 1e-10, 1e-7, 1e-4):
            slack = tolerance * max(float(abs(x).max()), float(abs(scaled_values).max()) * 1e-3)
            resting = [_near(value, a, b, slack) for value, a, b in zip(simple, lower, upper, strict=True)]
            moving = np.array([bound is None for bound in resting])
            start = [value if bound is None else bound for value, bound in zip(simple, resting, strict=True)]
            for equations in (moving, moving | (abs(scaled_values) <= slack)):
                if (key := (moving.tobytes(), equations.tobytes())) not in seen:
                    seen.add(key)
                    yield to_flint(start), np.flatnonzero(moving), np.flatnonzero(equations)


def _near(value: Fraction, lower: Fraction | None, upper: Fraction | None, slack: float) -> Fraction | None:
    bounds = sorted((bound for bound in (lower, upper) if bound is not None), key=lambda bound: abs(value - bound))
    return bounds[0] if bounds and abs(value - bounds[0]) <= slack else None
