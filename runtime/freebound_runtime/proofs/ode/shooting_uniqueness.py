"""How far the uniqueness in Theorem 4 reaches."""

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.problems.ode.forms import kinks, restrictions
from freebound_runtime.problems.ode.problem import OdeProblem
from freebound_runtime.proofs import claims
from freebound_runtime.proofs.theorem import Theorem, proof, required

from .shooting import SHOOTING
from .tube import tube_of

ONE_SHOT = Theorem("continuous-shooting-uniqueness", "the monotone dependence of a shot on its start")


@proof
def of_linear_problem(solution: claims.Exists) -> claims.Unique:
    """If the problem is linear and has no obstacle, Theorem 4's solution is the only one.

    For a second one would span a line of solutions, and that line would pass through the tube.
    """
    if not is_linear(tube_of(solution, SHOOTING).problem):
        raise Unproved("the problem is not linear, or has an obstacle", Cause.NOT_APPLICABLE)
    return claims.Unique(subject=solution.subject, theorem=ONE_SHOT, premises=(solution,))


@proof
def near_solution(solution: claims.Exists) -> claims.Isolated:
    """Theorem 4 excludes other solutions within its tube's margin. With strips, the reported bounds keep to that."""
    required(tube_of(solution, SHOOTING).strips)
    return claims.Isolated(subject=solution.subject, theorem=ONE_SHOT, premises=(solution,), solution=solution)


def is_linear(problem: OdeProblem) -> bool:
    """Whether there is no obstacle, and each formula is analytic in u and u' everywhere, with constant derivatives."""
    state = problem.formulas.state
    for formula in (*(cell.g for cell in problem.cells), *(end.formula for end in problem.ends)):
        derivatives = [partial_derivative(formula, name) for name in state]
        if any(part.reads(state) for part in (*kinks(formula), *restrictions(formula), *derivatives)):
            return False
    return not problem.sides
