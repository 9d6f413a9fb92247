"""A linear problem with any bounds, restated as y ≥ 0, w = Ay + c ≥ 0, yᵀw = 0. It works on doubles or rationals."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TypeVar

import numpy as np

from freebound_runtime.base.arrays import Array

_Bound = TypeVar("_Bound", float, Fraction)


class StandardForm:
    """x = origin + Σ signₖ yₖ e[sourceₖ], and the solutions y map onto the solutions x.

    An unknown with one bound is its distance from it. A free one is a difference of two, whose rows force fᵢ = 0.
    One with two bounds gains a multiplier, paired with its distance from the upper bound. A fixed one drops out.
    An absent bound is None. The arrays are typed as doubles; the same lines run on arrays of Fractions.
    """

    def __init__(self, matrix: Array, q: Array, lower: Sequence[_Bound | None], upper: Sequence[_Bound | None]) -> None:
        columns, boxed, origin = [], [], []
        for i, (a, b) in enumerate(zip(lower, upper, strict=True)):
            origin.append(a if a is not None else b if b is not None else 0)
            if a is None:
                columns += [(i, -1), (i, 1)] if b is None else [(i, -1)]
            elif b is None or a < b:
                boxed += [(len(columns), b - a)] if b is not None else []
                columns.append((i, 1))
        self.origin = np.array(origin, dtype=matrix.dtype)
        self.sources = np.array([i for i, _ in columns], dtype=int)
        self.signs = np.array([sign for _, sign in columns], dtype=matrix.dtype)
        count, self.size = len(columns), len(columns) + len(boxed)
        self.matrix = np.zeros((self.size, self.size), dtype=matrix.dtype)
        self.matrix[:count, :count] = matrix[np.ix_(self.sources, self.sources)] * np.outer(self.signs, self.signs)
        self.q = np.zeros(self.size, dtype=matrix.dtype)
        self.q[:count] = self.signs * (matrix @ self.origin + q)[self.sources]
        for multiplier, (column, _) in enumerate(boxed, count):
            self.matrix[column, multiplier], self.matrix[multiplier, column] = 1, -1
        self.q[count:] = np.array([width for _, width in boxed], dtype=matrix.dtype)

    def direction(self, y: Array) -> Array:
        """The change in x that a change y makes."""
        x = np.zeros_like(self.origin)
        np.add.at(x, self.sources, self.signs * np.array(y[: self.sources.size], dtype=x.dtype))
        return x

    def point(self, y: Array) -> Array:
        return self.origin + self.direction(y)
