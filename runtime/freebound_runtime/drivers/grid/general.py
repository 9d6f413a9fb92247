"""A grid problem handed whole to the driver of finite systems, whose claims are then carried back."""

import dataclasses
from fractions import Fraction

import numpy as np

from freebound_runtime.base.options import Options
from freebound_runtime.interval import Interval, mid
from freebound_runtime.problems.grid.as_finite import GridSystem
from freebound_runtime.problems.grid.mesh import FREE
from freebound_runtime.proofs.claims import Claim, Listing, NoSolution
from freebound_runtime.proofs.grid import from_finite
from freebound_runtime.proofs.theorem import required
from freebound_runtime.results.diagnostics import Diagnostics
from freebound_runtime.results.result import Result

from . import accuracy, existence, outcome, reasons, uniqueness
from .analysis import GridAnalysis
from .approximation import approximate

_ENUMERATED_NODES = 16  # up to here, a search for all solutions of linear rows is exact


def solve(analysis: GridAnalysis, options: Options) -> Result:
    from freebound_runtime.drivers.finite import driver as finite

    system = _system(analysis, options)
    return _carried_back(analysis, system, finite.solve(system, options), options)


def verify(analysis: GridAnalysis, point: Interval, radius: Fraction | None, options: Options) -> Result:
    """`point` has a value at every node."""
    from freebound_runtime.drivers.finite import driver as finite

    system = _system(analysis, options)
    return _carried_back(analysis, system, finite.verify(system, system.restricted(point), radius, options), options)


def _system(analysis: GridAnalysis, options: Options) -> GridSystem:
    is_enumerated = options.all and np.count_nonzero(analysis.mesh.states == FREE) <= _ENUMERATED_NODES
    return GridSystem(analysis.mesh, approximate(analysis.mesh, options).point.x, bool(is_enumerated))


def _carried_back(analysis: GridAnalysis, system: GridSystem, finite: Result, options: Options) -> Result:
    mesh, listing = analysis.mesh, finite.claim(Listing)
    claims: list[Claim] = [required(from_finite.listing(mesh, listing))] if listing else []
    diagnostics = Diagnostics(
        approximation=None if finite.approximation is None else system.on_grid(finite.approximation),
        residual=finite.residual,
        solver_iterations=finite.solver_iterations,
    )
    if finite.status != "verified":
        if absent := finite.claim(NoSolution):
            claims.append(required(from_finite.absence(mesh, absent)))
        return outcome.result_of(analysis, tuple(claims), f"For the discrete problem: {finite.reason}", diagnostics)
    found = existence.carried(mesh, finite.claims)
    alone = uniqueness.strongest(analysis, found, None, options)
    claims += outcome.claims_about(mesh, found.exists, alone, listed=options.all and not listing)
    if listing:
        reason = f"For the discrete problem, not the differential one: {finite.reason}"
    else:
        by_slopes = "the slope test of Alefeld, Chen and Potra (2002)"
        by = by_slopes if options.method == "slope" else found.exists.theorem.phrase
        reason = reasons.of_solution(mesh, by, alone)
    middle = mid(Interval(found.exists.enclosure.lo, found.exists.enclosure.hi))
    diagnostics = dataclasses.replace(
        diagnostics,
        converged=finite.converged,
        iterations=finite.iterations,
        accuracy=accuracy.of_solution(analysis, found.exists, middle, options),
    )
    return outcome.result_of(analysis, tuple(claims), reason, diagnostics)
