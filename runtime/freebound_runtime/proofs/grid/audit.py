"""A user's point, measured against a proved solution and against the given values."""

from fractions import Fraction

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import Interval, as_interval, mag, mig
from freebound_runtime.interval.numbers import tight_sum
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.mesh import GIVEN, Mesh, first_node
from freebound_runtime.problems.grid.stencils import sum_below
from freebound_runtime.problems.grid.witnesses import ComparedPoint, require_point
from freebound_runtime.proofs.claims import Box, Distance, Exists
from freebound_runtime.proofs.theorem import Theorem, proof

from .claims import NoneWithinRadius, require_premise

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
def missed_given_value(mesh: Mesh, point: ComparedPoint, radius: Fraction) -> NoneWithinRadius:
    """Hypothesis: at some given node, the box of this radius around the point misses the given value.

    Conclusion: it holds no solution. The failure is NOT_APPLICABLE only if the box is proved to hold every given value.
    """
    require_point(mesh, point)
    allowed, given = as_interval(radius), evaluation.with_given_values(mesh, 0.0, 0.0)
    tested = point.compared & (mesh.states == GIVEN)
    lo = np.where(point.compared, sum_below(point.lo, -allowed.hi), -np.inf)
    hi = np.where(point.compared, -sum_below(-point.hi, -allowed.hi), np.inf)
    gap = tight_sum(given, -Interval(point.lo, point.hi))
    lies_above = tested & ((lo > given.hi) | (-gap.hi > allowed.hi))  # rounding may spoil either form alone
    lies_below = tested & ((hi < given.lo) | (gap.lo > allowed.hi))
    if (missed := lies_above | lies_below).any():
        lo = np.where(lies_above, np.maximum(lo, np.nextafter(given.hi, np.inf)), lo)
        hi = np.where(lies_below, np.minimum(hi, np.nextafter(given.lo, -np.inf)), hi)
        witness = ComparedPoint(point.lo, point.hi, missed)
        return NoneWithinRadius(
            subject=mesh.subject, theorem=MISSED_VALUE, witness=witness, within=Box(lo, hi), radius=radius
        )
    is_held = mag(gap) <= allowed.lo
    if (doubtful := tested & ~is_held).any():
        place = mesh.where(first_node(doubtful))
        raise Unproved(f"It is not decided whether the box holds the given value at {place}.")
    raise Unproved("The box holds every given value.", Cause.NOT_APPLICABLE)
