"""Advice for a grid that is too coarse for its convection. Nothing here is proved."""

import math
from collections.abc import Sequence

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.problems.grid.mesh import Mask, Mesh


def finer_grid(mesh: Mesh, couplings: Sequence[Array], rows: Mask) -> str | None:
    """Which n would make the interior couplings of these rows negative, from the largest cell Péclet number."""
    interior, needed = mesh.block((0,) * len(mesh.shape)), 0.0
    for offset, coupling in zip(mesh.offsets, couplings, strict=True):
        ahead, behind = coupling[interior], couplings[mesh.offsets.index(tuple(-k for k in offset))][interior]
        positive = rows[interior] & (ahead > 1e-9 * np.nan_to_num(np.abs(behind), posinf=0.0))
        if sum(map(abs, offset)) == 1 and positive.any():
            axis = int(np.flatnonzero(offset)[0])
            peclet = np.nan_to_num(np.abs((ahead - behind) / (ahead + behind)), nan=np.inf, posinf=np.inf)
            if place := _singular_end(mesh, axis, np.moveaxis(peclet, axis, 0).reshape(mesh.sizes[axis], -1).max(1)):
                return f"no n would mend that beside {place}, where the equation is singular"
            needed = max(needed, peclet.max() * (mesh.sizes[axis] + 1))
    return f"n >= {math.ceil(needed)} or so would do" if 0 < needed < 1e12 else None


def _singular_end(mesh: Mesh, axis: int, peclet: Array) -> str | None:
    """An end from which the Péclet numbers fall off as one over the distance, as they then do on every grid."""
    for end, inward in zip(mesh.domain[axis], (peclet, peclet[::-1]), strict=True):
        if len(inward) > 3 and 1 < inward[0] < np.inf and np.allclose(inward[2:4] * (3, 4), 2 * inward[1], 0.15):
            return f"{mesh.code.axes[axis]} = {float(end):.6g}"
    return None
