"""`jacobi` and `gauss-seidel` on a grid."""

import numpy as np

from ..errors import Unproved
from ..options import Options
from ..proofs import grid_sweeps
from ..proofs.grid_centre import Centre
from ..proofs.refinement import refine
from ..solvers.grid_ladder import first_guess
from ..solvers.grid_linear import Linearization
from ..solvers.grid_newton import starting_at
from .automatic import Proof, resting_in
from .conditions import Conditions
from .mesh import FREE


def prove(conditions: Conditions, options: Options) -> Proof:
    mesh = conditions.mesh
    point = starting_at(mesh, first_guess(mesh) if mesh.code.start else np.zeros(mesh.shape))
    ranges = [entry.rounded() for entry in conditions.bounds.ranges]
    start = grid_sweeps.start_box(
        Centre(mesh, point, pinned=True), _comparison_matrix(conditions, options.method), ranges
    )
    refined = refine(start.box, grid_sweeps.sweeper(mesh, options.method == "gauss-seidel"), options)
    order = "Gauss-Seidel" if options.method == "gauss-seidel" else "Jacobi"
    theorem = f"Theorem 3.3 and Algorithm 4.1 of Alefeld and Wang (2008), with {order} sweeps"
    return Proof(
        refined.box, theorem, resting_in(mesh, refined.box), {"theorem": "grid-sweeps"}, history=refined.history
    )


def _comparison_matrix(conditions: Conditions, method: str) -> Linearization:
    """The paper's M̃ for its own kind of problem, and the comparison matrix of the slopes for any other."""
    linear, bounds = Linearization(conditions.mesh), conditions.bounds
    name = "m-matrix" if conditions.as_in_paper else conditions.existence or "signed-step"
    if not conditions.proved(name) or not (conditions.as_in_paper or conditions.slopes.load_comparison_matrix(linear)):
        failed = next(condition for condition in conditions.all if condition.name == name)
        raise Unproved(
            f"The method {method} needs the condition {name}, which is {failed.verdict} ({failed.detail}); try the method auto."
        )
    if conditions.as_in_paper:
        largest = max(bounds.greatest.bound, -bounds.least.bound)
        total, coupling = conditions.paper_matrix(bounds.least.bound, largest, bounds.tau)
        unknown = conditions.mesh.states == FREE
        linear.total[unknown] = float(total)
        for entries in linear.couplings:
            entries[unknown] = -float(coupling)
    return linear
