"""The M-matrix error bound on a grid: one inequality for each row."""

from collections.abc import Callable, Iterable

import numpy as np

from freebound_runtime.base.arrays import Array, read_only
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import Interval
from freebound_runtime.problems.grid import evaluation, memory
from freebound_runtime.problems.grid.centre import Centre, need_of
from freebound_runtime.problems.grid.evaluation import Ranges
from freebound_runtime.problems.grid.mesh import Mask, Mesh, Node, States, first_node
from freebound_runtime.problems.grid.witnesses import CentreWitness, RadiusWitness, doubles_on
from freebound_runtime.proofs.claims import Box
from freebound_runtime.proofs.theorem import Theorem, proof

from .claims import ExistsResting

FACE_TEST = Theorem("grid-face-test", "the M-matrix error bound (a face test and Brouwer's theorem)")

Radii = Callable[[Array], Iterable[Array]]
"""Is shown what each row must gain, and proposes radii until one passes."""


@proof
def face_test(mesh: Mesh, witness: CentreWitness, radii: Radii) -> ExistsResting:
    """Let B be the part of [x̂ − r, x̂ + r] between the obstacles.

    Hypotheses:
    1. The obstacles do not cross, and f(x̂) is defined. Let needᵢ be at least −fᵢ(x̂) if node i rests on the lower
       obstacle, fᵢ(x̂) if it rests on the upper one, and |fᵢ(x̂)| if it is free.
    2. 0 ≤ r < ∞, with r = 0 at given nodes. B is not empty, and reaches the obstacle at each resting node.
    3. f is continuous on a box that holds x̂ and B, and Jᵢᵢrᵢ − Σ|Jᵢₖ|rₖ ≥ needᵢ for all its slopes J there.

    Conclusion: B holds a solution. For fᵢ ≥ 0 on B's upper face in i and fᵢ ≤ 0 on its lower face, unless that face
    lies on an obstacle; so the solution on B that Brouwer's theorem gives solves the problem itself. With need = |f(x̂)|
    this is Theorem 3.3 of Alefeld and Wang (2008).
    """
    centre = Centre(mesh, witness)
    need, gains, lo, hi = (memory.empty(mesh.shape) for _ in range(4))
    f = centre.residual(scratch=Interval(need, gains), out=Interval(lo, hi))
    mesh.apply(_need, (f, centre.point.state), (need,))
    read_only(need)

    box, place = Interval(lo, hi), "the first node"  # f has served, and its arrays take the box
    for proposed in radii(need):
        r = doubles_on(mesh, proposed)
        passed = passing_rows(centre, need, r, (), box, gains)
        if passed.all():
            return ExistsResting(
                subject=mesh.subject,
                theorem=FACE_TEST,
                witness=RadiusWitness(centre.point, r),
                enclosure=Box(box.lo, box.hi),
                resting=centre.resting_within(r),
            )
        place = mesh.where(_first_fault(r, passed))
    raise Unproved(
        f"The slopes near the approximation do not form an M-matrix (first seen at {place}).", Cause.NOT_M_MATRIX
    )


def passing_rows(centre: Centre, need: Array, r: Array, ranges: Ranges, box: Interval, gains: Array) -> Mask:
    """The nodes at which hypotheses 2 and 3 of the face test are proved. Fills `box`, which holds B, and `gains`."""
    centre.box(r, box)
    meets_hypothesis_2: Mask = box.lo <= box.hi
    for block, _ in centre.mesh.sides:
        meets_hypothesis_2[block] = r[block] == 0
    evaluation.least_gains(centre.mesh, box, ranges, r, gains)
    meets_hypothesis_3 = gains >= need
    return meets_hypothesis_2 & meets_hypothesis_3


def _need(_: object, f: Interval, state: States) -> Array:
    return need_of(f, state)


def _first_fault(r: Array, passed: Mask) -> Node:
    """A negative radius spoils its neighbours' rows too, so it is named before them."""
    is_radius = np.asarray(r >= 0)
    return first_node(~passed if is_radius.all() else ~is_radius)
