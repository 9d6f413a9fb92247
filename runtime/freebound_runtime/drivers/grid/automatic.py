"""The default route on one mesh: approximate, then try each theorem in the order of its cost."""

import contextlib
import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array, largest_radius
from freebound_runtime.base.breakdowns import contained
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Failure
from freebound_runtime.base.options import Options
from freebound_runtime.interval import Interval, is_defined
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.as_finite import GridSystem
from freebound_runtime.problems.grid.centre import Centre
from freebound_runtime.problems.grid.mesh import FREE, GIVEN, Mesh, States
from freebound_runtime.proofs.claims import Exists
from freebound_runtime.proofs.grid import face_test as grid_bound
from freebound_runtime.proofs.grid import inverse_bound as grid_inverse
from freebound_runtime.proofs.grid import ordered_functions as grid_order
from freebound_runtime.proofs.grid.face_test import Bounded
from freebound_runtime.solvers.grid import ladder as grid_ladder
from freebound_runtime.solvers.grid.ladder import Solved
from freebound_runtime.solvers.grid.newton import Newton, size_of, starting_at

_SHARPENED_UP_TO = {False: 1100, True: 25_000}  # nodes, by whether a tolerance was asked for
_GENERAL_UP_TO = 70_000  # unknowns for which the proofs of finite systems are tried
_GENERAL_IS_QUICK_UP_TO = 1000


@dataclass
class Proof:
    """An enclosure on every node. `resting` is -1 or 1 where the solution is proved to lie on an obstacle."""

    box: Interval
    theorem: str
    resting: States
    witness: dict[str, Any] = field(default_factory=dict)
    bounded: Bounded | None = None
    is_local: bool = False  # known without further work to hold only one solution
    history: list[float] = field(default_factory=list)

    def is_nonsingular(self) -> bool:
        """Whether the slope matrices on the box were proved nonsingular, when no node rests."""
        return self.bounded is not None and (self.bounded.gains is None or bool((self.bounded.gains > 0).all()))

    def is_only_one(self) -> bool:
        return self.is_local or (self.bounded is not None and grid_bound.is_only_one(self.bounded))


def approximate(mesh: Mesh, options: Options, start: Array | None = None) -> Solved:
    if options.solver not in ("auto", "newton"):
        from freebound_runtime.solvers.finite.auto import approximate as general

        system = GridSystem(mesh, grid_ladder.first_guess(mesh))
        found = general(system, options)
        newton, point = Newton(mesh), starting_at(mesh, system.on_grid(found.x))
        point = newton.run(point, most=3) if found.converged else point
        return Solved(newton, dataclasses.replace(point, steps=found.iterations))
    if start is not None:
        newton = Newton(mesh)
        point = newton.run(starting_at(mesh, np.array(start)))
        if point.converged:
            return Solved(newton, point)
    solved = grid_ladder.solve(mesh, options.progress)
    return _before_the_pole(solved) if mesh.code.g_guard and solved.point.converged else solved


def _before_the_pole(solved: Solved) -> Solved:
    """A solution with the first guess's signs, if Newton's method changed them by leaping a pole, as of u/(K + u)."""
    mesh, x = solved.newton.mesh, solved.point.x
    if mesh.code.has_jumps or mesh.code.is_steep or not x.min() < 0 < x.max():
        return solved
    first = starting_at(mesh, grid_ladder.first_guess(mesh))
    way = Interval(np.minimum(first.x, x), np.maximum(first.x, x))
    if not (first.x * x < 0).any() or is_defined(evaluation.jacobian(mesh, way).total).all():
        return solved
    newton = Newton(mesh)
    point = newton.run(dataclasses.replace(first, keeps_sign=True))
    return Solved(newton, point) if point.converged else solved


def prove(solved: Solved, options: Options) -> Proof:
    mesh, point = solved.newton.mesh, solved.point
    if not np.isfinite(point.x.sum()):
        raise Unproved("Newton's method overflowed.")
    if mesh.compiled:
        options.progress("proving", 0, None)
    failures = []
    for route in _routes(mesh) if point.converged else [_by_face_test]:
        try:
            with contained():
                return route(solved, options)
        except Unproved as failure:
            failures += [str(failure).rstrip(".")] * (route is not _by_order)
    if "M-matrix" in failures[0] and len(failures) > 1:
        raise Unproved(f"{failures[0]}, and {failures[1][0].lower()}{failures[1][1:]}.")
    raise Unproved(f"{failures[0]}.")


def _routes(mesh: Mesh) -> list[Callable[[Solved, Options], Proof]]:
    """Ordered functions prove no uniqueness, so they go before another route only where that is slow."""
    inverse = [_by_inverse] * (len(mesh.shape) == 1)
    if mesh.parameters.ranges:
        return [_by_face_test, _by_order, *inverse, _as_finite_system]
    if math.prod(mesh.sizes) > _GENERAL_IS_QUICK_UP_TO:
        return [_by_face_test, *inverse, _by_order, _as_finite_system]
    return [_by_face_test, *inverse, _as_finite_system, _by_order]


