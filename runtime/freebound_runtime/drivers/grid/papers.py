"""The iterative methods of Alefeld and Wang (2005 and 2008) on a grid, each after its own hypotheses."""

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.options import Options
from freebound_runtime.interval import Interval
from freebound_runtime.problems.grid.centre import Centre
from freebound_runtime.problems.grid.mesh import FREE
from freebound_runtime.proofs.grid import gamma_sweeps as grid_sweeps
from freebound_runtime.proofs.grid import paper_conditions
from freebound_runtime.proofs.grid.conditions import Conditions
from freebound_runtime.proofs.refinement import refine
from freebound_runtime.solvers.grid.ladder import first_guess
from freebound_runtime.solvers.grid.linear import Linearization
from freebound_runtime.solvers.grid.newton import starting_at

from .automatic import Proof, resting_in

THEOREMS = {
    "gamma-1": "Theorem 3 and method I of Alefeld and Wang (2005)",
    "gamma-2": "Theorem 3 and method II of Alefeld and Wang (2005)",
    "gamma-3": "Theorem 3 and method III of Alefeld and Wang (2005)",
    "jacobi": "Theorem 3.3 and Algorithm 4.1 of Alefeld and Wang (2008), with Jacobi sweeps",
    "gauss-seidel": "Theorem 3.3 and Algorithm 4.1 of Alefeld and Wang (2008), with Gauss-Seidel sweeps",
}


def prove(conditions: Conditions, options: Options) -> Proof:
    mesh, method = conditions.mesh, options.method
    older = method.startswith("gamma")
    try:
        matrix = _linear_part(conditions) if older else _comparison_matrix(conditions)
    except Unproved as failure:
        raise Unproved(f"The method {method} needs {failure}; try the method auto.") from None
    point = starting_at(mesh, first_guess(mesh) if mesh.code.start else np.zeros(mesh.shape))
    ranges = [entry.rounded() for entry in conditions.bounds.ranges]
    start = grid_sweeps.start_box(Centre(mesh, point, pinned=True), matrix, ranges, one_sided=older)
    refined = refine(start, grid_sweeps.sweeper(mesh, method, start), options)
    resting = resting_in(mesh, refined.box)
    return Proof(refined.box, THEOREMS[method], resting, {"theorem": "grid-sweeps"}, history=refined.history)


def _require(conditions: Conditions, name: str) -> None:
    condition = next(condition for condition in conditions.all if condition.name == name)
    if condition.verdict != "proved":
        raise Unproved(f"the condition {name}, which is {condition.verdict} ({condition.detail})")


def _of_the_slopes(conditions: Conditions) -> Linearization:
    linear = Linearization(conditions.mesh)
    _require(conditions, conditions.uniqueness or "signed-step")
    if not conditions.slopes.load_comparison_matrix(linear):
        raise Unproved("bounded slopes in the neighbouring values")
    return linear


def _linear_part(conditions: Conditions) -> Linearization:
    """M, for rows Mx + Φ(x) with a diagonal, increasing Φ."""
    if conditions.code.scheme.is_compact or any(
        coupling.hi.max() > 0 or not _is_constant(coupling) for coupling in conditions.slopes.couplings
    ):
        raise Unproved("a diagonal Φ and an M-matrix M, but in these rows Φ reads the neighbours")
    _require(conditions, "monotone")
    linear = _of_the_slopes(conditions)
    if conditions.code.has_given_ends:
        linear.total[...] = 0.0
    return linear


def _is_constant(coupling: Interval) -> bool:
    return bool(np.all(coupling.hi - coupling.lo <= 1e-10 * np.abs(coupling.hi)))


def _comparison_matrix(conditions: Conditions) -> Linearization:
    """The paper's M̃ for its own kind of problem, and the comparison matrix of the slopes for any other."""
    if not paper_conditions.is_papers_problem(conditions.mesh):
        return _of_the_slopes(conditions)
    _require(conditions, "m-matrix")
    linear, bounds = Linearization(conditions.mesh), conditions.bounds
    largest = max(bounds.greatest.bound, -bounds.least.bound)
    total, coupling = paper_conditions.matrix_entries(conditions.mesh, bounds.least.bound, largest, bounds.tau)
    unknown = conditions.mesh.states == FREE
    linear.total[unknown] = float(total)
    for entries in linear.couplings:
        entries[unknown] = -float(coupling)
    return linear
