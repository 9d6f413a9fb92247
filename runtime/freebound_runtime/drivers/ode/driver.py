"""From a grid solution to a witness, and from the witness to a proof."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from freebound_runtime.base.breakdowns import contained
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Failure
from freebound_runtime.base.options import Options
from freebound_runtime.base.precision import flint_released
from freebound_runtime.interval.taylor.balls import working_precision
from freebound_runtime.problems.ode.problem import OdeProblem
from freebound_runtime.problems.ode.statement import OdeStatement
from freebound_runtime.problems.subject import Subject
from freebound_runtime.proofs.ode.shooting import is_linear
from freebound_runtime.proofs.ode.theorems import Proof, prove
from freebound_runtime.results.report import Bounds
from freebound_runtime.results.result import Result
from freebound_runtime.solvers.ode import proposals as witnesses
from freebound_runtime.solvers.ode.equations import Exhausted, MarginTarget, PerturbedEquations, Stuck
from freebound_runtime.solvers.ode.outline import Outline

from . import advice, outcome

_GRIDS = (1999, 19_999)
_WASTED = 3000
"""No other grid is tried after so many Newton steps on single pieces have led nowhere."""
_MARGIN = 1e-21
_SHOOTING_DEFECTS = (1e-28, 1e-40)
Witness = dict[str, Any]
Found = tuple[Witness, Proof]


def enclose(statement: OdeStatement, grid: Result, solve_grid: Callable[[int], Result], options: Options) -> Result:
    """Enclose the differential problem's solution near that of the grid, at the nodes of the caller's grid."""
    with working_precision():
        problem = OdeProblem(statement, lambda done: options.progress("proving the bounds", done, None))
        problem.require_regular()
        witness, proof = _search(PerturbedEquations(problem, options.progress), grid, flint_released()(solve_grid))
        return outcome.verified(statement, problem, witness, proof, grid, options)


def unverified(failure: Failure, grid: Result) -> Result:
    return outcome.unverified(failure.text, grid)


def in_two_dimensions(model: str) -> Result:
    unsolved = Result(subject=Subject("discrete", model))
    return outcome.unverified("the theorems cover only one dimension, and this problem has two", unsolved)


def _search(equations: PerturbedEquations, grid: Result, solve_grid: Callable[[Any], Result]) -> Found:
    """Try ever finer grids as the source of the contact structure. The first failure is the one reported."""
    failures: list[str] = []
    for source in _sources(equations.problem, grid, solve_grid):
        assert source.grid and source.approximation is not None
        (nodes,) = source.grid.values()
        outline = Outline(equations, nodes, source.approximation)
        try:
            return _best(equations, outline, grid.bounds)
        except Unproved as failure:
            if obstruction := advice.obstruction(equations, outline):
                raise Unproved(obstruction) from None
            failures.append(str(failure))
            if equations.spent > _WASTED:
                break
    cause = failures[0] if failures else "the grid gave no approximation to start from"
    raise Unproved(cause + advice.suggestions(equations))


def _sources(problem: OdeProblem, grid: Result, solve_grid: Callable[[Any], Result]) -> Iterator[Result]:
    """Grid solutions, the proved ones first. The finest is tried only where a coarser one shows that it may help."""
    sources = [solve_grid(_GRIDS[0]), grid]
    proved = [source for source in sources if source.status == "verified"]
    usable = [
        source for source in sources if source.approximation is not None and np.isfinite(source.approximation).all()
    ]
    yield from proved or usable[:1]
    layered = grid.bounds.tau and all(problem.formulas.affine(cell.g) for cell in problem.cells)
    if (sources[0].status == "verified" or layered) and (finest := solve_grid(_GRIDS[1])).status == "verified":
        yield finest


def _best(equations: PerturbedEquations, outline: Outline, bounds: Bounds) -> Found:
    """Comparison first. Without contact, shooting serves where that fails or leaves uniqueness open."""

    def first_of(
        build: Callable[[PerturbedEquations, Outline, MarginTarget], Witness], targets: list[MarginTarget]
    ) -> Found | Unproved:
        failures = []
        for target in targets:
            try:
                with contained():
                    witness = build(equations, outline, target)
                return witness, prove(equations.problem, witness, bounds)
            except Unproved as failure:
                failures.append(failure)
                if build is witnesses.shooting and isinstance(failure, Stuck):  # a smaller defect is only harder
                    break
        return failures[-1] if isinstance(failures[-1], Exhausted) else failures[0]

    target = outline.target(_MARGIN)
    plain = replace(target, relative=0)
    found = first_of(witnesses.comparison, [target, plain] if target.relative else [plain])
    settled = not isinstance(found, Unproved) and (found[1].unique != "unproved" or found[1].contact.undecided)
    shootable = not (equations.pinched or equations.removable)
    if not settled and shootable and all(run.left == run.right for run in outline.runs()):
        persist = isinstance(found, Unproved) or is_linear(equations.problem)
        defects = _SHOOTING_DEFECTS if persist else _SHOOTING_DEFECTS[:1]
        shot = first_of(witnesses.shooting, [replace(plain, accuracy=defect) for defect in defects])
        if not isinstance(shot, Unproved):
            return shot
        if isinstance(found, Unproved) and str(found) != str(shot):
            raise type(shot)(f"by comparison, {found}; by shooting, {shot}")
    if isinstance(found, Unproved):
        raise found
    return found
