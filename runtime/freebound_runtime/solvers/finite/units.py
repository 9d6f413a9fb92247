"""A problem in other units for its unknowns. The solvers scale rows themselves, but measure all unknowns alike."""

from typing import cast

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.interval import matrices
from freebound_runtime.interval.matrices import Matrix
from freebound_runtime.problems.finite.system import System

from .floating import Floating

_ROUNDS = 12
_WORTHWHILE = 1e3


class _Rescaled:
    """What the solvers read of y ↦ f(units · y)."""

    def __init__(self, system: System, units: Array) -> None:
        self._system, self._units, self.is_linear = system, units, system.is_linear

    def values(self, y: Array) -> Array:
        return self._system.values(self._units * y)

    def jacobian(self, y: Array) -> Matrix:
        matrix = self._system.jacobian(self._units * y)
        if isinstance(matrix, np.ndarray):
            return matrix * self._units
        scaled = matrix.copy()
        scaled.data *= self._units[matrix.indices]
        return scaled


def balanced(problem: Floating, x: Array) -> tuple[Floating, Array] | None:
    """The problem in the powers of two that balance its Jacobian at x, and those units; None if they are much alike."""
    sizes, units = problem.tangent(x).sizes, np.ones(problem.size)
    if not np.isfinite(matrices.entries(sizes)).all():
        return None
    for _ in range(_ROUNDS):
        units = _inverse(np.asarray(_inverse(np.asarray(sizes @ units)) @ sizes))
    units = np.exp2(np.rint(np.log2(units / np.median(units))))
    if not _WORTHWHILE < units.max() / units.min() < 1e100:
        return None
    return problem.in_units(units, cast(System, _Rescaled(problem.system, units))), units


def _inverse(sums: Array) -> Array:
    return 1 / np.where(sums > 0, sums, 1.0)
