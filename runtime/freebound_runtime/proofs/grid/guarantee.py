"""That a grid problem has a solution, shown without solving it."""

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import is_defined
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.centre import Centre
from freebound_runtime.problems.grid.witnesses import CentreWitness
from freebound_runtime.proofs.claims import Solvable, Unique
from freebound_runtime.proofs.theorem import Theorem, proof

from .between_obstacles import BetweenObstacles
from .claims import require_premise
from .signed_step import SIGNED_STEP, is_signed_by_bounds
from .uniqueness import CONDITIONS

GUARANTEE = Theorem("grid-guarantee", "a condition that holds between the obstacles")


@proof
def guaranteed(region: BetweenObstacles, unique: Unique, witness: CentreWitness) -> Solvable:
    """Hypotheses:
    1. One of the conditions for uniqueness holds. If it is `signed-step`, the couplings are also bounded.
    2. f is defined at some point x̂ between the obstacles.

    Conclusion: there is a solution. The problem with the rows f − (1 − s)f(x̂) has just the solution x̂ at s = 0. By 1,
    f is continuous and the inverses of its slope matrices are bounded, so for 0 ≤ s ≤ 1 the solutions stay in a bounded
    set. Their degree is then the same at s = 1.
    """
    mesh = region.mesh
    require_premise(unique, Unique, mesh.subject)
    if unique.theorem not in CONDITIONS:
        raise Unproved("Uniqueness alone promises no solution.", Cause.NOT_APPLICABLE)
    if unique.theorem == SIGNED_STEP and not is_signed_by_bounds(region):
        has_bounded_couplings = all(np.isfinite(coupling.lo).all() for coupling in region.slopes.couplings)
        if not has_bounded_couplings:
            raise Unproved("The couplings are not shown to be bounded.", Cause.NOT_APPLICABLE)

    centre = Centre(mesh, witness)
    centre.residual(evaluation.blank_box(mesh), evaluation.blank_box(mesh))
    if not is_defined(centre.box(np.zeros(mesh.shape), evaluation.blank_box(mesh))).all():
        raise Unproved("The point is not shown to lie between the obstacles.", Cause.MALFORMED_WITNESS)
    return Solvable(subject=mesh.subject, theorem=GUARANTEE, premises=(unique,))
