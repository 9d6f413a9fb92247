"""Each claim about a differential problem, from the theorems that it needs."""

from collections.abc import Callable

from freebound.checker.core import fields
from freebound.checker.core.fields import Table
from freebound.checker.core.outputs import OutputEnclosures
from freebound.checker.core.pieces import Piece
from freebound.checker.core.problem import EnclosureLabels, StatedProblem
from freebound.checker.core.sides import LOWER, UPPER
from freebound.checker.core.stated import AbsenceClaim, SolutionClaims, SolutionFacts
from freebound.checker.grid.equation import BoundaryValueModel
from freebound_runtime.base.errors import InputError, Unproved

from . import comparison, contact, shooting, uniqueness
from .curves import read_curves
from .outputs import TubeFunctionals
from .stretches import OpenStretch
from .tube import ProvedTube

THEOREMS: dict[str, Callable[[list[OpenStretch], Table], ProvedTube]] = {
    "comparison": comparison.prove,
    "shooting": shooting.prove,
}


def labels(problem: StatedProblem) -> EnclosureLabels:
    model = BoundaryValueModel(problem, {})
    if len(model.axes) > 1:
        raise Unproved("the theorems cover ordinary differential equations only")
    return model.labels(scheme=None)


def enclosed_solution(model: BoundaryValueModel, proof: Table) -> ProvedTube:
    """The solution that the claims are about, by the theorem that the proof names."""
    theorem = THEOREMS[fields.choice(proof.get("theorem"), THEOREMS, "theorem")]
    return theorem(read_curves(model, fields.sized(proof.get("curves"), 2, "curves")), proof)


def outputs_of(tube: ProvedTube) -> OutputEnclosures:
    return OutputEnclosures(tube.stretches[0].model.outputs, TubeFunctionals(tube))


def prove_solution(problem: StatedProblem, piece: Piece, claims: SolutionClaims, proof: Table) -> SolutionFacts:
    model = BoundaryValueModel(problem, piece)
    (nodes,) = model.nodes()
    tube = enclosed_solution(model, proof)
    claims.enclosure.require_around(tube.at_nodes(nodes))
    runs = claims.contact or ()
    contact.require_contact(tube, nodes, runs)
    if claims.free_boundaries is not None:
        contact.require_free_boundaries(tube, claims.free_boundaries)
    if claims.outputs:
        outputs_of(tube).require(claims.outputs)
    if claims.unique != "unproved":  # `local` is proved by proving `global`
        uniqueness.prove(tube)
    resting = {side: frozenset(k for run in runs if run.side == side for k in run.nodes) for side in (LOWER, UPPER)}
    return SolutionFacts(resting, is_isolated=claims.unique == "local")


def prove_absence(problem: StatedProblem, piece: Piece, claim: AbsenceClaim, proof: Table) -> None:
    raise InputError("must be verified for a differential problem", "status")
