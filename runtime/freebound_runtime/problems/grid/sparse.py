"""A matrix that is stored by the stencil's offsets, as slices and in compressed rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from freebound_runtime.base.arrays import Array

from .mapping import Block
from .mesh import Mesh

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def overlap(offset: Sequence[int]) -> tuple[Block, Block]:
    """The nodes that have a neighbour at `offset`, and those neighbours."""
    sides = {-1: slice(1, None), 0: slice(None), 1: slice(None, -1)}
    return tuple(sides[k] for k in offset), tuple(sides[-k] for k in offset)


def as_matrix(mesh: Mesh, diagonal: Array, couplings: Sequence[Array]) -> csr_array[np.float64]:
    """A CSR matrix over all nodes. Its pattern depends only on the mesh."""
    import scipy.sparse

    numbers = np.arange(diagonal.size).reshape(mesh.shape)
    places = [overlap(offset) for offset in [(0,) * diagonal.ndim, *mesh.offsets]]
    values = np.concatenate(
        [array[here].ravel() for array, (here, _) in zip([diagonal, *couplings], places, strict=True)]
    )
    rows = np.concatenate([numbers[here].ravel() for here, _ in places])
    columns = np.concatenate([numbers[there].ravel() for _, there in places])
    return scipy.sparse.csr_array((values, (rows, columns)), shape=(diagonal.size, diagonal.size))
