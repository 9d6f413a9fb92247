"""Why an attempt failed, where the model shows a likely cause, and what to try instead."""

import functools

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.expression import Expr
from freebound_runtime.interval.taylor.jets import signs, values
from freebound_runtime.problems.ode.problem import OdeProblem
from freebound_runtime.problems.ode.windows import TaylorWindow, cover, whole
from freebound_runtime.solvers.ode.equations import PerturbedEquations
from freebound_runtime.solvers.ode.outline import Outline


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


def obstruction(equations: PerturbedEquations, outline: Outline) -> str | None:
    """A cause that no finer grid would remove."""
    u = equations.names.u
    if place := outline.undefined_contact():
        return (
            f"the solution seems to rest on {place}, where the equation cannot be solved for {u}''; "
            f"if the coefficient of {u}'' vanishes with {u}, take a power of {u} as the unknown"
        )
    if side := outline.unstated_core():
        return (
            f"{u} seems to be 0 on a stretch, where the reaction is infinitely steep; for a dead core, add `{side} = 0`"
        )
    return None


def suggestions(equations: PerturbedEquations) -> str:
    """Clauses to follow any other cause."""
    ends = [end for end in (*equations.pinched, *equations.removable) if not equations.blows_up(end)]
    clauses = [f"; the end {end.point} is singular, so try a domain that stops just short of it" for end in ends]
    if equations.wide:
        names = " and ".join(sorted(equations.wide))
        clauses.insert(0, f", for all values of {names} at once; try narrower intervals or single values")
    return "".join(clauses)
