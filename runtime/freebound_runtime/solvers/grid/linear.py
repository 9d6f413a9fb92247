"""A grid problem's linearization, and the linear obstacle problem that a Newton step or an error bound solves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.breakdowns import attempted
from freebound_runtime.problems.grid import memory
from freebound_runtime.problems.grid.mapping import Near
from freebound_runtime.problems.grid.mesh import FREE, GIVEN, ON_LOWER, ON_UPPER, Mesh, States
from freebound_runtime.solvers.finite import superlu

from . import tridiagonal
from .multigrid_obstacle import ObstacleMultigrid

_MOST_ROUNDS = 100
_DIRECT_UP_TO = 1500  # nodes


class Linearization:
    """f, the row sums of J, and J's entry for each of the mesh's offsets. Rows of given nodes are zero."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.f, self.total, self.scratch = (memory.zeros(mesh.shape) for _ in range(3))
        self.couplings = [memory.zeros(mesh.shape) for _ in mesh.offsets]
        self._solver: tuple[States, Any] | None = None
        self._multigrid: ObstacleMultigrid | None = None

    def outputs(self, neighbours: Sequence[int]) -> list[Array]:
        return [self.total, *(self.couplings[self.mesh.neighbours.index(k)] for k in neighbours)]

    def update(self, x: Array, tail: Array) -> None:
        mesh = self.mesh
        for rows, patch in mesh.regions:
            outputs = (self.f, *self.outputs(rows.neighbours))
            mesh.run_step(mesh.code.linearize, rows, patch, (Near(x), Near(tail)), outputs)
        if not mesh.code.is_linear:
            self.changed()

    def changed(self) -> None:
        """Call this after writing to the matrix."""
        self._solver = None
        if self._multigrid:
            self._multigrid.loaded_for = None

    def diagonal(self) -> Array:
        return self.total - sum(self.couplings)

    def times(self, v: Array) -> Array:
        """Jv, from the differences of v."""
        product = self.total * v
        for offset, coupling in zip(self.mesh.offsets, self.couplings, strict=True):
            here, there = overlap(offset)
            product[here] += coupling[here] * (v[there] - v[here])
        return product

    def matrix(self) -> Any:
        return as_matrix(self.mesh, self.diagonal(), self.couplings)

    def solve(self, f: Array, floor: Any, ceiling: Any, state: States, step: Array, accuracy: float) -> None:
        """Write to `step` a vector between the bounds that is complementary to f + J·step, and 0 at given nodes.

        `state` is a guess of the contact set and is updated. An iterative solver stops at the residual `accuracy`.
        """
        if f.ndim == 1:
            tridiagonal.solve(
                [f, self.total, *self.couplings], (floor, ceiling), state, step, self.scratch, self.mesh.compiled
            )
            return
        if self.mesh.compiled and f.size > _DIRECT_UP_TO:
            guess = state.copy()
            if attempted(lambda: bool(self._hierarchy().solve(f, floor, ceiling, state, step, accuracy))) is True:
                return
            self._multigrid, state[...] = None, guess
        self._by_active_sets(f, floor, ceiling, state, step)

    def _hierarchy(self) -> ObstacleMultigrid:
        self._multigrid = self._multigrid or ObstacleMultigrid(self)
        return self._multigrid

    def _by_active_sets(self, f: Array, floor: Array, ceiling: Array, state: States, step: Array) -> None:
        diagonal = np.abs(self.diagonal()) + (state == GIVEN)
        for _ in range(_MOST_ROUNDS):
            free = state == FREE
            step[...] = np.where(state == ON_LOWER, floor, np.where(state == ON_UPPER, ceiling, 0.0))
            step[free] = self._factored(state)(-(f + self.times(step))[free])
            wish = np.where(free, step, step - (f + self.times(step)) / diagonal)
            revised = np.where(state == GIVEN, GIVEN, (wish >= ceiling) * 1 - (wish <= floor) * (wish < ceiling))
            moved = np.abs(np.clip(wish, floor, ceiling) - step)[revised != state]
            state[...] = revised
            if not moved.max(initial=0.0) > 1e-13 * np.abs(step).max():
                return

    def _factored(self, state: States) -> Any:
        free = state == FREE
        if self._solver is None or not np.array_equal(self._solver[0], free):
            chosen = np.flatnonzero(free)
            if (factors := superlu.factors(self.matrix()[chosen][:, chosen], 0.01)) is None:
                return lambda rhs: np.full_like(rhs, np.nan)
            self._solver = free.view(np.int8), factors.solve
        return self._solver[1]


def overlap(offset: Sequence[int]) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """The nodes that have a neighbour at `offset`, and those neighbours."""
    sides = {-1: slice(1, None), 0: slice(None), 1: slice(None, -1)}
    return tuple(sides[k] for k in offset), tuple(sides[-k] for k in offset)


def as_matrix(mesh: Mesh, diagonal: Array, couplings: Sequence[Array]) -> Any:
    """A CSR matrix over all nodes. Its pattern depends only on the mesh."""
    import scipy.sparse

    numbers = np.arange(diagonal.size).reshape(mesh.shape)
    places = [overlap(offset) for offset in [(0,) * diagonal.ndim, *mesh.offsets]]
    values = np.concatenate(
        [array[here].ravel() for array, (here, _) in zip([diagonal, *couplings], places, strict=True)]
    )
    rows, columns = (np.concatenate([numbers[place[k]].ravel() for place in places]) for k in (0, 1))
    return scipy.sparse.csr_array((values, (rows, columns)), shape=(diagonal.size, diagonal.size))
