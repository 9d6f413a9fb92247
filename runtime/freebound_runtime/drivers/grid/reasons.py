"""A grid result's `reason`, worded from its claims or from the cause of its failure."""

from freebound_runtime.base.failures import Cause, Failure
from freebound_runtime.interval import mag
from freebound_runtime.problems.grid.mesh import FREE, GIVEN, Mesh, first_node
from freebound_runtime.problems.grid.witnesses import ComparedPoint
from freebound_runtime.proofs.claims import Claim, Isolated, NoSolution, Unique
from freebound_runtime.proofs.grid.from_finite import FROM_FINITE
from freebound_runtime.proofs.grid.paper_conditions import JUMP_ADVICE
from freebound_runtime.proofs.grid.pieces import PIECES
from freebound_runtime.proofs.grid.uniqueness import LINEARITY
from freebound_runtime.solvers.grid.ladder import NewtonOutcome
from freebound_runtime.solvers.grid.newton import size_of

from .analysis import GridAnalysis
from .convection import finer_grid


def grounds(solution: Claim) -> str:
    """The theorems that gave an enclosure, without those that only joined or carried it."""
    if solution.theorem in (PIECES, FROM_FINITE):
        return " and ".join(dict.fromkeys(map(grounds, solution.premises)))
    return solution.theorem.phrase


def of_solution(mesh: Mesh, by: str, alone: Unique | Isolated | None, warning: str) -> str:
    ranges = mesh.parameters.ranges
    each = f"For each value of {' and '.join(ranges)}, the" if ranges else "The"
    return (
        f"{each} discrete problem has a solution in this enclosure, by {by}, and {_how_alone(alone)}; "
        f"this covers the grid's nodes only, not the differential problem{warning}."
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


def convection_warning(analysis: GridAnalysis, solved: NewtonOutcome) -> str:
    if analysis.conditions["signed-step"].verdict == "proved" or analysis.mesh.code.scheme.is_compact:
        return ""
    remedy = finer_grid(analysis.mesh, solved.newton.linear.couplings, solved.point.state == FREE)
    return f"; convection is too strong for this grid, so its solution may oscillate, and {remedy}" if remedy else ""


def of_failure(analysis: GridAnalysis, solved: NewtonOutcome, failure: Failure, warning: str) -> str:
    """What was seen, where, and what to try."""
    advice = _advice(analysis, warning)
    if solved.point.converged or failure.cause is Cause.UNDEFINED:
        return f"The discrete problem is not proved: {failure.text[0].lower()}{failure.text[1:-1]}{advice}."
    seen = "Newton's method did not converge"
    if solved.stalled_at and solved.stalled_at < 0.999 and not analysis.mesh.code.has_jumps:
        size = size_of(solved.point.x[solved.point.state != GIVEN])
        seen += (
            f", and continuation from plain diffusion stalled {100 * solved.stalled_at:.1f}% of the way, with the "
            f"unknown at size {size:.3g}, as it does at a fold beyond which there may be no solution"
        )
    advice = advice or "; try another `start` or other parameters"
    return f"No solution of the discrete problem was found, and none is ruled out: {seen}{advice}."


def _advice(analysis: GridAnalysis, warning: str) -> str:
    code = analysis.mesh.code
    has_obstacle = code.lower or code.upper
    if not (code.given or has_obstacle or mag(analysis.region.slopes.total).any()):
        return (
            f"; adding a constant to {code.unknown} changes no row, so there is no solution or there are many; "
            "give a boundary value"
        )
    if code.is_steep and code.scheme.is_compact:
        return "; near the zero of a root, use the central scheme"
    if code.has_jumps:
        return f"; {JUMP_ADVICE}"
    if code.is_steep and not (warning or has_obstacle):
        return "; if the unknown reaches the edge of a root's domain, state that edge as `lower` or `upper`"
    return warning
