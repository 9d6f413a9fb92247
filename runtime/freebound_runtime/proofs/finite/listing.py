"""What follows from a list of solutions, and how one is made from other claims."""

from freebound_runtime.base.errors import Unproved
from freebound_runtime.proofs.claims import Isolated, NoSolution, Unique
from freebound_runtime.proofs.theorem import Theorem, proof

from .posed import PosedSystem
from .region import are_apart, around, holds
from .solutions import Enclosed, Inventory, OneOfSeveral, SharesContinuum

COUNTING = Theorem("counting", "counting the solutions that are listed")


def nothing(problem: PosedSystem) -> Inventory:
    """The list that asserts nothing."""
    return Inventory(subject=problem.subject, theorem=COUNTING)


@proof
def of_none(problem: PosedSystem, absent: NoSolution) -> Inventory:
    """If there is no solution between the bounds, the empty list is complete."""
    problem.require_own(absent)
    if absent.within is not None:
        raise Unproved("solutions are ruled out only in a box")
    return Inventory(subject=problem.subject, theorem=COUNTING, premises=(absent,), complete=True)


@proof
def of_one(problem: PosedSystem, unique: Unique, found: Enclosed) -> Inventory:
    """If there is at most one solution, a list of one is complete."""
    problem.require_own(unique, found)
    return Inventory(subject=problem.subject, theorem=COUNTING, premises=(unique,), members=(found,), complete=True)


@proof
def extended(problem: PosedSystem, listed: Inventory, found: Enclosed) -> Inventory:
    """A solution whose enclosure misses all that is listed is a further one."""
    problem.require_own(listed, found)
    if not misses(listed, found):
        raise Unproved("the solution may be listed already")
    members = (*listed.members, found)
    return Inventory(
        subject=problem.subject, theorem=COUNTING, premises=(listed,), members=members, continua=listed.continua
    )


def misses(listed: Inventory, found: Enclosed) -> bool:
    return not _members_meeting(listed, found) and not _may_meet_a_continuum(listed, found)


@proof
def no_solution(problem: PosedSystem, listed: Inventory) -> NoSolution:
    problem.require_own(listed)
    if not (listed.complete and listed.is_empty):
        raise Unproved("the list is not both complete and empty")
    return NoSolution(subject=problem.subject, theorem=COUNTING, premises=(listed,))


@proof
def only_solution(problem: PosedSystem, listed: Inventory) -> Unique:
    problem.require_own(listed)
    if not (listed.complete and len(listed.members) == 1 and not listed.continua):
        raise Unproved("the list is not complete with one solution")
    return Unique(subject=problem.subject, theorem=COUNTING, premises=(listed,))


@proof
def isolated(problem: PosedSystem, listed: Inventory, found: Enclosed) -> Isolated:
    """Hypotheses: (1) the list is complete; (2) the enclosure meets that of just one member; (3) it misses every
    continuum, or it and the member's are one point, which is then on none.

    Conclusion: the enclosure holds only that member. The other solutions are finitely many points and polyhedra, so
    they form a closed set, which keeps a distance from it.
    """
    problem.require_own(listed, found)
    meeting = _members_meeting(listed, found)
    if not (listed.complete and len(meeting) == 1):  # (1), (2)
        raise Unproved("the list does not show that the enclosure holds only one solution")
    are_one_point = all((claim.enclosure.lo == claim.enclosure.hi).all() for claim in (found, meeting[0]))
    if _may_meet_a_continuum(listed, found) and not are_one_point:  # (3)
        raise Unproved("the enclosure may meet a continuum of solutions")
    return Isolated(subject=problem.subject, theorem=COUNTING, premises=(listed, found), solution=found)


@proof
def shares_continuum(problem: PosedSystem, listed: Inventory, found: Enclosed) -> SharesContinuum:
    """A vertex of a continuum belongs to it."""
    problem.require_own(listed, found)
    touching = [face for face in listed.continua if not are_apart(found.box, face.hull)]
    if not any(holds(found.box, around(vertex)) for face in touching for vertex in face.vertices):
        raise Unproved("the enclosure holds no vertex of a continuum")
    return SharesContinuum(subject=problem.subject, theorem=COUNTING, premises=(listed, found), solution=found)


@proof
def one_of_several(problem: PosedSystem, listed: Inventory, found: Enclosed) -> OneOfSeveral:
    """A continuum has more than one point, and a member whose enclosure misses this one is another solution."""
    problem.require_own(listed, found)
    if not listed.continua and len(_members_meeting(listed, found)) == len(listed.members):
        raise Unproved("no other solution is listed")
    return OneOfSeveral(subject=problem.subject, theorem=COUNTING, premises=(listed, found), solution=found)


def _members_meeting(listed: Inventory, found: Enclosed) -> list[Enclosed]:
    return [member for member in listed.members if not are_apart(found.box, member.box)]


def _may_meet_a_continuum(listed: Inventory, found: Enclosed) -> bool:
    return not all(are_apart(found.box, face.hull) for face in listed.continua)
