"""Enclosures of a grid problem's slopes on a box, and the comparison matrix that they give."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.interval import Interval, mag
from freebound_runtime.solvers.grid.linear import Linearization, overlap

from .mapping import Near
from .mesh import Mesh

Ranges = Sequence[Interval]  # of g's slopes between the obstacles; empty to rely on the box alone
_LARGE = 1e100


@dataclass(frozen=True)
class Jacobian:
    """For any y and z in the box, f(y) − f(z) = J(y − z) for some J with these row sums and couplings.

    A row is NaN unless it is continuous on the box, provided that it is defined at one point of it.
    """

    mesh: Mesh
    total: Interval
    couplings: list[Interval]

    @property
    def diagonal(self) -> Interval:
        return self.total - sum(self.couplings[1:], self.couplings[0])

    def reach(self, widths: Array) -> Array:
        """An upper bound of |J|·widths."""
        result = Interval(0.0, mag(self.diagonal)) * widths
        for offset, coupling in zip(self.mesh.offsets, self.couplings, strict=True):
            here, there = overlap(offset)
            result.hi[here] = (Interval(0.0, mag(coupling[here])) * widths[there] + result.hi[here]).hi
        return np.asarray(result.hi)

    def load_comparison_matrix(self, linear: Linearization) -> bool:
        """Put about the least diagonal and the largest couplings into `linear`; False if they are not finite."""
        linear.total[...] = np.minimum(self.total.lo, _LARGE) - 2 * sum(np.maximum(c.hi, 0.0) for c in self.couplings)
        for target, coupling in zip(linear.couplings, self.couplings, strict=True):
            target[...] = -mag(coupling)
        linear.changed()
        return bool(np.isfinite(linear.diagonal()).all())


def jacobian(mesh: Mesh, box: Interval, ranges: Ranges = ()) -> Jacobian:
    total, *couplings = (Interval(np.zeros(mesh.shape), np.zeros(mesh.shape)) for _ in range(len(mesh.offsets) + 1))
    for rows, patch in mesh.regions:
        chosen = [total, *(couplings[mesh.neighbours.index(k)] for k in rows.neighbours)]
        outputs = [end for entry in chosen for end in (entry.lo, entry.hi)]
        mesh.run_step(mesh.code.jacobian, rows, patch, (Near(box), tuple(ranges)), outputs)
    return Jacobian(mesh, total, couplings)


def least_gains(mesh: Mesh, box: Interval, ranges: Ranges, r: Array, out: Array) -> Array:
    """Lower bounds of Jᵢᵢrᵢ − Σ|Jᵢₖ|rₖ over the slopes on the box, for r ≥ 0; infinite at given nodes."""
    for rows, patch in mesh.regions:
        mesh.run_step(mesh.code.verification_step, rows, patch, (Near(box), tuple(ranges), Near(r)), (out,))
    for block, _ in mesh.sides:
        out[block] = np.inf
    return out


def enclosed(mesh: Mesh, step: Any, arguments: Sequence[Any], out: Interval) -> Interval:
    """An emitted step's enclosure of every row. Given nodes get 0."""
    for rows, patch in mesh.regions:
        mesh.run_step(step, rows, patch, arguments, (out.lo, out.hi))
    for block, _ in mesh.sides:
        out.lo[block] = out.hi[block] = 0.0
    return out


def row_ranges(mesh: Mesh, centre: Array, offset: Interval, out: Interval) -> Interval:
    return enclosed(mesh, mesh.code.row_range, (Near(centre), Near(offset)), out)


def with_given_values(mesh: Mesh, lo: Any, hi: Any) -> Interval:
    """A new box with these ends, and the given values at the given nodes."""
    box = Interval(np.full(mesh.shape, lo), np.full(mesh.shape, hi))
    put_given_values(mesh, box)
    return box


def put_given_values(mesh: Mesh, box: Interval) -> None:
    for block, values in mesh.given:
        box.lo[block], box.hi[block] = values.lo, values.hi
