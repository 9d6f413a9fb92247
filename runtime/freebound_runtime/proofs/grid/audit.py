"""A user's point, measured against a proved solution and against the given values."""

from fractions import Fraction

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import Interval, as_interval, mag, mig
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.mesh import GIVEN, Mesh, first_node
from freebound_runtime.problems.grid.stencils import sum_below
from freebound_runtime.problems.grid.witnesses import ComparedPoint, require_point
from freebound_runtime.proofs.claims import Box, Distance, Exists, NoSolution
from freebound_runtime.proofs.theorem import Theorem, proof

from .claims import require_premise

DISTANCE = Theorem("grid-distance", "the enclosure's distance from the point")
MISSED_VALUE = Theorem("grid-missed-value", "a given value that the box misses")


@proof
def distance(mesh: Mesh, solution: Exists, point: ComparedPoint) -> Distance:
    """At each node, solution − point lies in the difference of their enclosures. That bounds its largest size."""
    require_premise(solution, Exists, mesh.subject)
    require_point(mesh, point)
    gap = Interval(solution.enclosure.lo, solution.enclosure.hi) - Interval(point.lo, point.hi)
    least = np.where(point.compared, mig(gap), 0.0)
    most = np.where(point.compared, mag(gap), 0.0)
    return Distance(
        subject=mesh.subject,
        theorem=DISTANCE,
        solution=solution,
        least=float(least.max()),
        most=float(most.max()),
        worst=int(np.argmax(most)),
    )


@proof
def missed_given_value(mesh: Mesh, point: ComparedPoint, radius: Fraction) -> NoSolution:
    """Hypothesis: at some given node, the box of this radius around the point misses the given value.

    Conclusion: it holds no solution. The failure is NOT_APPLICABLE only if the box is proved to hold every given value.
    """
    require_point(mesh, point)
    allowed, given = as_interval(radius), evaluation.with_given_values(mesh, 0.0, 0.0)
    tested = point.compared & (mesh.states == GIVEN)
    lo = np.where(point.compared, sum_below(point.lo, -allowed.hi), -np.inf)
    hi = np.where(point.compared, -sum_below(-point.hi, -allowed.hi), np.inf)
    missed = tested & ((hi < given.lo) | (lo > given.hi))
    if missed.any():
        witness = ComparedPoint(point.lo, point.hi, missed)
        return NoSolution(subject=mesh.subject, theorem=MISSED_VALUE, witness=witness, within=Box(lo, hi))
    is_held = mag(given - Interval(point.lo, point.hi)) <= allowed.lo
    if (doubtful := tested & ~is_held).any():
        place = mesh.where(first_node(doubtful))
        raise Unproved(f"It is not decided whether the box holds the given value at {place}.")
    raise Unproved("The box holds every given value.", Cause.NOT_APPLICABLE)
