"""Interval matrices as a midpoint and a radius, multiplied on BLAS with a priori rounding bounds.

A sum of k products, in any order and with or without fused operations, is off by at most γₖ = ku/(1 − ku) times the
sum of their sizes, plus k times the least normal number for underflow (Higham 2002, section 3.1).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Interval, matrices, mid, rad, up
from freebound_runtime.interval.matrices import IntervalMatrix, Matrix
from freebound_runtime.interval.products import product_above
from freebound_runtime.interval.rounding import SMALLEST_NORMAL, UNIT


@dataclass(frozen=True)
class MidRad:
    """The matrices within `radius` of `middle`, entry by entry. No radius means zero."""

    middle: Matrix
    radius: Matrix | None

    @staticmethod
    def around(bounds: IntervalMatrix, part: Any = None) -> "MidRad":
        """Encloses `bounds`, or its principal block on the indices `part`."""

        def cut(matrix: Matrix) -> Matrix:
            return matrix if part is None else matrices.block(matrix, part, part)

        if bounds.hi is bounds.lo:
            return MidRad(cut(bounds.lo), None)
        if isinstance(bounds.lo, np.ndarray):
            entries = Interval(cut(bounds.lo), cut(bounds.hi))
            return MidRad(mid(entries), rad(entries))
        entries, middle, radius = Interval(bounds.lo.data, bounds.hi.data), bounds.lo.copy(), bounds.lo.copy()
        middle.data, radius.data = mid(entries), rad(entries)
        return MidRad(cut(middle), cut(radius))

    def dense(self) -> "MidRad":
        return MidRad(matrices.dense(self.middle), None if self.radius is None else matrices.dense(self.radius))


def rounding_share(matrix: Matrix) -> float:
    """An upper bound of γₖ/(1 − γₖ), where k is the most terms in a row of the matrix."""
    terms = matrix.shape[1] if isinstance(matrix, np.ndarray) else int(np.diff(matrix.indptr).max(initial=0))
    return 2 * (terms // 2 + 2 + terms // 200) * UNIT


def undefined_rows(bounds: IntervalMatrix) -> Any:
    """The indices of the rows that hold a NaN."""
    missing = ~(matrices.entries(bounds.lo) <= matrices.entries(bounds.hi))
    if isinstance(bounds.lo, np.ndarray):
        return np.flatnonzero(missing.reshape(bounds.lo.shape).any(axis=1))
    return np.unique(matrices.row_numbers(bounds.lo)[missing])


class Preconditioned:
    """An approximate inverse R of a dense interval matrix, with bounds on R r and on |I − RA| v for all A in it."""

    def __init__(self, matrix: MidRad) -> None:
        self._radius, self._sizes = matrix.radius, abs(matrix.middle)
        scale = np.ldexp(1.0, -np.frexp(self._sizes.max(axis=1))[1])
        try:
            self.inverse = np.linalg.inv(matrix.middle * scale[:, None])
        except np.linalg.LinAlgError:
            raise Unproved("the Jacobian is singular there") from None
        self.inverse *= scale
        self._inverse_sizes = abs(self.inverse)
        defect = self.inverse @ matrix.middle
        diagonal = up(abs(defect.diagonal() - 1))
        self._defect = np.abs(defect, out=defect)
        np.fill_diagonal(self._defect, diagonal)

    def times(self, vector: Interval) -> Interval:
        """Encloses R r; NaN where the product overflows, as a partial sum may do though the whole is small."""
        middle = mid(vector)
        spread = up(rad(vector) + up(rounding_share(self.inverse) * abs(middle)))
        error = up(product_above(self._inverse_sizes, spread) + middle.size * SMALLEST_NORMAL)
        product = self.inverse @ middle
        return Interval(-error, error) + np.where(np.isfinite(product), product, np.nan)

    def defect(self, v: Array) -> Array:
        """An upper bound of |I − RA| v, for v ≥ 0: the computed defect, the product's rounding, and A's radius."""
        spread = up(rounding_share(self.inverse) * product_above(self._sizes, v))
        if self._radius is not None:
            spread = up(spread + product_above(self._radius, v))
        underflow = up(v.size * v.size * SMALLEST_NORMAL * v.max())
        return np.asarray(
            up(up(product_above(self._defect, v) + product_above(self._inverse_sizes, spread)) + underflow)
        )

    def absorbing(self, size: Array, tries: int = 60) -> Array | None:
        """A vector v > 0 with size + |I − RA| v < v for every A, which proves R and every A nonsingular."""
        v = size * (1 + 1 / 64) + 1e-290
        for _ in range(tries):
            image = up(size + self.defect(v))
            if (image < v).all() and np.isfinite(v).all():
                return np.asarray(v)
            if not (image < np.inf).all() or (image > 2 * v).all():
                break
            v = image * (1 + 1 / 64)
        return None
