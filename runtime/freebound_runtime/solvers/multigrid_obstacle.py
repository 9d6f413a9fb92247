"""The linear obstacle problem on a large rectangle: multigrid on the free nodes, and sweeps to move the contact."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..grid.mapping import Near
from ..grid.mesh import FREE, GIVEN, ON_LOWER, ON_UPPER, States
from ..interval.primitives import where
from ..jit import compiled
from ..result import Array
from . import multigrid_kernels as kernels
from .multigrid import Level

if TYPE_CHECKING:
    from .grid_linear import Linearization

_MOST_ROUNDS = 60
_MOST_CYCLES = 60
_REMEMBERED = 2  # earlier directions to which a new one is made orthogonal
_BAND, _SWEEPS = 5, 16


def _defect(
    _: Any, f: Any, total: Any, couplings: Any, x: Any, state: Any, floor: Any, ceiling: Any
) -> tuple[Any, Any]:
    """-(f + Jx) at the free nodes, and whether a node is on the wrong side of its bound or pulls away from it."""
    around = [x[k] for k in ((1, 3, 5, 7) if len(couplings) == 4 else (0, 1, 2, 3, 5, 6, 7, 8))]
    value = f + total * x[4]
    for coupling, neighbour in zip(couplings, around, strict=True):
        value = value if neighbour is None else value + coupling * (neighbour - x[4])
    pulls = ((state == ON_LOWER) & (value < 0.0)) | ((state == ON_UPPER) & (value > 0.0))
    return where(state == FREE, -value, 0.0), pulls | ((state == FREE) & ((x[4] < floor) | (x[4] > ceiling)))


class ObstacleMultigrid:
    def __init__(self, linear: Linearization) -> None:
        self._mesh, self._total, self._couplings = linear.mesh, linear.total, tuple(linear.couplings)
        self._top = Level((linear.mesh.shape[0], linear.mesh.shape[1]), nine=len(self._couplings) > 4)
        self._directions = [(self._top.vector(), self._top.vector()) for _ in range(_REMEMBERED + 1)]
        self._unsettled = np.zeros(self._mesh.shape, bool)
        self.loaded_for: Any = None

    def solve(self, f: Array, floor: Any, ceiling: Any, state: States, step: Array, accuracy: float) -> bool:
        """As `Linearization.solve`. False if multigrid does not converge, as on an indefinite matrix."""
        step[...] = 0.0
        np.copyto(step, floor, where=state == ON_LOWER)
        np.copyto(step, ceiling, where=state == ON_UPPER)
        reduction = 0.1 if np.any(np.isfinite(floor)) or np.any(np.isfinite(ceiling)) else 0.0
        size = self._measure(f, floor, ceiling, state, step)
        for _ in range(_MOST_ROUNDS):
            goal = max(accuracy, 1e-15 * max(step.max(), -step.min()))
            if size > goal and not self._reduce(state, step, max(goal / size, reduction, 1e-12)):
                return False
            size = self._measure(f, floor, ceiling, state, step)
            if self._unsettled.any() and self._move_contact(f, floor, ceiling, state, step) > goal:
                size, reduction = self._measure(f, floor, ceiling, state, step), 0.1
            elif size <= 4 * goal:
                return True
            else:
                reduction **= 3
        return size < math.inf

    def _measure(self, f: Array, floor: Any, ceiling: Any, state: States, step: Array) -> float:
        """Put the defect into the top level's right-hand side, and return its size."""
        defect = self._top.inside(self._top.b)
        arguments = (f, self._total, self._couplings, Near(step), state, floor, ceiling)
        self._mesh.apply_by_region(_defect, arguments, (defect, self._unsettled))
        return max(float(defect.max()), -float(defect.min()))

    def _reduce(self, state: States, step: Array, reduction: float) -> bool:
        """Shrink the defect by that factor with a truncated minimal-residual iteration around V-cycles."""
        top, free = self._top, state == FREE
        if self.loaded_for is None or not np.array_equal(free, self.loaded_for):
            top.load(self._total - sum(self._couplings), self._mesh.offsets, self._couplings, free)
            self.loaded_for = free
        first = math.sqrt(top.b @ top.b)
        norms: list[float] = []
        for _ in range(_MOST_CYCLES):
            self._directions.insert(0, self._directions.pop())
            (direction, image), *earlier = self._directions
            top.cycle(top.b, direction)
            top.multiply(direction, image)
            for (other, its_image), norm in zip(earlier, norms, strict=False):
                share = -float(image @ its_image) / norm
                compiled(_add_both)(share, other, direction, share, its_image, image)
            norms.insert(0, float(image @ image))
            length = float(top.b @ image) / norms[0] if norms[0] else math.nan
            if not abs(length) < math.inf:
                return False
            compiled(_add_both)(length, top.inside(direction).ravel(), step.ravel(), -length, image, top.b)
            if math.sqrt(top.b @ top.b) <= reduction * first:
                return True
        return math.sqrt(top.b @ top.b) < first / 100

    def _move_contact(self, f: Array, floor: Any, ceiling: Any, state: States, step: Array) -> float:
        """Sweep a band around the unsettled nodes. Returns the largest move of a node that changed its state."""
        band, width = self._unsettled.ravel().copy(), step.shape[1]
        for stride in (1, width) * _BAND:
            band[stride:] |= band[:-stride].copy()
            band[:-stride] |= band[stride:].copy()
        nodes = np.flatnonzero(band & (state.ravel() != GIVEN))
        floor, ceiling = (np.broadcast_to(np.ravel(bound), step.size) for bound in (floor, ceiling))
        matrix = self._total.ravel(), tuple(coupling.ravel() for coupling in self._couplings)
        shifts = np.array([i * width + j for i, j in self._mesh.offsets])
        return compiled(kernels.project)(
            f.ravel(), *matrix, shifts, floor, ceiling, state.ravel(), step.ravel(), nodes, _SWEEPS
        )


def _add_both(a: float, x: Any, onto: Any, b: float, y: Any, and_onto: Any) -> None:
    for k in range(len(x)):
        onto[k] += a * x[k]
    for k in range(len(y)):
        and_onto[k] += b * y[k]
