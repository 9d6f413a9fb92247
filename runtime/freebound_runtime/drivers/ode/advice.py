"""Why an attempt failed, where the model shows a likely cause, and what to try instead."""

import functools

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause, Failure
from freebound_runtime.formulas.expression import Expr
from freebound_runtime.interval.taylor.jets import signs, values
from freebound_runtime.problems.ode.problem import OdeProblem
from freebound_runtime.problems.ode.windows import TaylorWindow, cover, whole
from freebound_runtime.results.diagnostics import Advice
from freebound_runtime.results.result import Result
from freebound_runtime.solvers.ode.equations import PerturbedEquations
from freebound_runtime.solvers.ode.outline import Outline

_DISCRETE = "for a proof about the discrete problem, use `--discrete` without `--continuous`"


def require_coverable(problem: OdeProblem) -> None:
    """Fail early, and with the plainest reason, where the coefficients alone rule out every theorem."""

    def is_regular(coefficient: Expr, window: TaylorWindow) -> bool | None:
        bounds = signs if problem.end_at(window.anchor) else values  # Only an end of the domain may be a pole.
        return bounds(window.evaluate(coefficient)).finite or window.range_of(coefficient).defined or None

    for cell in problem.cells:
        for part in cell.coefficients():
            claim = f"the coefficient {part} is defined"
            cover(whole(cell.start, cell.end), functools.partial(is_regular, part), claim, cause=Cause.UNDEFINED)
    for end in problem.ends:
        if end.is_singular and not (problem.sides or end.given or end.is_symmetric):
            covered = f"only {problem.formulas.slope} = 0 or a given value is covered"
            raise Unproved(f"the equation is singular at {end.point}, where {covered}", Cause.NOT_APPLICABLE)


def obstruction(equations: PerturbedEquations, outline: Outline) -> Failure | None:
    """A cause that no finer grid would remove."""
    u = equations.names.u
    if place := outline.undefined_contact():
        seen = f"the solution seems to rest on {place}, where the equation cannot be solved for {u}''"
        remedy = f"if the coefficient of {u}'' vanishes with {u}, take a power of {u} as the unknown"
        return Failure(Cause.NOT_APPLICABLE, seen, remedy)
    if side := outline.unstated_core():
        seen = f"{u} seems to be 0 on a stretch, where the reaction is infinitely steep"
        return Failure(Cause.NOT_APPLICABLE, seen, f"for a dead core, add `{side} = 0`")
    return None


def with_remedy(failure: Failure, equations: PerturbedEquations) -> Failure:
    """The failure, with the likeliest of the remedies that the model suggests."""
    if equations.wide:
        names = " and ".join(sorted(equations.wide))
        return Failure(failure.cause, f"{failure.text}, for all values of {names} at once", "try narrower intervals")
    for end in (*equations.pinched, *equations.removable):
        if not equations.blows_up(end):
            remedy = f"the end {end.point} is singular, so try a domain that stops just short of it"
            return Failure(failure.cause, failure.text, remedy)
    return failure


def for_failure(failure: Failure, grid: Result) -> Advice:
    """One next step: the failure's own, or else one that follows from what happened on the grid."""
    seen = failure.text.rstrip(".")
    if failure.remedy:
        return Advice(seen, failure.remedy)
    on_grid = grid.diagnostics.advice or grid.diagnostics.doubt
    if on_grid is None:
        is_refused = grid.status != "verified" and grid.reason
        return Advice(f"{seen}; and on the grid: {grid.reason.rstrip('.')}") if is_refused else Advice(seen, _DISCRETE)
    seen = f"{seen}; on the grid, {on_grid.seen}"
    if on_grid.changes == "options" and on_grid.step:
        return Advice(seen, f"{_DISCRETE}, and {on_grid.step}")
    return Advice(seen, on_grid.step if on_grid.changes == "model" else None)
