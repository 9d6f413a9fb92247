"""A wide box that holds a solution on a grid, between a subsolution and a supersolution."""

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Interval, as_interval, is_defined
from freebound_runtime.problems.grid import evaluation, feasibility
from freebound_runtime.problems.grid.mesh import FREE, Mask, Mesh
from freebound_runtime.problems.grid.witnesses import OrderWitness, finite_on
from freebound_runtime.proofs.claims import Box, Exists
from freebound_runtime.proofs.theorem import Theorem, proof

ORDERED_FUNCTIONS = Theorem("grid-order", "a subsolution and a supersolution")


@proof
def between_ordered_functions(mesh: Mesh, witness: OrderWitness) -> Exists:
    """Let L be x + down and H be x + up, each cut to the outer ends of the obstacles' enclosures.

    Hypotheses:
    1. The obstacles do not cross. L ≤ H are finite, L ≤ upper and lower ≤ H.
    2. fᵢ(H) ≥ 0 unless Hᵢ reaches the upper obstacle, and fᵢ(L) ≤ 0 unless Lᵢ reaches the lower one.
    3. f is continuous on [L, H], with couplings ≤ 0.

    Conclusion: the part of [L, H] between the obstacles holds a solution. For on its upper face in i, unless that lies
    on an obstacle, fᵢ is at least fᵢ(H), and on its lower face at most fᵢ(L); the rest is as in the face test. Unlike
    that test, this one does not feel how rough the box's other points are.
    """
    feasibility.require(mesh)
    x, down, up = (finite_on(mesh, array) for array in (witness.x, witness.down, witness.up))
    low_offset, high_offset = evaluation.cut_offset(mesh, x, down), evaluation.cut_offset(mesh, x, up)
    box = Interval(np.maximum((low_offset + x).lo, mesh.lower.lo), np.minimum((high_offset + x).hi, mesh.upper.hi))
    evaluation.put_given_values(mesh, box)
    _require(mesh, down <= up)
    _require(mesh, np.isfinite(box.lo) & np.isfinite(box.hi))
    _require(mesh, down <= (mesh.upper - x).lo)
    _require(mesh, up >= (mesh.lower - x).hi)

    f_high = evaluation.row_ranges(mesh, x, high_offset, evaluation.blank_box(mesh))
    f_low = evaluation.row_ranges(mesh, x, low_offset, evaluation.blank_box(mesh))
    reaches_upper = up >= (as_interval(mesh.upper.hi) - x).hi
    reaches_lower = down <= (as_interval(mesh.lower.lo) - x).lo
    _require(mesh, is_defined(f_high) & is_defined(f_low))
    _require(mesh, (f_high.lo >= 0) | reaches_upper)
    _require(mesh, (f_low.hi <= 0) | reaches_lower)

    slopes = evaluation.jacobian(mesh, box)
    _require(mesh, is_defined(slopes.total))  # a row without neighbours shows a jump only in its sum
    for coupling in slopes.couplings:
        _require(mesh, coupling.hi <= 0)
    return Exists(subject=mesh.subject, theorem=ORDERED_FUNCTIONS, witness=witness, enclosure=Box(box.lo, box.hi))


def _require(mesh: Mesh, holds: Mask) -> None:
    """At every unknown node."""
    if not np.all(holds, where=mesh.states == FREE):
        raise Unproved("No subsolution and supersolution were found.")
