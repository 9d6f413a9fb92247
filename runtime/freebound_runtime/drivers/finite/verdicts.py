"""What was proved, as a `Result` with its reason in words."""

from typing import Any

import numpy as np

from freebound_runtime.proofs.finite import convexity, substitution
from freebound_runtime.proofs.finite.enclosure import Enclosure
from freebound_runtime.proofs.finite.region import holds, meet
from freebound_runtime.results.draft import Draft as Result
from freebound_runtime.results.result import ListedSolution as Box
from freebound_runtime.results.result import Status
from freebound_runtime.results.result import Uniqueness as Unique

from . import diagnosis, searches
from .prover import Prover, radius
from .searches import Census

_QUICK_ENUMERATION_SIZE = 40
_QUICK_BISECTION_SIZE = 6


def completed(prover: Prover, result: Result) -> Result:
    """Fill in what every result carries."""
    result.names, result.bounds, result.conditions = prover.system.names, prover.report.bounds, prover.report.conditions
    result.solver_iterations = result.solver_iterations or prover.problem.steps
    if (x := result.approximation) is not None:
        result.residual = float(abs(prover.problem.natural(x, prover.system.values(x))).max())
    return result


def quick_census(prover: Prover, enclosure: Enclosure) -> Census:
    """A short search for other solutions, where no theorem rules them out and the problem is small."""
    size = prover.system.size
    if prover.unique_by:
        return Census()
    if prover.system.is_linear and enclosure.isolated:
        slopes = prover.system.slopes(enclosure.box)
        if convexity.is_semidefinite(slopes, lambda: prover.rational):
            phrase = "convexity, as it is isolated and the matrix is positive semidefinite"
            return Census([enclosure], complete=True, phrase=phrase, witness={"theorem": "semidefinite"})
    if size <= _QUICK_ENUMERATION_SIZE and searches.can_enumerate(prover):
        return searches.enumerated(prover, searches.QUICK, most=200)
    if size <= _QUICK_BISECTION_SIZE:
        return searches.take_census(prover, searches.QUICK, most=1, known=enclosure)
    return Census()


def verified(prover: Prover, enclosure: Enclosure, census: Census) -> Result:
    unique, remark = uniqueness(prover, enclosure, census)
    box, tol = enclosure.box, prover.options.tol
    centre = np.clip(enclosure.witness["centre"], box.lo, box.hi)
    converged = (
        radius(enclosure) < tol if tol else prover.problem.rated(centre).converged or "point" in enclosure.witness
    )
    if tol and not converged:
        remark += f"; its radius could not be brought below {tol:g}"
    witness: dict[str, Any] = enclosure.witness | {"theorem": enclosure.theorem}
    if unique == "global":
        witness["unique_by"] = prover.unique_by or census.witness["theorem"]
    result = Result("verified", f"A solution is enclosed by {enclosure.reason}; {remark}.", unique=unique)
    result.approximation, result.iterations, result.converged = centre, prover.refinements, converged
    result._box, result._witness = Box(box.lo + 0.0, box.hi + 0.0), witness
    return completed(prover, result)


def uniqueness(prover: Prover, enclosure: Enclosure, census: Census) -> tuple[Unique, str]:
    """The strongest claim about a box that holds a solution, and its grounds."""
    if prover.unique_by:
        return "global", f"there is no other between the bounds, by the condition {prover.unique_by}"
    if census.complete and len(census.solutions) == 1 and not census.continua:
        return "global", f"there is no other between the bounds, by {census.phrase}"
    box = enclosure.box
    touching = [piece for piece in census.continua if searches.may_meet(piece, box)]
    if any(holds(box, substitution.around(vertex)) for piece in touching for vertex in piece.vertices):
        return "unproved", "it belongs to a continuum of solutions"
    inside = sum(meet(box, solution.box) is not None for solution in census.solutions)
    others = bool(census.continua) or len(census.solutions) > inside
    alone = census.complete and inside == 1 and (not touching or bool((box.lo == box.hi).all()))
    if enclosure.unique == "local" or alone:
        return "local", "there is no other in the enclosure" + ", but there are others outside it" * others
    if census.continua:
        return "unproved", "the problem has a continuum of solutions"
    return "unproved", "it is not proved to be the only one in the enclosure" + ", and there are others" * others


def empty(prover: Prover, census: Census, status: Status = "no-solution") -> Result:
    place = "between the bounds" if status == "no-solution" else "in that box"
    remark = diagnosis.of_near_miss(prover) if status == "no-solution" else ""
    result = Result(status, f"There is no solution {place}, by {census.phrase}{remark}.", converged=True)
    result._witness = census.witness
    return completed(prover, result)


def unverified(prover: Prover, reason: str | None = None) -> Result:
    result = Result("unverified", reason or diagnosis.of_failure(prover))
    result.approximation = prover.best.x if prover.best else None
    return completed(prover, result)


def listed(prover: Prover, census: Census) -> Result:
    """The result of a search for all solutions."""
    first = census.first()
    if first is None and census.complete:
        result = empty(prover, census)
    elif first is None:
        prover.limits.append(census.shortfall)
        result = unverified(prover)
    else:
        result = verified(prover, first, census)
        counts = [(len(census.solutions), "solution", "solutions"), (len(census.continua), "continuum", "continua")]
        found = " and ".join(f"{count:,} {one if count == 1 else many}" for count, one, many in counts if count)
        found += " of solutions" * bool(census.continua)
        if not census.complete:
            result.reason = f"Proved: {found}; there may be others, since {census.shortfall}."
        elif not prover.unique_by:
            result.reason = f"The problem has exactly {found}, by {census.phrase}."
        result._witness["all"] = census.witness
    result.solutions = [Box(solution.box.lo + 0.0, solution.box.hi + 0.0) for solution in census.solutions]
    result.continua, result.complete = [searches.described(piece) for piece in census.continua], census.complete
    return result
