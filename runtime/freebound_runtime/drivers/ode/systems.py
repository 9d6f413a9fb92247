"""Solves a first-order multipoint problem and proves the solution, or that there is none."""

from freebound_runtime.base.breakdowns import contained
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause, Failure
from freebound_runtime.problems.ode.systems.problem import MultipointProblem
from freebound_runtime.problems.ode.systems.witness import SystemGuess
from freebound_runtime.proofs.claims import Claim
from freebound_runtime.proofs.ode.systems.balance import broken_balance
from freebound_runtime.proofs.ode.systems.shooting import multiple_shooting
from freebound_runtime.solvers.ode.systems.singular import adjoint_solutions, missing_condition
from freebound_runtime.solvers.ode.systems.solver import approximate


def solve_system(problem: MultipointProblem, guess: SystemGuess | None = None) -> tuple[Claim, ...] | Failure:
    """SystemSolution and Isolated, with Unique for a linear problem; or NoSolution alone."""
    try:
        with contained():
            witness = approximate(problem, guess)
            outcome = witness if isinstance(witness, Failure) else multiple_shooting(problem, witness)
            return _explained(problem, outcome) if isinstance(outcome, Failure) else outcome
    except Unproved as stop:
        return stop.failure


def _explained(problem: MultipointProblem, failure: Failure) -> tuple[Claim, ...] | Failure:
    for weights in adjoint_solutions(problem):
        if not isinstance(absence := broken_balance(problem, weights), Failure):
            return (absence,)
    if failure.cause in (Cause.SINGULAR, Cause.NO_APPROXIMATION) and (missing := missing_condition(problem)):
        return Failure(Cause.SINGULAR, f"no isolated solution was found: {missing}")
    return failure
