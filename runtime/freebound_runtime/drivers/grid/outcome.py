"""A grid problem's findings, written into its result."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.options import Options
from freebound_runtime.interval import Interval, as_interval, mag, mid, mig
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.as_finite import GridSystem
from freebound_runtime.problems.grid.mesh import FREE, GIVEN, ON_LOWER, ON_UPPER, Mesh, States, first_node
from freebound_runtime.proofs.claims import NoSolution
from freebound_runtime.proofs.grid.conditions import JUMP_ADVICE, Conditions, finer_grid
from freebound_runtime.proofs.refinement import DEFAULT_TOLERANCE
from freebound_runtime.results.draft import Draft as Result
from freebound_runtime.results.result import ListedSolution as Box
from freebound_runtime.results.result import Result as Finished
from freebound_runtime.solvers.grid import ladder as grid_ladder
from freebound_runtime.solvers.grid.ladder import Solved
from freebound_runtime.solvers.grid.newton import Newton, size_of, starting_at, working_bounds

from . import estimate
from .automatic import Proof

_OBSTACLES = {ON_LOWER: "lower", ON_UPPER: "upper"}


def blank(conditions: Conditions) -> Result:
    mesh, code = conditions.mesh, conditions.code
    result = Result("unverified", "", "discrete", bounds=conditions.bounds.rounded, conditions=list(conditions.all))
    result.grid, result.scheme = {name: mesh.axis(axis) for axis, name in enumerate(code.axes)}, code.scheme.name
    result._unknown = code.unknown
    sides = zip(_OBSTACLES.values(), (code.lower, code.upper), working_bounds(mesh), strict=True)
    result._obstacles = {name: np.broadcast_to(values, mesh.shape) for name, formula, values in sides if formula}
    return result


def note_approximation(result: Result, solved: Solved) -> None:
    result.approximation, result.solver_iterations = solved.point.x, solved.point.steps
    result.residual = solved.newton.natural_residual(solved.point.x)


def note_midpoint(result: Result, mesh: Mesh, box: Interval) -> None:
    point = starting_at(mesh, mid(box))
    result.approximation, result.residual = point.x, Newton(mesh).natural_residual(point.x)


def note_finite(result: Result, system: GridSystem, found: Finished) -> None:
    """Carry over the outcome of the proofs for finite systems."""
    result.status, result.reason = found.status, f"For the discrete problem: {found.reason}"
    result.approximation = None if found.approximation is None else system.on_grid(found.approximation)
    for key in ("solver_iterations", "residual", "complete"):
        setattr(result, key, getattr(found, key))
    result._witness = {"finite": found.claims}
    if (absent := found.claim(NoSolution)) and absent.within:
        result._witness["box"] = [absent.within.lo, absent.within.hi]
    if found.solutions is not None:
        boxes = (system.extended(Interval(box.lo, box.hi)) for box in found.solutions)
        result.solutions = [Box(box.lo, box.hi) for box in boxes]


def note_proof(result: Result, conditions: Conditions, proof: Proof, options: Options, warning: str = "") -> None:
    mesh, code, name = conditions.mesh, conditions.code, conditions.uniqueness
    result.status, result._box, result._witness = "verified", Box(proof.box.lo, proof.box.hi), proof.witness
    if name:
        result.unique, only = "global", f"it is the only one, by the condition {name}"
    elif code.is_linear_system and proof.is_nonsingular():
        result.unique, only = "global", "it is the only one on this grid, since the rows are linear and nonsingular"
    elif conditions.is_only_solution(proof.box):
        result.unique, only = "global", "it is the only one, by the maximum principle"
    elif proof.is_only_one():
        result.unique, only = "local", "there is no other in the enclosure, but there may be others outside it"
    else:
        only = "it is not proved to be the only one"
    each = f"For each value of {' and '.join(mesh.parameters.ranges)}, the" if mesh.parameters.ranges else "The"
    result.reason = (
        f"{each} discrete problem has a solution in this enclosure, by {proof.theorem}, and {only}; "
        f"this covers the grid's nodes only, not the differential problem{warning}."
    )
    result._history, result.iterations = proof.history, max(len(proof.history) - 1, 0)
    tolerance = options.tol or (math.inf if options.method == "auto" else DEFAULT_TOLERANCE)
    result.converged = tolerance == math.inf or result.max_radius < tolerance
    if options.all and result.solutions is None:
        result.solutions, result.complete = [result._box], result.unique == "global"
    _note_contact(result, mesh, proof.resting)


def _note_contact(result: Result, mesh: Mesh, resting: States) -> None:
    result._resting = resting
    if len(mesh.shape) > 1:
        result.contact_nodes = {
            name: int(np.count_nonzero(resting == side))
            for side, name in _OBSTACLES.items()
            if name in result._obstacles
        }
        return
    starts = [0, *(np.flatnonzero(resting[1:] != resting[:-1]) + 1).tolist()]
    runs = zip(starts, [*starts[1:], len(resting)], strict=True)
    result.contact = [{"obstacle": _OBSTACLES[resting[a]], "first": a, "last": b - 1} for a, b in runs if resting[a]]


def note_estimate(result: Result, mesh: Mesh, coarser: Array | None, options: Options) -> None:
    """Compare with the coarser grid that started the solve, or else with a second one made for the purpose."""
    x = result.approximation
    if x is None:
        return
    if options.method != "auto":
        solved = grid_ladder.solve(mesh, options.progress)
        x, coarser = solved.point.x, solved.coarser
    if coarser is None:
        finer = math.prod(mesh.sizes) < 2000
        other = mesh.resized(
            tuple(2 * size + 1 for size in mesh.sizes) if finer else grid_ladder.coarser_sizes(mesh.sizes)
        )
        point = Newton(other).run(starting_at(other, grid_ladder.refined(x, other)), 1e-15, most=40)
        coarser = point.x if point.converged else None
    if coarser is not None:
        result.discretization_error_estimate = estimate.discretization_error(mesh, x, coarser)


def note_distance(result: Result, point: Interval, compared: Any) -> None:
    gap = Interval(result.lo, result.hi) - point
    least, most = mig(gap) * compared, mag(gap) * compared
    result.distance, result.worst_component = [float(least.max()), float(most.max())], int(np.argmax(most))


def note_missed_given_value(result: Result, mesh: Mesh, point: Interval, compared: Any, radius: Fraction) -> bool:
    """Whether the box around the point may miss a given value; if it surely does, it holds no solution."""
    gap, given = evaluation.with_given_values(mesh, 0.0, 0.0) - point, compared & (mesh.states == GIVEN)
    allowed = as_interval(radius)
    missed, doubtful = given & (mig(gap) > allowed.hi), given & ~(mag(gap) <= allowed.lo)
    if missed.any():
        result.status, result._witness = "excluded", {"theorem": "given-value"}
        place = mesh.where(first_node(missed))
        result.reason = f"The box holds no solution of the discrete problem: it misses the given value at {place}."
    elif doubtful.any():
        result.reason = (
            f"It is not decided whether the box holds the given value at {mesh.where(first_node(doubtful))}."
        )
    return bool(doubtful.any())


def convection_warning(conditions: Conditions, solved: Solved) -> str:
    if conditions.proved("signed-step") or conditions.code.scheme.is_compact:
        return ""
    remedy = finer_grid(conditions.mesh, solved.newton.linear.couplings, solved.point.state == FREE)
    return f"; convection is too strong for this grid, so its solution may oscillate, and {remedy}" if remedy else ""


def failure_reason(conditions: Conditions, solved: Solved, failure: str, warning: str) -> str:
    """What was seen, where, and what to try."""
    mesh = conditions.mesh
    advice = f"; {JUMP_ADVICE}" if mesh.code.has_jumps else warning
    if mesh.code.is_steep and not (advice or mesh.code.lower or mesh.code.upper):
        advice = "; if the unknown reaches the edge of a root's domain, state that edge as `lower` or `upper`"
    if mesh.code.is_steep and mesh.code.scheme.is_compact:
        advice = "; near the zero of a root, use the central scheme"
    if conditions.has_free_level():
        advice = (
            f"; adding a constant to {mesh.code.unknown} changes no row, so there is no solution or there are many; "
            "give a boundary value"
        )
    if solved.point.converged or "not defined" in failure:
        return f"The discrete problem is not proved: {failure[0].lower()}{failure[1:-1]}{advice}."
    seen = "Newton's method did not converge"
    if solved.stalled_at and solved.stalled_at < 0.999 and not mesh.code.has_jumps:
        size = size_of(solved.point.x[solved.point.state != GIVEN])
        seen += (
            f", and continuation from plain diffusion stalled {100 * solved.stalled_at:.1f}% of the way, with the "
            f"unknown at size {size:.3g}, as it does at a fold beyond which there may be no solution"
        )
    advice = advice or "; try another `start` or other parameters"
    return f"No solution of the discrete problem was found, and none is ruled out: {seen}{advice}."
