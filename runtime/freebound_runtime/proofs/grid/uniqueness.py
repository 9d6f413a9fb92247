"""The arguments that a grid problem has at most one solution between its obstacles."""

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import Interval, mig
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.mesh import GIVEN, Mesh
from freebound_runtime.problems.grid.witnesses import DominanceWitness, weights_on
from freebound_runtime.proofs.claims import Exists, Isolated, Judgement, Listing, Unique
from freebound_runtime.proofs.theorem import Theorem, proof

from .between_obstacles import BetweenObstacles
from .claims import require_premise
from .paper_conditions import M_MATRIX
from .row_signs import chained_rows, signed_rows
from .signed_step import SIGNED_STEP

H_MATRIX = Theorem("grid-h-matrix", "the condition h-matrix")
LINEARITY = Theorem("grid-linearity", "linearity")
MAXIMUM_PRINCIPLE = Theorem("grid-maximum-principle", "the maximum principle")
ONLY_SOLUTION = Theorem("grid-only-solution", "uniqueness")

CONDITIONS = (SIGNED_STEP, M_MATRIX, H_MATRIX)


@proof
def h_matrix(region: BetweenObstacles, witness: DominanceWitness) -> Judgement:
    """Hypothesis: v ≥ 0 is finite, and Jᵢᵢvᵢ > Σ|Jᵢₖ|vₖ in every row of all slopes J between the obstacles.

    Conclusion: each J is an H-matrix with a positive diagonal.
    """
    mesh = region.mesh
    v = weights_on(mesh, witness)
    gains = evaluation.least_gains(mesh, evaluation.whole_box(mesh), region.ranges, v, np.empty(mesh.shape))
    if not (gains > 0).all():
        raise Unproved("The weights do not make every slope matrix dominant.", Cause.NOT_M_MATRIX)
    return Judgement(
        subject=mesh.subject,
        theorem=H_MATRIX,
        witness=witness,
        premises=(region.bounds,),
        name="h-matrix",
        verdict="proved",
        detail="one positive vector makes every slope matrix dominant",
    )


@proof
def by_condition(mesh: Mesh, condition: Judgement) -> Unique:
    """Hypothesis: one of `CONDITIONS` is proved. Each makes every slope matrix between the obstacles a P-matrix.

    Conclusion: there is at most one solution. For two of them have (xᵢ − yᵢ)(fᵢ(x) − fᵢ(y)) ≤ 0 in every row, which a
    P-matrix allows only if x = y.
    """
    require_premise(condition, Judgement, mesh.subject)
    if condition.theorem not in CONDITIONS:
        raise Unproved(f"The condition {condition.name} does not give uniqueness.", Cause.NOT_APPLICABLE)
    if condition.verdict != "proved":
        raise Unproved(f"The condition {condition.name} is {condition.verdict}.")
    return Unique(subject=mesh.subject, theorem=condition.theorem, premises=(condition,))


@proof
def by_linearity(mesh: Mesh, isolated: Isolated) -> Unique:
    """Hypotheses: the rows are linear and there is no obstacle; and one solution is isolated.

    Conclusion: it is the only one, since the line through two solutions would consist of solutions.
    """
    if not mesh.code.is_linear_system:
        raise Unproved("The rows are not linear, or there is an obstacle.", Cause.NOT_APPLICABLE)
    require_premise(isolated, Isolated, mesh.subject)
    return Unique(subject=mesh.subject, theorem=LINEARITY, premises=(isolated,))


@proof
def by_maximum_principle(region: BetweenObstacles, solution: Exists) -> Unique:
    """Hypotheses:
    1. A solution x is enclosed.
    2. Between the obstacles, the couplings are ≤ 0 and the row sums ≥ 0.
    3. On a neighbourhood of the enclosure, negative couplings chain each row to an anchor: a given node, a row whose
       sum is positive, or a row that is not 0 at x.

    Conclusion: x is the only solution. Let another one, y, exceed x by most at node i; the case below x is the mirror
    image. Then fᵢ(y) ≤ 0 ≤ fᵢ(x), and fᵢ cannot fall on the way from x to y, so it is 0 all along. On the first
    stretch, that makes i no anchor, and y − x just as large at each node that i is linked to. So no chain from i ends.
    """
    mesh = region.mesh
    require_premise(solution, Exists, mesh.subject)

    if not signed_rows(region.slopes).all():
        raise Unproved("The slopes between the obstacles do not have an M-matrix's signs.", Cause.NOT_M_MATRIX)

    lo, hi = solution.enclosure.lo, solution.enclosure.hi
    near = evaluation.jacobian(mesh, evaluation.neighbourhood(mesh, lo, hi), region.ranges)
    signed = signed_rows(near)
    has_positive_sum = signed & (near.total.lo > 0)
    is_not_zero = mig(evaluation.rows_on(mesh, Interval(lo, hi))) > 0
    anchors = (mesh.states == GIVEN) | has_positive_sum | is_not_zero
    links = [signed & (coupling.hi < 0) for coupling in near.couplings]
    if not chained_rows(mesh, links, anchors).all():
        raise Unproved("Some row is not chained to an anchor.")
    return Unique(subject=mesh.subject, theorem=MAXIMUM_PRINCIPLE, premises=(region.bounds, solution))


@proof
def listing_of_one(solution: Exists, unique: Unique | None) -> Listing:
    """One solution is a list of solutions. It is complete if there is at most one."""
    require_premise(solution, Exists, solution.subject)
    if unique is None:
        return Listing(subject=solution.subject, theorem=ONLY_SOLUTION, members=(solution,))
    require_premise(unique, Unique, solution.subject)
    return Listing(
        subject=solution.subject, theorem=ONLY_SOLUTION, premises=(unique,), members=(solution,), complete=True
    )
