"""The arguments that a solution is the only one in its enclosure, and that no others come arbitrarily near to it.

Each shows that N, a neighbourhood of the enclosure, holds no second solution. The enclosure itself would not do: it
may be a single point of a line of solutions. A row that keeps a strict sign on N *presses*: there every solution in N
rests on the lower obstacle if the sign is positive, and on the upper one if it is negative.
"""

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import mig
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.mesh import GIVEN, ON_LOWER, ON_UPPER, Mesh
from freebound_runtime.problems.grid.witnesses import DominanceWitness, weights_on
from freebound_runtime.proofs.claims import Exists, Isolated
from freebound_runtime.proofs.theorem import Theorem, proof

from .claims import ExistsAlone, require_premise

LOCAL_DOMINANCE = Theorem("grid-local-dominance", "dominant slopes around the enclosure")
PRESSING_ROWS = Theorem("grid-pressing-rows", "the inverse bound, and rows that press on their obstacles")
NESTED_ENCLOSURE = Theorem("grid-nested-enclosure", "a wider enclosure of an isolated solution")


@proof
def by_dominance(mesh: Mesh, solution: Exists, witness: DominanceWitness) -> Isolated:
    """Hypotheses: v ≥ 0 is finite. Each row has Jᵢᵢvᵢ > Σ|Jᵢₖ|vₖ for all slopes J on N, or presses and has vᵢ = 0.

    Conclusion: N holds no second solution. Two solutions in N agree where a row presses. Every slope matrix of the
    other rows is an H-matrix with a positive diagonal, so a P-matrix, and the solutions agree there too.
    """
    require_premise(solution, Exists, mesh.subject)
    v = weights_on(mesh, witness)
    near = evaluation.neighbourhood(mesh, solution.enclosure.lo, solution.enclosure.hi)
    is_dominant = evaluation.least_gains(mesh, near, (), v, np.empty(mesh.shape)) > 0
    if not is_dominant.all():
        presses = mig(evaluation.rows_on(mesh, near)) > 0
        if not (is_dominant | (presses & (v == 0))).all():
            raise Unproved("The slopes around the enclosure are not shown to be dominant.", Cause.NOT_M_MATRIX)
    return Isolated(subject=mesh.subject, theorem=LOCAL_DOMINANCE, witness=witness, solution=solution)


@proof
def by_pressing_rows(mesh: Mesh, solution: ExistsAlone) -> Isolated:
    """Hypotheses: the solution is the only one in a box Z. At each unknown node, N lies inside Z, or the solution rests
    on an obstacle and the row presses on that obstacle.

    Conclusion: N holds no second solution, since each solution in N lies in Z.
    """
    require_premise(solution, ExistsAlone, mesh.subject)
    near = evaluation.neighbourhood(mesh, solution.enclosure.lo, solution.enclosure.hi)
    f = evaluation.rows_on(mesh, near)
    is_inside = (solution.outer.lo <= near.lo) & (near.hi <= solution.outer.hi)
    presses_down = (solution.resting == ON_LOWER) & (f.lo > 0)
    presses_up = (solution.resting == ON_UPPER) & (f.hi < 0)
    if not (is_inside | presses_down | presses_up | (mesh.states == GIVEN)).all():
        raise Unproved("A resting row is not shown to press on its obstacle around the enclosure.", Cause.CONTACT)
    return Isolated(subject=mesh.subject, theorem=PRESSING_ROWS, solution=solution)


@proof
def by_wider_enclosure(solution: Exists, wider: Isolated) -> Isolated:
    """Hypothesis: the enclosure lies inside that of an isolated solution. Conclusion: both enclose that solution."""
    require_premise(solution, Exists, solution.subject)
    require_premise(wider, Isolated, solution.subject)
    inner, outer = solution.enclosure, wider.solution.enclosure
    if not ((outer.lo <= inner.lo) & (inner.hi <= outer.hi)).all():
        raise Unproved("The enclosure does not lie inside that of the isolated solution.")
    return Isolated(subject=solution.subject, theorem=NESTED_ENCLOSURE, premises=(wider,), solution=solution)
