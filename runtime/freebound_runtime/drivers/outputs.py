"""Adds the outputs to a result, and solves again more tightly where a tolerance asks for that."""

import dataclasses
from collections.abc import Callable, Sequence

from freebound_runtime.base import deadline
from freebound_runtime.base.breakdowns import contained
from freebound_runtime.base.errors import InputError, Unproved
from freebound_runtime.base.failures import Cause, Failure
from freebound_runtime.drivers import salvage
from freebound_runtime.formulas.functionals import Output
from freebound_runtime.proofs.claims import Listing, Value
from freebound_runtime.proofs.outputs import SolutionBounds, output_value
from freebound_runtime.results.result import Result

BoundsOf = Callable[[Result], SolutionBounds]
"""Gives the bounds for a verified result, or raises Unproved."""

_ROUNDS = 4
_SMALLEST_TOLERANCE = 1e-300
_WITHOUT_SOLUTION = {
    "unverified": "no solution was enclosed",
    "no-solution": "the problem has no solution",
    "excluded": "the box holds no solution",
}


def answered(result: Result, outputs: Sequence[Output], bounds_of: BoundsOf) -> Result:
    """`result` with a claim or a failure for each output, and likewise for each solution that it lists."""
    listing = result.claim(Listing)
    members = (Result(subject=result.subject, claims=(member,)) for member in (listing.members if listing else ()))
    outcomes = dict(zip((output.name for output in outputs), _outcomes(result, outputs, bounds_of), strict=True))
    return dataclasses.replace(
        result,
        claims=(*result.claims, *(outcome for outcome in outcomes.values() if isinstance(outcome, Value))),
        asked={name: outcome if isinstance(outcome, Failure) else None for name, outcome in outcomes.items()},
        members=tuple(answered(member, outputs, bounds_of) for member in members),
    )


def _outcomes(result: Result, outputs: Sequence[Output], bounds_of: BoundsOf) -> list[Value | Failure]:
    if result.status != "verified":
        return [Failure(Cause.NOT_APPLICABLE, _WITHOUT_SOLUTION[result.status])] * len(outputs)
    try:
        with contained():
            bounds = bounds_of(result)
    except Unproved as stop:
        return [stop.failure] * len(outputs)
    outcomes: list[Value | Failure] = []
    with deadline.wound_up():
        for output in outputs:
            outcomes.append(_outcome(output, bounds))
    return outcomes + [salvage.LATE] * (len(outputs) - len(outcomes))


def _outcome(output: Output, bounds: SolutionBounds) -> Value | Failure:
    try:
        with contained():
            return output_value(output, bounds)
    except Unproved as stop:
        return stop.failure
    except InputError as error:  # an index outside a list, which must not cost the solution
        return Failure(Cause.UNDEFINED, error.cause)


def refined(solve: Callable[[float], Result], tol: float) -> Result:
    """The best result of `solve(tolerance)`, with ever smaller tolerances until each output's radius is below `tol`."""
    best, tolerance = solve(tol), tol
    for _ in range(_ROUNDS):
        if best.status != "verified" or _shortfall(best) < (0, tol) or not best.converged:
            break
        unproved, radius = _shortfall(best)
        gain = 1e-6 if unproved else (tol / radius) ** 2 / 4  # squared, since a slope may go as the root of the radius
        tolerance = max(min(tolerance, best.max_radius or tolerance) * gain, _SMALLEST_TOLERANCE)
        tighter = solve(tolerance)
        if tighter.status != "verified" or not _shortfall(tighter) < _shortfall(best):
            break
        best = tighter
    is_reached = best.status == "verified" and _shortfall(best) < (0, tol)
    return dataclasses.replace(best, diagnostics=dataclasses.replace(best.diagnostics, converged=is_reached))


def _shortfall(result: Result) -> tuple[int, float]:
    """How many outputs are not proved, and the largest radius of the others."""
    radii = [hi / 2 - lo / 2 for lo, hi in result.outputs.values()]
    return len(result.unproved_outputs), max(radii, default=0.0)
