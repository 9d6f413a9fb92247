"""Why nothing was proved, and the one thing to try. No claim rests on these words."""

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval.matrices import entries
from freebound_runtime.proofs.finite.region import label
from freebound_runtime.solvers.finite import auto
from freebound_runtime.solvers.finite.floating import CLOSE

from .prover import NO_PROOF, Prover

_UNDERFLOW = 1e-100  # slopes as small as this belong to a point that has run off


def of_failure(prover: Prover) -> str:
    """What failed, where, and what to try."""
    assert prover.best
    system, x, options = prover.system, prover.best.x, prover.options
    searched = "".join(f"; {limit.words}" for limit in dict.fromkeys(prover.limits))
    if _nearly_solved(prover, CLOSE):
        return _unproved_point(prover, x, searched)
    f = system.values(x)
    if not np.isfinite(f).all():
        name = label(system, np.argmin(np.isfinite(f)))
        return f"The function of {name} is undefined or overflows at every point tried; give a start in its domain."
    worst = int(np.argmax(_residuals(prover, x) if prover.best.converged else prover.floating.errors(x, f)))
    name = label(system, worst)
    solver = "No solver found a" if options.solver == "auto" else f"The solver {options.solver} found no"
    searched += "".join(f"; {str(last)[0].lower()}{str(last)[1:-1]}" for last in prover.floating.breakdowns[-1:])
    return (
        f"{solver} solution in {prover.floating.steps:,} steps: at the best point the function of {name} is "
        f"{f[worst]:.3g} where {name} = {x[worst]:.6g}{searched}; {_after_no_point(prover)}."
    )


def _unproved_point(prover: Prover, x: Array, searched: str) -> str:
    system, largest = prover.system, int(np.argmax(abs(x)))
    failure = min(prover.unproved, key=lambda entry: entry[0].error, default=(None, NO_PROOF))[1]
    point = f"A point with {label(system, largest)} = {x[largest]:.6g}"
    step = _after_unproved_point(prover, x, failure.cause)
    return f"{point} solves the problem approximately, but is not proved: {failure.text}{searched}; {step}."


def _after_no_point(prover: Prover) -> str:
    if prover.options.solver != "auto":
        return "try the solver auto"
    if prover.analysis.is_solvable:
        return "one exists, so try another start"
    if any(limit.bounds_would_help for limit in prover.limits):
        return "there may be none; to decide that, give every unknown finite bounds"
    return "there may be none, or try another start"


def _after_unproved_point(prover: Prover, x: Array, cause: Cause) -> str:
    if prover.options.method != "auto":
        return "try the method auto"
    if prover.system.is_linear:
        return "if the matrix is singular, add a small number to its diagonal"
    if any(limit.bounds_would_help for limit in prover.limits) and _is_flat(prover, x):
        return "the function only fades away there; to decide, give every unknown finite bounds"
    if cause is Cause.SINGULAR and prover.system.size > 1:
        return "if the solutions form a continuum, as prices do, fix one unknown by equal bounds"
    return "if the function only touches 0 there, shift it slightly so that it crosses"


def _is_flat(prover: Prover, x: Array) -> bool:
    return bool(np.abs(entries(prover.system.jacobian(x))).max(initial=0.0) < _UNDERFLOW)


def of_near_miss(prover: Prover) -> str:
    """A clause for a proof that there is no solution, where other solvers would report one."""
    if prover.best is None or not _nearly_solved(prover, 1e-12):
        return ""
    residual = _residuals(prover, prover.best.x).max()
    return f"; yet one point has a residual of only {residual:.1g}, so data that differ by a rounding may have one"


def _nearly_solved(prover: Prover, share: float) -> bool:
    """The solvers' relative error is small also where the point has run off, or f is steep; the residual is not."""
    assert prover.best
    if not prover.best.converged:
        return False
    usual = abs(prover.system.values(auto.starting_point(prover.floating, None))).max()
    return bool(_residuals(prover, prover.best.x).max() <= share * (usual if usual > 0 else 1.0))


def _residuals(prover: Prover, x: Array) -> Array:
    """The size of each row's natural residual, free of the cancellation that far points suffer."""
    f = prover.system.residual(x)
    return np.maximum(abs(prover.floating.natural(x, f.lo)), abs(prover.floating.natural(x, f.hi)))
