"""Claims about the finite system of a grid's unknown nodes, carried to the grid.

Adding the given values maps the solutions of that system one to one onto the grid's, and keeps their distances.
"""

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.problems.grid.as_finite import extended, finite_subject
from freebound_runtime.problems.grid.mesh import Mesh
from freebound_runtime.proofs.claims import Box, Exists, Isolated, Listing, NoSolution, Unique
from freebound_runtime.proofs.theorem import Theorem, proof, required

from .claims import require_premise

FROM_FINITE = Theorem("grid-from-finite", "the general proofs")


@proof
def existence(mesh: Mesh, finite: Exists) -> Exists:
    require_premise(finite, Exists, finite_subject(mesh))
    enclosure = _on_grid(mesh, finite.enclosure)
    return Exists(subject=mesh.subject, theorem=FROM_FINITE, premises=(finite,), enclosure=enclosure)


@proof
def isolation(mesh: Mesh, solution: Exists, finite: Isolated | Unique) -> Isolated:
    """Hypothesis: the finite system has at most one solution, or the one that `solution` came from is isolated."""
    require_premise(solution, Exists, mesh.subject)
    if isinstance(finite, Unique):
        require_premise(finite, Unique, finite_subject(mesh))
    else:
        require_premise(finite, Isolated, finite_subject(mesh))
        if solution.theorem != FROM_FINITE or solution.premises != (finite.solution,):
            raise Unproved("A premise is about another solution.", Cause.NOT_APPLICABLE)
    return Isolated(subject=mesh.subject, theorem=FROM_FINITE, premises=(finite,), solution=solution)


@proof
def absence(mesh: Mesh, finite: NoSolution) -> NoSolution:
    require_premise(finite, NoSolution, finite_subject(mesh))
    within = None if finite.within is None else _on_grid(mesh, finite.within)
    return NoSolution(subject=mesh.subject, theorem=FROM_FINITE, premises=(finite,), within=within)


@proof
def listing(mesh: Mesh, finite: Listing) -> Listing:
    """Continua are not carried over, so a list that had any is not complete here."""
    require_premise(finite, Listing, finite_subject(mesh))
    members = tuple(required(existence(mesh, member)) for member in finite.members)
    complete = finite.complete and not finite.continua
    return Listing(subject=mesh.subject, theorem=FROM_FINITE, premises=(finite,), members=members, complete=complete)


def _on_grid(mesh: Mesh, box: Box) -> Box:
    whole = extended(mesh, box.lo, box.hi)
    return Box(whole.lo, whole.hi)
