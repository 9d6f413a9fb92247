"""Solves a first-order multipoint problem, and proves the solution."""

from freebound_runtime.base.breakdowns import contained
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Failure
from freebound_runtime.problems.ode.systems.problem import MultipointProblem
from freebound_runtime.problems.ode.systems.witness import SystemGuess
from freebound_runtime.proofs.claims import Claim
from freebound_runtime.proofs.ode.systems.shooting import multiple_shooting
from freebound_runtime.solvers.ode.systems.solver import approximate


def solve_system(problem: MultipointProblem, guess: SystemGuess | None = None) -> tuple[Claim, ...] | Failure:
    """SystemSolution and Isolated, with Unique for a linear problem."""
    try:
        with contained():
            witness = approximate(problem, guess)
            return witness if isinstance(witness, Failure) else multiple_shooting(problem, witness)
    except Unproved as stop:
        return stop.failure
