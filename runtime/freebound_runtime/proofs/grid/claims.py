"""Claims that say a little more than the general ones, for a later theorem to use; and the check of a premise."""

from dataclasses import dataclass
from fractions import Fraction

from freebound_runtime.base.arrays import Sides, read_only
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.problems.subject import Subject
from freebound_runtime.proofs.claims import Box, Claim, Exists, NoSolution


@dataclass(frozen=True, eq=False, kw_only=True)
class ExistsResting(Exists):
    """The solution also lies on the lower obstacle where `resting` is -1, and on the upper one where that is 1."""

    resting: Sides

    def __post_init__(self) -> None:
        read_only(self.resting)


@dataclass(frozen=True, eq=False, kw_only=True)
class ExistsAlone(ExistsResting):
    """It is also the only solution in `outer`, which holds each resting node's obstacle."""

    outer: Box


@dataclass(frozen=True, eq=False, kw_only=True)
class ExistsAfterSweeps(Exists):
    """`radii` are the largest radii of the boxes that held it, from the first to this one."""

    radii: tuple[float, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class NoneWithinRadius(NoSolution):
    """Nor does any lie within `radius` of the witness's point. `within` holds all the doubles that do."""

    radius: Fraction


def require_premise(claim: Claim, kind: type[Claim], subject: Subject) -> None:
    if not isinstance(claim, kind):
        raise Unproved("A premise is another kind of claim than the theorem needs.", Cause.NOT_APPLICABLE)
    if claim.subject != subject:
        raise Unproved("A premise is about another problem.", Cause.NOT_APPLICABLE)
