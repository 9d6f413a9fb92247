"""Why an attempt failed, where the model shows a likely cause, and what to try instead."""

from freebound_runtime.solvers.ode.equations import PerturbedEquations
from freebound_runtime.solvers.ode.outline import Outline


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
