"""The iterative methods of Alefeld and Wang (2005 and 2008) on a grid, each where its paper's hypotheses hold."""

import functools

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.options import Options
from freebound_runtime.interval import Interval
from freebound_runtime.problems.grid.mesh import FREE
from freebound_runtime.proofs.grid import gamma_sweeps, paper_conditions
from freebound_runtime.proofs.grid.claims import ExistsAfterSweeps
from freebound_runtime.proofs.theorem import required
from freebound_runtime.results.diagnostics import Diagnostics
from freebound_runtime.solvers.grid import radii
from freebound_runtime.solvers.grid.ladder import first_guess
from freebound_runtime.solvers.grid.linear import Linearization
from freebound_runtime.solvers.grid.newton import starting_at

from . import outcome
from .analysis import GridAnalysis


def prove(analysis: GridAnalysis, options: Options) -> ExistsAfterSweeps:
    """Raises Unproved if the method does not apply, or fails."""
    mesh, method = analysis.mesh, options.method
    older = method.startswith("gamma")
    try:
        matrix = _linear_part(analysis) if older else _comparison_matrix(analysis)
    except Unproved as lack:
        raise Unproved(f"The method {method} needs {lack}; try the method auto.", lack.failure.cause) from None
    centre = starting_at(mesh, first_guess(mesh) if mesh.code.start else np.zeros(mesh.shape)).as_centre()
    proposals = functools.partial(radii.from_comparison_matrix, matrix)
    start = required(gamma_sweeps.start_box(analysis.region, centre, proposals, one_sided=older))
    outcome.offer(analysis, start, Diagnostics(approximation=start.enclosure.lo / 2 + start.enclosure.hi / 2))
    return required(gamma_sweeps.swept(mesh, start, options))


def _require(analysis: GridAnalysis, name: str) -> None:
    condition = analysis.conditions[name]
    if condition.verdict != "proved":
        raise Unproved(f"the condition {name}, which is {condition.verdict} ({condition.detail})")


def _of_the_slopes(analysis: GridAnalysis) -> Linearization:
    linear = Linearization(analysis.mesh)
    if analysis.unique is None:
        _require(analysis, "signed-step")
    if not linear.load_comparison_matrix(analysis.region.slopes):
        raise Unproved("bounded slopes in the neighbouring values")
    return linear


def _linear_part(analysis: GridAnalysis) -> Linearization:
    """M, for rows Mx + Φ(x) with a diagonal, increasing Φ."""
    code = analysis.mesh.code
    if code.scheme.is_compact or any(
        coupling.hi.max() > 0 or not _is_constant(coupling) for coupling in analysis.region.slopes.couplings
    ):
        raise Unproved("a diagonal Φ and an M-matrix M, but in these rows Φ reads the neighbours")
    _require(analysis, "monotone")
    linear = _of_the_slopes(analysis)
    if code.has_given_ends:
        linear.total[...] = 0.0
    return linear


def _is_constant(coupling: Interval) -> bool:
    return bool(np.all(coupling.hi - coupling.lo <= 1e-10 * np.abs(coupling.hi)))


def _comparison_matrix(analysis: GridAnalysis) -> Linearization:
    """The paper's M̃ for its own kind of problem, and the comparison matrix of the slopes for any other."""
    mesh, bounds = analysis.mesh, analysis.region.bounds
    if not paper_conditions.is_papers_problem(mesh):
        return _of_the_slopes(analysis)
    _require(analysis, "m-matrix")
    largest = max(bounds.greatest.bound, -bounds.least.bound)
    total, coupling = paper_conditions.matrix_entries(mesh, bounds.least.bound, largest, bounds.largest_drift)
    linear, unknown = Linearization(mesh), mesh.states == FREE
    linear.total[unknown] = float(total)
    for entries in linear.couplings:
        entries[unknown] = -float(coupling)
    return linear