def from_bounded(bounded: Bounded, theorem: str, key: str) -> Proof:
    centre, point = bounded.centre, bounded.centre.point
    resting = point.state * ((bounded.r == 0) & (point.state != GIVEN) & centre.pinned)
    witness = {"theorem": key, "centre": point.x, "tail": point.tail, "state": point.state, "radius": bounded.r}
    return Proof(bounded.box, theorem, resting, witness | {"pinned": centre.pinned}, bounded)


def _has_wide_obstacle(mesh: Mesh) -> bool:
    present = [
        obstacle for formula, obstacle in ((mesh.code.lower, mesh.lower), (mesh.code.upper, mesh.upper)) if formula
    ]
    return bool(mesh.parameters.ranges) and any(np.any(o.hi - o.lo > 1e-13 * np.max(np.abs(o.hi))) for o in present)


def _by_face_test(solved: Solved, options: Options) -> Proof:
    newton, point = solved.newton, solved.point
    mesh = newton.mesh
    centre = Centre(mesh, point, pinned=not _has_wide_obstacle(mesh))
    bounded = grid_bound.enclose(centre, newton.linear, newton.step)
    curved = np.ndim(mesh.lower.lo) or np.ndim(mesh.upper.lo)
    if (
        curved
        and centre.pinned
        and bounded.r.max() > 1e-14 * size_of(point.x)
        and np.any(bounded.r[point.state != FREE])
    ):
        # Rows that rest without pressing feel the obstacle's rounding. A centre that floats on it does not.
        with contextlib.suppress(Unproved):
            again = Newton(mesh)
            smooth = again.run(point.copy(), most=1)
            floating = grid_bound.enclose(Centre(mesh, smooth, pinned=False), again.linear, again.step)
            bounded = _narrower(bounded, floating)
    if _is_worth_sharpening(bounded, options):
        with contextlib.suppress(Unproved):
            bounded = _narrower(bounded, _sharpened(bounded.centre))
    return from_bounded(bounded, "the M-matrix error bound (a face test and Brouwer's theorem)", "grid-face-test")


def _narrower(*candidates: Bounded) -> Bounded:
    return min(candidates, key=lambda found: largest_radius(found.box.lo, found.box.hi))


def _is_worth_sharpening(bounded: Bounded, options: Options) -> bool:
    mesh, x = bounded.centre.mesh, bounded.centre.point.x
    if mesh.parameters.ranges or x.size > _SHARPENED_UP_TO[options.tol is not None]:
        return False
    return largest_radius(bounded.box.lo, bounded.box.hi) >= (options.tol or 1e-15 * max(1.0, size_of(x) / 2))


def _sharpened(centre: Centre) -> Bounded:
    """The same bound with the data and the residual in rationals, which leaves little but the output's rounding."""
    mesh = Mesh(centre.mesh.code, centre.mesh.sizes, centre.mesh.parameters)
    mesh.sharp = True
    newton = Newton(mesh)
    point = newton.run(centre.point.copy(), most=1)
    return grid_bound.enclose(Centre(mesh, point, centre.pinned, exactly=True), newton.linear, newton.step)


def _by_order(solved: Solved, _: Options) -> Proof:
    newton, point = solved.newton, solved.point
    newton.linearize(point)
    newton.linear.changed()
    box = grid_order.ordered_box(newton.mesh, point, newton.linear)
    witness = {"theorem": "grid-order", "centre": point.x}
    return Proof(box, "a subsolution and a supersolution", resting_in(newton.mesh, box), witness)


def _by_inverse(solved: Solved, _: Options) -> Proof:
    bounded = grid_inverse.enclose(Centre(solved.newton.mesh, solved.point, pinned=True))
    return from_bounded(bounded, "an enclosure of the tridiagonal Jacobian's inverse", "grid-inverse")


def _as_finite_system(solved: Solved, options: Options) -> Proof:
    from freebound_runtime.drivers.finite.driver import enclose_near

    mesh, point = solved.newton.mesh, solved.point
    if math.prod(mesh.sizes) > _GENERAL_UP_TO:
        raise Unproved("The grid is too large for the proofs that need no M-matrix.")
    system = GridSystem(mesh, point.x)
    # One rational point seldom serves a whole range, and each piece of it would try.
    found = enclose_near(
        system, options, point.x[system.unknown], point.tail[system.unknown], not mesh.parameters.ranges
    )
    if isinstance(found, Failure):
        raise Unproved(f"{found.text}.")
    assert isinstance(found[0], Exists)
    box, unique = Interval(found[0].enclosure.lo, found[0].enclosure.hi), "local" if found[1:] else "unproved"
    return from_finite(system, box, found[0].theorem.phrase, unique, {"finite": found, "centre": point.x})


def from_finite(system: GridSystem, box: Interval, theorem: str, unique: str, witness: dict[str, Any]) -> Proof:
    whole = system.extended(box)
    return Proof(whole, theorem, resting_in(system.mesh, whole), witness, is_local=unique != "unproved")


def resting_in(mesh: Mesh, box: Interval) -> States:
    """The unknown nodes at which the box leaves no room but on an obstacle."""
    sides = (box.lo >= mesh.upper.hi) * np.int8(1) - (box.hi <= mesh.lower.lo) * (box.lo < mesh.upper.hi)
    return np.asarray(sides * (mesh.states == FREE), dtype=np.int8)
