"""The routes from an outline of the solution to claims. Each pairs a solver with the theorems for its witness."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from freebound_runtime.base.breakdowns import contained
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause, Failure
from freebound_runtime.problems.ode.problem import OdeProblem
from freebound_runtime.problems.ode.witnesses import ComparisonWitness, ShootingWitness
from freebound_runtime.proofs import claims
from freebound_runtime.proofs.ode import comparison, contact, shooting, shooting_uniqueness, uniqueness
from freebound_runtime.proofs.theorem import proof, required
from freebound_runtime.solvers.ode import proposals
from freebound_runtime.solvers.ode.equations import MarginTarget, PerturbedEquations
from freebound_runtime.solvers.ode.outline import Outline

_MARGIN = 1e-21
_SHOOTING_DEFECTS = (1e-28, 1e-40)


@dataclass(frozen=True)
class EnclosedSolution:
    """All that one witness proves."""

    solution: claims.Exists
    uniqueness: claims.Unique | claims.Isolated | None
    contact: claims.Contact
    free_boundaries: claims.FreeBoundaries


def best(
    equations: PerturbedEquations, outline: Outline, slopes: claims.SlopeBounds | None
) -> EnclosedSolution | Failure:
    """Comparison first. Without contact, shooting serves where that fails or leaves uniqueness open."""
    problem, target = equations.problem, outline.target(_MARGIN * equations.fineness.margin)
    plain = replace(target, relative=0)
    compared = _first_success(
        lambda target: from_bounds(problem, proposals.comparison(equations, outline, target), slopes),
        [target, plain] if target.relative else [plain],
    )
    if isinstance(compared, EnclosedSolution) and (compared.uniqueness or compared.free_boundaries.undecided):
        return compared
    if equations.pinched or equations.removable or any(run.left != run.right for run in outline.runs()):
        return compared
    persist = isinstance(compared, Failure) or shooting_uniqueness.is_linear(problem)
    shot = _first_success(
        lambda target: from_shot(problem, proposals.shooting(equations, outline, target)),
        [
            replace(plain, accuracy=defect * equations.fineness.margin)
            for defect in (_SHOOTING_DEFECTS if persist else _SHOOTING_DEFECTS[:1])
        ],
        hopeless=Cause.NO_APPROXIMATION,  # a smaller defect is only harder
    )
    if isinstance(shot, EnclosedSolution):
        return shot
    if isinstance(compared, EnclosedSolution) or compared == shot:
        return compared
    return Failure(shot.cause, f"by comparison, {compared.text}; by shooting, {shot.text}")


@proof
def from_bounds(problem: OdeProblem, witness: ComparisonWitness, slopes: claims.SlopeBounds | None) -> EnclosedSolution:
    solution = required(comparison.between_bounds(problem, witness))
    only = uniqueness.between_obstacles(solution, slopes) if slopes else None
    return _with_contact(solution, only if isinstance(only, claims.Unique) else uniqueness.near_solution(solution))


@proof
def from_shot(problem: OdeProblem, witness: ShootingWitness) -> EnclosedSolution:
    solution = required(shooting.by_shooting(problem, witness))
    only = shooting_uniqueness.of_linear_problem(solution)
    return _with_contact(
        solution, only if isinstance(only, claims.Unique) else shooting_uniqueness.near_solution(solution)
    )


def _with_contact(solution: claims.Exists, only: claims.Unique | claims.Isolated | Failure) -> EnclosedSolution:
    return EnclosedSolution(
        solution,
        None if isinstance(only, Failure) else only,
        required(contact.at_nodes(solution)),
        required(contact.free_boundaries(solution)),
    )


def _first_success(
    route: Callable[[MarginTarget], EnclosedSolution | Failure],
    targets: Sequence[MarginTarget],
    hopeless: Cause | None = None,
) -> EnclosedSolution | Failure:
    """The first failure is the one reported, unless the effort allowed has been spent."""
    failures = []
    for target in targets:
        try:
            with contained():
                outcome = route(target)
        except Unproved as stop:
            outcome = stop.failure
        if isinstance(outcome, EnclosedSolution):
            return outcome
        failures.append(outcome)
        if outcome.cause is hopeless:
            break
    return failures[-1] if failures[-1].cause is Cause.EXHAUSTED else failures[0]
