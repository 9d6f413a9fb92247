"""A compiled boundary-value problem: which route proves it, and how the outcome is reported."""

import math
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import InputError, Unproved
from freebound_runtime.base.options import Options, grid_sizes
from freebound_runtime.interval import Interval, mid
from freebound_runtime.problems.grid import feasibility
from freebound_runtime.problems.grid.as_finite import GridSystem
from freebound_runtime.problems.grid.centre import Centre
from freebound_runtime.problems.grid.code import GridCode
from freebound_runtime.problems.grid.mesh import Mesh
from freebound_runtime.problems.parameters import Parameters, as_text
from freebound_runtime.problems.subject import Kind
from freebound_runtime.proofs.grid import slope_bounds as bounds
from freebound_runtime.proofs.grid.conditions import Conditions
from freebound_runtime.results.draft import Draft as Result
from freebound_runtime.results.draft import DraftReport as Report
from freebound_runtime.solvers.grid import ladder as grid_ladder
from freebound_runtime.solvers.grid.newton import starting_at

from . import automatic, outcome, papers, pieces
from .discretized import Discretized

_KEPT = 8
_KEPT_UP_TO = 50_000  # nodes; a larger mesh would hold too much memory


class GridProblem:
    """Implements `entry.Problem`. It remembers the analysis, never a solution, of its last few calls."""

    encloses: Kind = "discrete"

    def __init__(self, code: GridCode) -> None:
        self.code, self.model = code, code.model
        self._bounds: dict[Any, bounds.SlopeBounds] = {}
        self._conditions: dict[Any, Conditions] = {}

    def _analysed(self, options: Options) -> Conditions:
        code = self.code
        sizes = code.n if options.n is None else grid_sizes(options.n, len(code.axes))
        key = repr(as_text(options.parameters))
        if conditions := self._conditions.get((sizes, key)):
            return conditions
        mesh = Mesh(code, sizes, Parameters(code.parameters, options.parameters))
        feasibility.require(mesh)
        conditions = Conditions(mesh, self._bounds.get(key) or _kept(self._bounds, key, bounds.derive(mesh)))
        return _kept(self._conditions, (sizes, key), conditions) if math.prod(sizes) < _KEPT_UP_TO else conditions

    def discretize(self, options: Options) -> Discretized:
        return Discretized(self._analysed(options).mesh)

    def check(self, options: Options) -> Report:
        conditions = self._analysed(options)
        mesh, name = conditions.mesh, conditions.existence
        report = Report(conditions.bounds.rounded, list(conditions.all))
        report.reason = "No theorem promises a solution in advance, but `solve` may still prove one that it finds."
        if name:
            scratch, f = (Interval(np.empty(mesh.shape), np.empty(mesh.shape)) for _ in range(2))
            try:
                Centre(mesh, starting_at(mesh, np.zeros(mesh.shape)), pinned=True).residual(scratch, f)
                report.guaranteed = True
                report.reason = f"The discrete problem has exactly one solution, by the condition {name}."
            except Unproved as failure:
                report.reason = str(failure)
        return report

    def solve(self, options: Options, start: Array | None = None) -> Result:
        conditions = self._analysed(options)
        mesh, result = conditions.mesh, outcome.blank(conditions)
        if options.method in papers.THEOREMS and not options.all:
            return self._by_sweeps(conditions, options, result)
        if options.method != "auto" or (options.all and not conditions.uniqueness):
            return self._as_finite(conditions, options, result)
        solved = automatic.approximate(mesh, options, start)
        outcome.note_approximation(result, solved)
        warning = outcome.convection_warning(conditions, solved)
        stalled = "; Newton's method did not converge, so the enclosure may be wide" * (not solved.point.converged)
        try:
            wide = mesh.parameters.ranges and solved.point.converged
            proof = pieces.prove(mesh, options, solved.point.x) if wide else automatic.prove(solved, options)
        except Unproved as failure:
            result.reason = outcome.failure_reason(conditions, solved, str(failure), warning)
            return result
        outcome.note_proof(result, conditions, proof, options, warning + stalled)
        result.converged &= solved.point.converged or options.tol is not None
        outcome.note_estimate(result, mesh, solved.coarser, options)
        return result

    def _by_sweeps(self, conditions: Conditions, options: Options, result: Result) -> Result:
        mesh = conditions.mesh
        try:
            proof = papers.prove(conditions, options)
        except Unproved as failure:
            result.reason, result.approximation = str(failure), starting_at(mesh, grid_ladder.first_guess(mesh)).x
            return result
        outcome.note_midpoint(result, mesh, proof.box)
        outcome.note_proof(result, conditions, proof, options)
        outcome.note_estimate(result, mesh, None, options)
        return result

    def _as_finite(self, conditions: Conditions, options: Options, result: Result, audit: Any = None) -> Result:
        from freebound_runtime.drivers.finite import driver

        mesh = conditions.mesh
        system = GridSystem(mesh, automatic.approximate(mesh, options).point.x)
        found = driver.verify(system, audit[0], audit[1], options) if audit else driver.solve(system, options)
        outcome.note_finite(result, system, found)
        if found.status == "verified":
            theorem = (
                "the slope test of Alefeld, Chen and Potra (2002)"
                if options.method == "slope"
                else "the general proofs"
            )
            outcome.note_proof(
                result,
                conditions,
                automatic.from_finite(
                    system, Interval(found.lo, found.hi), theorem, found.unique, {"finite": found.claims}
                ),
                options,
            )
            if found.solutions is not None:
                result.reason = f"For the discrete problem, not the differential one: {found.reason}"
            result.converged, result.iterations = found.converged, found.iterations
        return result

    def verify(self, point: Interval, radius: Any, options: Options) -> Result:
        conditions = self._analysed(options)
        mesh, system = conditions.mesh, GridSystem(conditions.mesh)
        compared = np.ones(mesh.shape, bool) if point.lo.size == math.prod(mesh.shape) else system.unknown
        if point.lo.size != np.count_nonzero(compared):
            counts = f"{math.prod(mesh.shape)} nodes, of which {system.size} are unknown"
            raise InputError(f"has {point.lo.size} numbers, but the grid has {counts}; --n sets the grid", "point")
        block = tuple(int(np.count_nonzero(compared.any(1 - axis))) for axis in (0, 1)) if compared.ndim == 2 else None
        if block and point.lo.ndim == 2 and 1 not in point.lo.shape and point.lo.shape != block:
            raise InputError(
                f"has the shape {point.lo.shape}, not {block}; its first index runs along {mesh.code.axes[0]}", "point"
            )
        whole = system.extended(Interval(0.0, 0.0))
        whole.lo[compared], whole.hi[compared] = point.lo.ravel(), point.hi.ravel()
        if radius is None and options.method != "slope":
            result = self.solve(options, mid(whole))
        else:
            result = outcome.blank(conditions)
            if radius is None or not outcome.note_missed_given_value(result, mesh, whole, compared, radius):
                self._as_finite(conditions, options, result, (system.restricted(whole), radius))
        if result.status == "verified":
            outcome.note_distance(result, whole, compared)
        return result


def _kept(store: dict[Any, Any], key: Any, value: Any) -> Any:
    store[key] = value
    for old in list(store)[:-_KEPT]:
        store.pop(old, None)
    return value
