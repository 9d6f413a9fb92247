"""A grid result's `reason`, worded from its claims or from the cause of its failure."""

from freebound_runtime.base.failures import Cause, Failure
from freebound_runtime.problems.grid.mesh import Mesh, first_node
from freebound_runtime.problems.grid.witnesses import ComparedPoint
from freebound_runtime.proofs.claims import Claim, Isolated, NoSolution, Unique
from freebound_runtime.proofs.grid.from_finite import FROM_FINITE
from freebound_runtime.proofs.grid.pieces import PIECES
from freebound_runtime.proofs.grid.uniqueness import LINEARITY
from freebound_runtime.results.diagnostics import Advice
from freebound_runtime.solvers.grid.ladder import NewtonOutcome


def grounds(solution: Claim) -> str:
    """The theorems that gave an enclosure, without those that only joined or carried it."""
    if solution.theorem in (PIECES, FROM_FINITE):
        return " and ".join(dict.fromkeys(map(grounds, solution.premises)))
    return solution.theorem.phrase


def of_solution(mesh: Mesh, by: str, alone: Unique | Isolated | None) -> str:
    ranges = mesh.parameters.ranges
    each = f"For each value of {' and '.join(ranges)}, the" if ranges else "The"
    return (
        f"{each} discrete problem has a solution in this enclosure, by {by}, and {_how_alone(alone)}; "
        f"this covers the grid's nodes only, not the differential problem."
    )


def _how_alone(alone: Unique | Isolated | None) -> str:
    if alone is None:
        return "it is not proved to be the only one"
    if isinstance(alone, Isolated):
        return "there is no other in the enclosure, but there may be others outside it"
    if alone.theorem == LINEARITY:
        return "it is the only one on this grid, since the rows are linear and nonsingular"
    return f"it is the only one, by {alone.theorem.phrase}"


def of_missed_value(mesh: Mesh, missed: NoSolution) -> str:
    assert isinstance(missed.witness, ComparedPoint)
    place = mesh.where(first_node(missed.witness.compared))
    return f"The box holds no solution of the discrete problem: it misses the given value at {place}."


def of_failure(solved: NewtonOutcome, failure: Failure, advice: Advice) -> str:
    if solved.point.converged or failure.cause is Cause.UNDEFINED:
        return f"The discrete problem is not proved: {advice}."
    return f"No solution of the discrete problem was found, and none is ruled out: {advice}."
