"""A grid problem as a finite system in its unknown nodes, for the solvers and proofs that take any system."""

from fractions import Fraction
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.interval import Exact, Interval, as_exact, as_interval, mid
from freebound_runtime.interval.blas_mode import require_ieee_in_blas
from freebound_runtime.interval.matrices import IntervalMatrix
from freebound_runtime.problems.subject import Subject
from freebound_runtime.solvers.grid.linear import Linearization, as_matrix

from . import evaluation
from .mesh import FREE, Mesh


class GridSystem:
    """Implements `system.System`. The unknowns are the nodes without a given value, in row-major order."""

    names = None

    def __init__(self, mesh: Mesh, start: Array | None = None) -> None:
        self.mesh, self.unknown = mesh, mesh.states == FREE
        self.size = int(np.count_nonzero(self.unknown))
        self.subject = Subject("solution", mesh.code.model, sizes=mesh.sizes, scheme=mesh.code.scheme.name)
        require_ieee_in_blas(self.size)
        self.lower, self.upper = self.restricted(mesh.lower), self.restricted(mesh.upper)
        self.start = None if start is None else start[self.unknown]
        self.is_linear = mesh.code.is_linear
        self._given = evaluation.with_given_values(mesh, 0.0, 0.0)

    def restricted(self, values: Interval) -> Interval:
        return Interval(*(np.broadcast_to(end, self.mesh.shape)[self.unknown] for end in (values.lo, values.hi)))

    def extended(self, box: Interval) -> Interval:
        """The box on every node, with the given values."""
        whole = Interval(self._given.lo.copy(), self._given.hi.copy())
        whole.lo[self.unknown], whole.hi[self.unknown] = box.lo, box.hi
        return whole

    def on_grid(self, x: Array) -> Array:
        whole: Array = mid(self._given)
        whole[self.unknown] = x
        return whole

    def _linearized(self, x: Array) -> Linearization:
        linear = Linearization(self.mesh)
        linear.update(self.on_grid(x), np.zeros(self.mesh.shape))
        return linear

    def _block(self, matrix: Any) -> Any:
        chosen = np.flatnonzero(self.unknown)
        return matrix[chosen][:, chosen]

    def values(self, x: Array) -> Array:
        return np.asarray(self._linearized(x).f[self.unknown])

    def jacobian(self, x: Array) -> Any:
        return self._block(self._linearized(x).matrix())

    def enclose(self, box: Interval) -> Interval:
        return self.residual(np.zeros(self.size), box)

    def residual(self, x: Array, tail: Interval | None = None) -> Interval:
        centre, out = np.zeros(self.mesh.shape), Interval(np.empty(self.mesh.shape), np.empty(self.mesh.shape))
        centre[self.unknown] = x
        return self.restricted(evaluation.row_ranges(self.mesh, centre, self.extended(tail or as_interval(0.0)), out))

    def slopes(self, box: Interval) -> IntervalMatrix:
        slopes = evaluation.jacobian(self.mesh, self.extended(box))
        value, diagonal = self.residual(mid(box)), slopes.diagonal
        undefined = self.on_grid(np.where(value.lo <= value.hi, 0.0, np.nan)) * self.unknown
        lo = as_matrix(self.mesh, diagonal.lo + undefined, [coupling.lo for coupling in slopes.couplings])
        hi = as_matrix(self.mesh, diagonal.hi + undefined, [coupling.hi for coupling in slopes.couplings])
        return IntervalMatrix(self._block(lo), self._block(hi))

    def rational(self) -> None:
        return None

    def exact_values(self, x: list[Fraction]) -> list[Exact]:
        mesh, nodes = self.mesh, list(map(tuple, np.argwhere(self.unknown).tolist()))
        known = dict(zip(nodes, map(Exact, x), strict=True))

        def value(node: tuple[int, ...] | None) -> Exact | None:
            return None if node is None else known.get(node) or mesh.exact_given(node)

        arguments = (
            mesh.exact_arguments(mesh.rows_at(node), node, list(map(value, mesh.stencil_at(node)))) for node in nodes
        )
        return [
            as_exact(mesh.rows_at(node).row(*given, mesh.exact)) for node, given in zip(nodes, arguments, strict=True)
        ]

    def exact_bounds(self) -> tuple[list[Any], list[Any]]:
        places = [self.mesh.exact_place(node) for node in np.argwhere(self.unknown).tolist()]
        lower, upper = (
            [formula and as_exact(formula(*place, self.mesh.exact)) for place in places]
            for formula in (self.mesh.code.lower, self.mesh.code.upper)
        )
        return lower, upper
