"""The M-matrix error bound on a grid: one linear obstacle problem, and one inequality for each row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Interval, mag
from freebound_runtime.interval.primitives import greater, where
from freebound_runtime.problems.grid import evaluation, memory
from freebound_runtime.problems.grid.centre import Centre
from freebound_runtime.problems.grid.evaluation import Ranges
from freebound_runtime.problems.grid.mesh import FREE, GIVEN, ON_LOWER, ON_UPPER, first_node
from freebound_runtime.solvers.grid.linear import Linearization

_ATTEMPTS = 6
_ROUNDING = 2.0**-49


@dataclass(frozen=True)
class Bounded:
    """A solution lies in `box`, within r of the centre."""

    centre: Centre
    r: Array
    box: Interval
    gains: Array | None = None  # of the face test; None if another theorem gave the box


def face_test(centre: Centre, need: Array, r: Array, ranges: Ranges, box: Interval, gains: Array) -> Any:
    """Fill `box` and `gains`, and say for each row whether the hypothesis below is proved.

    Hypothesis: r ≥ 0, with r = 0 at given nodes; B, the part of [x̂ − r, x̂ + r] between the obstacles, is not empty;
    f is continuous on a box that holds x̂ and B; and for all its slopes J there, Jᵢᵢrᵢ − Σ|Jᵢₖ|rₖ ≥ needᵢ. Here needᵢ is
    at least |fᵢ(x̂)|, or −fᵢ(x̂) if B reaches down to the lower obstacle at i, or fᵢ(x̂) if it reaches the upper one.
    Conclusion: B holds a solution. For fᵢ ≥ 0 on B's upper face in i and fᵢ ≤ 0 on its lower face, unless that face
    lies on an obstacle; so the solution on B that Brouwer's theorem gives solves the problem itself. With need = |f(x̂)|
    this is Theorem 3.3 of Alefeld and Wang (2008).
    """
    for block, _ in centre.mesh.sides:
        r[block] = 0.0
    centre.box(r, box)
    evaluation.least_gains(centre.mesh, box, ranges, r, gains)
    return (gains >= need) & (box.lo <= box.hi) & (r.min() >= 0)


def need_of(f: Interval, state: Any) -> Any:
    """What each row must gain in the face test."""
    return where(state == ON_LOWER, -f.lo, where(state == ON_UPPER, f.hi, mag(f)))


def _needs(_: Any, f: Interval, state: Any, total: Any, couplings: Any) -> tuple[Any, Any]:
    """The need, and the same in the units of x."""
    need = need_of(f, state)
    return need, greater(0.0, need) / (abs(total - sum(couplings)) + 1e-300)


def _load(_: Any, need: Any, total: Any, couplings: Any, surplus: Any, margin: Any) -> Any:
    """Minus a little more than is needed, so that neither rounding nor an inexact solve can spoil the test."""
    return -(need + surplus * abs(need) + margin * abs(total - sum(couplings)))


def enclose(centre: Centre, linear: Linearization, spare: Array) -> Bounded:
    """Find an r that passes the face test. `linear` approximates f′ at the centre; it and `spare` are overwritten."""
    mesh, r = centre.mesh, spare
    box, need = Interval(memory.empty(mesh.shape), memory.empty(mesh.shape)), memory.empty(mesh.shape)
    f = centre.residual(box, Interval(linear.f, r))
    matrix = (linear.total, tuple(linear.couplings))
    mesh.apply(_needs, (f, centre.state, *matrix), (need, box.lo))
    margin, surplus = _first_margin(box.lo, max(mesh.sizes)), 1 / 64
    floor = centre.least_radius()
    for attempt in range(_ATTEMPTS):
        # Where the matrix may be indefinite, a floor under the free nodes would only make the contact set cycle.
        least = floor if linear.total.min() >= 0 else np.where((centre.state == FREE) & (floor == 0), -np.inf, floor)
        mesh.apply(_load, (need, *matrix, surplus, margin), (linear.f,))
        state = (
            np.where(centre.state == ON_UPPER, np.int8(ON_LOWER), centre.state)
            if mesh.code.upper
            else centre.state.copy()
        )
        linear.solve(linear.f, least, np.inf, state, r, margin)
        passed = face_test(centre, need, r, (), box, linear.f)
        if passed.all():
            return Bounded(centre, r, box, linear.f)
        if not r.min() >= 0 and (attempt or all(coupling.max() <= 0 for coupling in linear.couplings)):
            break
        size = float(np.max(np.abs(r), initial=0.0, where=np.isfinite(r)))
        margin, surplus = 4 * margin + _ROUNDING * size + 1e-290, min(4 * surplus, 0.9)
        _widen_matrix(centre, linear, np.full(mesh.shape, (2 + attempt**2) * size + np.max(floor)), box)
    place = mesh.where(first_node(~passed if r.min() >= 0 else ~(r >= 0)))
    raise Unproved(f"The slopes near the approximation do not form an M-matrix (first seen at {place}).")


def _first_margin(scaled_need: Array, nodes: int) -> float:
    peak = float(scaled_need.max())
    sample = scaled_need.ravel()[:: scaled_need.size // 499 + 1]
    typical = float(np.partition(sample, len(sample) // 2)[len(sample) // 2])
    return (scaled_need.ndim**2 / 4 / nodes**2 + _ROUNDING) * peak + typical / 16 + 1e-290 * (peak > 0)


def _widen_matrix(centre: Centre, linear: Linearization, radius: Array, box: Interval) -> None:
    """Replace the Jacobian at the centre by the comparison matrix on a generous box."""
    mesh = centre.mesh
    slopes = evaluation.jacobian(mesh, centre.box(radius, box))
    if not slopes.load_comparison_matrix(linear):
        node = first_node(~np.isfinite(linear.diagonal()))
        near = f"{mesh.where(node)}, {mesh.code.unknown} = {centre.point.x[node]:.6g}"
        raise Unproved(f"The equation is not shown to be continuous, with bounded couplings, near {near}.")


def stays_resting(centre: Centre, slopes: evaluation.Jacobian, box: Interval) -> Any:
    """The resting nodes whose row keeps a strict sign on the whole box, so that every solution in it rests there."""
    scratch, f = (Interval(np.empty(box.lo.shape), np.empty(box.lo.shape)) for _ in range(2))
    centre.residual(scratch, f)
    reach = slopes.reach((Interval(box.hi, box.hi) - box.lo).hi)
    return ((centre.state == ON_LOWER) & (f.lo > reach)) | ((centre.state == ON_UPPER) & (-f.hi > reach))


def is_only_one(bounded: Bounded) -> bool:
    """Whether the box, as rounded, holds no second solution.

    Two solutions agree where `stays_resting`. If r is 0 there and every other row gains strictly, then every slope
    matrix of the other rows is an H-matrix with a positive diagonal, so a P-matrix, and the solutions agree everywhere.
    """
    centre, box = bounded.centre, bounded.box
    if bounded.gains is None or np.all((box.lo == box.hi) | (centre.state == GIVEN)):
        return True
    doubtful = ~(bounded.gains > 0)
    if not doubtful.any():
        return True
    if np.any(doubtful & ((centre.state == FREE) | (bounded.r != 0))):
        return False
    return bool(stays_resting(centre, evaluation.jacobian(centre.mesh, box), box)[doubtful].all())
