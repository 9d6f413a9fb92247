"""From a grid's solution to the enclosure of the differential problem's own."""

from collections.abc import Callable, Iterator

import numpy as np

from freebound_runtime.base.failures import Cause, Failure
from freebound_runtime.base.options import Options
from freebound_runtime.base.precision import flint_released
from freebound_runtime.interval.taylor.balls import working_precision
from freebound_runtime.problems.ode.problem import OdeProblem
from freebound_runtime.problems.ode.statement import OdeStatement
from freebound_runtime.proofs import claims
from freebound_runtime.results.result import Result
from freebound_runtime.solvers.ode.equations import PerturbedEquations
from freebound_runtime.solvers.ode.fineness import Fineness
from freebound_runtime.solvers.ode.outline import Outline

from . import advice, outcome, routes

SolveGrid = Callable[[int], Result]
_FINE, _FINEST = 1999, 19_999
_WASTED = 3000
"""No other grid is tried after so many Newton steps on single pieces have led nowhere."""


def enclose(
    statement: OdeStatement, grid: Result, solve_grid: SolveGrid, options: Options, fineness: Fineness
) -> Result:
    """Enclose the solution that is near the one on `grid`, and report it at that grid's nodes. May raise Unproved."""
    with working_precision():
        problem = OdeProblem(statement, outcome.subject_of(grid), options.progress)
        advice.require_coverable(problem)
        found = _search(PerturbedEquations(problem, options.progress, fineness), grid, flint_released()(solve_grid))
    return outcome.unverified(found, grid) if isinstance(found, Failure) else outcome.verified(found, grid, options)


def _search(equations: PerturbedEquations, grid: Result, solve_grid: SolveGrid) -> routes.EnclosedSolution | Failure:
    """Try ever finer grids as the source of the contact structure. The first failure is the one reported."""
    failures = []
    for source in _sources(equations.problem, grid, solve_grid):
        assert source.grid and source.approximation is not None
        (nodes,) = source.grid.values()
        outline = Outline(equations, nodes, source.approximation)
        found = routes.best(equations, outline, grid.claim(claims.SlopeBounds))
        if not isinstance(found, Failure):
            return found
        if obstruction := advice.obstruction(equations, outline):
            return obstruction
        failures.append(found)
        if equations.spent > _WASTED:
            break
    first = failures[0] if failures else Failure(Cause.NO_APPROXIMATION, "the grid gave no approximation to start from")
    return advice.with_remedy(first, equations)


def _sources(problem: OdeProblem, grid: Result, solve_grid: SolveGrid) -> Iterator[Result]:
    """Grid solutions, the proved ones first. The finest is tried only where a coarser one shows that it may help."""
    fine = solve_grid(_FINE)
    proved = [source for source in (fine, grid) if source.status == "verified"]
    usable = [
        source
        for source in (fine, grid)
        if source.approximation is not None and np.isfinite(source.approximation).all()
    ]
    yield from proved or usable[:1]
    layered = grid.bounds.tau and all(problem.formulas.affine(cell.g) for cell in problem.cells)
    if (fine.status == "verified" or layered) and (finest := solve_grid(_FINEST)).status == "verified":
        yield finest
