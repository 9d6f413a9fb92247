"""Where an enclosed solution rests on an obstacle."""

import numpy as np

from freebound_runtime.base.arrays import Sides
from freebound_runtime.problems.grid.mesh import FREE, ON_LOWER, ON_UPPER, Mesh
from freebound_runtime.proofs.claims import Box, Contact, Exists
from freebound_runtime.proofs.theorem import Theorem, proof

from .claims import ExistsResting, require_premise

CONTACT = Theorem("grid-contact", "an enclosure that leaves no room off the obstacle")


@proof
def contact(mesh: Mesh, solution: Exists) -> Contact:
    """The solution rests where its own theorem says so, or else where its enclosure leaves it no other place."""
    require_premise(solution, Exists, mesh.subject)
    resting = solution.resting if isinstance(solution, ExistsResting) else forced_contact(mesh, solution.enclosure)
    formulas = {ON_LOWER: mesh.code.lower, ON_UPPER: mesh.code.upper}
    obstacles = tuple(side for side, formula in formulas.items() if formula)
    return Contact(subject=mesh.subject, theorem=CONTACT, solution=solution, resting=resting, obstacles=obstacles)


def forced_contact(mesh: Mesh, box: Box) -> Sides:
    """A solution lies between the obstacles. So it is on the lower one at a node where the box does not rise above."""
    unknown = mesh.states == FREE
    resting = np.zeros(mesh.shape, np.int8)
    resting[unknown & (box.hi <= mesh.lower.lo)] = ON_LOWER
    resting[unknown & (box.lo >= mesh.upper.hi)] = ON_UPPER
    return resting
