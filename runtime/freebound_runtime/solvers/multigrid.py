"""A multigrid preconditioner for five- and nine-point matrices on a rectangle of any size.

Each level halves the axis with the stronger couplings. Interpolation follows the matrix and coarse matrices are
Galerkin products, so jumps in coefficients, slope conditions and the contact set need no special care.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..jit import compiled
from ..result import Array
from . import multigrid_kernels as kernels


class Level:
    """One grid's matrix and work vectors. The vectors are padded; `inside` views one without its padding."""

    def __init__(self, shape: tuple[int, int], nine: bool) -> None:
        self.shape, self.width, self.nine = shape, shape[1], nine
        self.matrix = np.zeros((9, shape[0] * shape[1]))
        self.b, self.x, self._residual, self._back, self._forth = (self.vector() for _ in range(5))
        self._axis = 0
        self._below: Level | None = None

    def vector(self) -> Array:
        return np.zeros((self.shape[0] + 2) * self.width + 2)

    def inside(self, vector: Array) -> Array:
        return vector[self.width + 1 : -self.width - 1].reshape(self.shape)

    def load(self, diagonal: Array, offsets: Sequence[tuple[int, ...]], couplings: Sequence[Array], free: Any) -> None:
        """Take the block of the free nodes, with a row of the identity for each other node."""
        self.matrix[4] = diagonal.ravel()
        np.copyto(self.matrix[4], 1.0, where=~free.ravel())
        for (i, j), coupling in zip(offsets, couplings, strict=True):
            compiled(kernels.truncate)(self.matrix, 4 + 3 * i + j, coupling.ravel(), free.ravel(), i * self.width + j)
        self._coarsen()

    def _coarsen(self) -> None:
        if max(self.shape) == 1:
            return
        if self._below is None:
            sample = self.matrix[:, :: self.matrix.shape[1] // 997 + 1].reshape(3, 3, -1)
            pull = [np.abs(sample.sum(1 - axis)[::2] / sample[1, 1]).sum() for axis in (0, 1)]
            self._axis = int(self.shape[0] == 1 or (self.shape[1] > 1 and pull[1] > 1.1 * pull[0]))
            height, width = ((size + 1) // 2 if axis == self._axis else size for axis, size in enumerate(self.shape))
            self._below = Level((height, width), nine=True)
        (height, width), axis, back, forth = self.shape, self._axis, self._back, self._forth
        compiled(kernels.find_weights)(self.matrix, width, axis, back, forth)
        compiled(kernels.coarsen)(self.matrix, height, width, axis, back, forth, self._below.matrix)
        self._below._coarsen()

    def multiply(self, x: Array, out: Array) -> None:
        compiled(kernels.multiply)(self.matrix, self.nine, self.width, x, out)

    def cycle(self, b: Array, x: Array) -> None:
        """Write an approximate solution for the right-hand side b to x."""
        compiled(kernels.smooth_down)(self.matrix, self.nine, self.width, b, x, self._residual)
        if below := self._below:
            transfer = *self.shape, self._axis, self._back, self._forth
            compiled(kernels.restrict)(*transfer, self._residual, below.b)
            below.cycle(below.b, below.x)
            compiled(kernels.prolong)(*transfer, below.x, x)
            compiled(kernels.smooth_up)(self.matrix, self.nine, self.width, b, x)
