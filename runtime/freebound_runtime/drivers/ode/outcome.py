"""The result that a user gets: the proof's conclusions at the nodes of the grid."""

import itertools
import math
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import largest_radius
from freebound_runtime.base.options import Options
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import fraction
from freebound_runtime.problems.ode.abscissas import Abscissa
from freebound_runtime.problems.ode.problem import OBSTACLES, OdeProblem
from freebound_runtime.problems.ode.statement import OdeStatement
from freebound_runtime.proofs.ode.theorems import COMPARISON, Proof
from freebound_runtime.proofs.ode.tube import Enclosure, Tube
from freebound_runtime.results.draft import Draft
from freebound_runtime.results.result import ListedSolution as Box
from freebound_runtime.results.result import Result

_CARRIED = ("approximation", "grid", "bounds", "conditions")
_UNIQUE = {
    "global": ", and it is the only one",
    "local": ", and the tube holds no other",
    "unproved": "; that there is no other is not proved",
}


def _carried(grid: Result) -> dict[str, Any]:
    return {key: getattr(grid, key) for key in _CARRIED} | {
        "_obstacles": grid.layout.obstacles,
        "_unknown": grid.layout.unknown,
    }


def unverified(cause: str, grid: Result) -> Result:
    reason = f"The differential problem's solution is not enclosed: {cause.rstrip('.')}"
    if grid.status != "verified" and grid.reason:
        reason += f"; and on the grid: {grid.reason}"
    else:
        reason += "; solve without `continuous` for a proof about the discrete problem."
    return Draft("unverified", reason, "continuous", **_carried(grid)).finished(grid.model, grid.parameters)


def verified(
    statement: OdeStatement, problem: OdeProblem, witness: dict[str, Any], proof: Proof, grid: Result, options: Options
) -> Result:
    enclosure = Enclosure(problem, proof.curves, proof.padding)
    assert grid.grid
    steps = len(next(iter(grid.grid.values()))) - 1
    lo, hi = _at_nodes(enclosure, steps, options)
    resting = _resting(problem, proof, steps)
    result = Draft("verified", _reason(witness, proof), "continuous", proof.unique, **_carried(grid))
    result._box, result._witness, result._resting = Box(lo, hi), witness, resting
    result._tube = Tube(statement, witness, fraction(proof.padding), proof.unique == "local", enclosure)
    result.approximation = np.clip(lo / 2 + hi / 2, lo, hi)
    result.contact = _runs(resting)
    result.free_boundaries, result.undecided_contact = (
        [_rounded(t) for t in intervals] for intervals in (proof.contact.free_boundaries, proof.contact.undecided)
    )
    result.converged = options.tol is None or largest_radius(lo, hi) < options.tol
    result.solver_iterations = grid.solver_iterations
    if grid.status == "verified":
        result.scheme = grid.scheme
        result.discretization_error_bound = math.nextafter(
            float(np.max(np.maximum(hi - grid.lo, grid.hi - lo))), math.inf
        )
    return result.finished(grid.model, grid.parameters)


def _reason(witness: dict[str, Any], proof: Proof) -> str:
    if witness["theorem"] == COMPARISON:
        how = "between a subsolution and a supersolution"
    else:
        how = "in a tube around a piecewise polynomial, by validated shooting"
    return f"The differential problem has a solution {how}{_UNIQUE[proof.unique]}."


def _rounded(t: Exact) -> list[float]:
    interval = t.rounded()
    return [float(interval.lo), float(interval.hi)]


def _at_nodes(enclosure: Enclosure, steps: int, options: Options) -> Any:
    start, end = (end.point.ball for end in enclosure.problem.ends)
    bounds = np.empty((2, steps + 1))
    bounds[:, 0], bounds[:, -1] = enclosure.at_end(0), enclosure.at_end(-1)
    for node in range(1, steps):
        bounds[:, node] = enclosure.at((start * (steps - node) + end * node) / steps)
        if node % 5000 == 0:
            options.progress("evaluating the tube", node, steps)
    return bounds


def _resting(problem: OdeProblem, proof: Proof, steps: int) -> Any:
    """For each node, the side of the obstacle on which it is proved to rest, or 0."""
    first, last = problem.breaks[0], problem.breaks[-1]

    def position(point: Abscissa) -> Exact:
        if point is first or point is last:
            return Exact(steps * (point is last))
        return (point.enclosure - first.enclosure) / (last.enclosure - first.enclosure) * steps

    resting = np.zeros(steps + 1, np.int8)
    for side, left, right in proof.contact.resting:
        resting[math.ceil(position(left).hi) : math.floor(position(right).lo) + 1] = side
    for end, node in zip(problem.ends, (0, -1), strict=True):
        for side in problem.sides if end.given and not resting[node] else ():
            if end.given and end.point.compare(end.given, problem.obstacle_at(end.point, end.cell, side)) == 0:
                resting[node] = side
    return resting


def _runs(resting: Any) -> list[dict[str, Any]]:
    edges = [0, *(np.flatnonzero(np.diff(resting)) + 1).tolist(), len(resting)]
    return [
        {"obstacle": OBSTACLES[int(resting[first])], "first": first, "last": stop - 1}
        for first, stop in itertools.pairwise(edges)
        if resting[first]
    ]
