"""Comparison matrices, and the proof that one is an M-matrix or is not."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.interval import Interval, down, mag, matrices, mig, sum_down, sum_up, up
from freebound_runtime.interval.matrices import IntervalMatrix, Matrix, coordinates, entries, row_lengths, with_entries
from freebound_runtime.interval.products import product_above
from freebound_runtime.interval.rounding import SMALLEST_NORMAL, UNIT
from freebound_runtime.solvers.finite import linear

_NEGLIGIBLE = 1e-270
_MARGIN = 1 + 2.0**-30


def diagonal_of(matrix: IntervalMatrix) -> Interval:
    return Interval(np.array(matrix.lo.diagonal()), np.array(matrix.hi.diagonal()))


def without_diagonal(pattern: Matrix, values: Array) -> Matrix:
    """The matrix with these entries, which it may overwrite, and zeros on its diagonal."""
    if isinstance(pattern, np.ndarray):
        values[:: len(pattern) + 1] = 0
    else:
        values[np.equal(*coordinates(pattern))] = 0
    return with_entries(pattern, values)


@dataclass(frozen=True, eq=False)
class Comparison:
    """The matrix A = diag(`diagonal`) − `off`, where `off` has no negative entry."""

    diagonal: Array
    off: Matrix

    @staticmethod
    def worst(matrix: IntervalMatrix) -> Comparison:
        """If this is an M-matrix, every matrix in `matrix` is an H-matrix with a positive diagonal."""
        lo, hi = entries(matrix.lo), entries(matrix.hi)
        sizes = abs(lo) if matrix.lo is matrix.hi else mag(Interval(lo, hi))
        return Comparison(diagonal_of(matrix).lo, without_diagonal(matrix.lo, sizes))

    @staticmethod
    def best(matrix: IntervalMatrix) -> Comparison:
        """If this is no M-matrix, no matrix in `matrix` is an H-matrix with a positive diagonal."""
        sizes = mig(Interval(entries(matrix.lo), entries(matrix.hi)))
        return Comparison(diagonal_of(matrix).hi, without_diagonal(matrix.lo, sizes))

    def restricted(self, kept: Any) -> Comparison:
        """The principal submatrix with these ascending indices."""
        whole = len(kept) == len(self.diagonal)
        return self if whole else Comparison(self.diagonal[kept], matrices.block(self.off, kept, kept))

    def symmetrized(self) -> Comparison:
        """A lower bound of A + Aᵀ."""
        off = self.off + self.off.T
        return Comparison(sum_down(2 * self.diagonal), with_entries(off, sum_up(entries(off))))

    @functools.cached_property
    def _solve(self) -> linear.Solve:
        return linear.factor(matrices.blend(self.diagonal, -np.ones(len(self.diagonal)), self.off))

    @functools.cached_property
    def _plausible(self) -> bool:
        return bool(((self.diagonal > 0) & (self.diagonal < np.inf)).all() and np.isfinite(entries(self.off)).all())

    def times_below(self, v: Array) -> Array:
        """A lower bound of Av, for v ≥ 0."""
        return np.asarray(sum_down(down(self.diagonal * v) - product_above(self.off, v)))

    def exceeds(self, v: Array, floor: Array | float = 0.0) -> bool:
        """Whether v is finite and positive, and Av > floor. For floor ≥ 0 that proves A an M-matrix (Fan 1958)."""
        return bool(((v > 0) & (v < np.inf)).all() and (self.times_below(v) > floor).all())

    @functools.cached_property
    def positive_vector(self) -> Array | None:
        """A vector v > 0 with Av > 0, if one is found."""
        if not self._plausible:
            return None
        if self.exceeds(ones := np.ones(len(self.diagonal))):
            return ones
        v = self._solve(self.diagonal)
        return v if self.exceeds(v) or self.exceeds(v := self._solve(self.diagonal + self._rounding(v))) else None

    def _rounding(self, v: Array) -> Array:
        """More than `times_below` loses."""
        return np.asarray(4 * UNIT * (row_lengths(self.off) + 4) * (self.diagonal * abs(v) + self.off @ abs(v)))

    def dominating(self, floor: Array) -> Array | None:
        """A vector r > 0 with Ar > floor ≥ 0, little above A⁻¹·floor, if one is found."""
        if not (self._plausible and np.isfinite(floor).all()):
            return None
        target = floor * _MARGIN + _NEGLIGIBLE * np.maximum(self.diagonal, 1)
        r = self._solve(target)
        r = np.maximum(self._solve(target := target + self._rounding(r)), 0)
        if self.exceeds(r, floor):
            return r
        if (v := self.positive_vector) is None:
            return None
        r = r + 2 * np.max((target - self.times_below(r)) / self.times_below(v), initial=0) * v
        return r if self.exceeds(r, floor) else None

    def refutation(self) -> str | None:
        """Why A is no M-matrix, if a witness is found: y ≥ 0, not zero, with (Ay)ᵢ ≤ 0 wherever yᵢ > 0.

        An M-matrix has none, since its principal submatrices have nonnegative inverses.
        """
        if (self.diagonal <= 0).any():
            return f"the diagonal entry in row {np.argmax(self.diagonal <= 0) + 1} is not positive"
        if not self._plausible:
            return None
        if self._is_witness(np.ones(len(self.diagonal))):
            return "no diagonal entry outweighs the rest of its row"
        if self._is_witness(np.maximum(-self._solve(self.diagonal), 0)):
            return "the inverse of the comparison matrix has a negative entry"
        return None

    def _is_witness(self, y: Array) -> bool:
        lengths, pull = row_lengths(self.off), self.off @ y
        below = down(pull * (1 - 2 * (lengths + 1) * UNIT) - lengths * SMALLEST_NORMAL)
        return bool(y.any() and np.isfinite(pull).all() and ((y == 0) | (up(self.diagonal * y) <= below)).all())
