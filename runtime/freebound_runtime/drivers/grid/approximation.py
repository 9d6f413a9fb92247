"""Which solver gives a grid problem's approximate solution."""

import dataclasses

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.options import Options
from freebound_runtime.interval import Interval, is_defined
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.as_finite import GridSystem
from freebound_runtime.problems.grid.mesh import Mesh
from freebound_runtime.problems.grid.witnesses import require_fit
from freebound_runtime.solvers.grid import ladder
from freebound_runtime.solvers.grid.ladder import NewtonOutcome
from freebound_runtime.solvers.grid.newton import Newton, size_of, starting_at, working_bounds

_CREPT_TO = 1e-12  # a distance from an obstacle


def approximate(mesh: Mesh, options: Options, start: Array | None = None) -> NewtonOutcome:
    """Raises Unproved if the solver's point does not fit the grid, so that the drivers may index it."""
    solved = by_chosen_solver(mesh, options, start)
    require_fit(mesh, solved.point.as_centre())
    return solved


def by_chosen_solver(mesh: Mesh, options: Options, start: Array | None) -> NewtonOutcome:
    if options.solver not in ("auto", "newton"):
        from freebound_runtime.solvers.finite.auto import approximate as general

        system = GridSystem(mesh, ladder.first_guess(mesh))
        found = general(system, options)
        newton, point = Newton(mesh), starting_at(mesh, system.on_grid(found.x.reshape(system.size)))
        point = newton.run(point, most=3) if found.converged else point
        return NewtonOutcome(newton, dataclasses.replace(point, steps=found.iterations))
    if start is not None:
        newton = Newton(mesh)
        point = newton.run(starting_at(mesh, np.array(start)))
        if point.converged:
            return NewtonOutcome(newton, point)
    solved = ladder.solve(mesh, options.progress)
    if mesh.code.is_steep and (resting := _resting_everywhere(solved)):
        return resting
    return _before_the_pole(solved) if mesh.code.g_guard and solved.point.converged else solved


def _resting_everywhere(solved: NewtonOutcome) -> NewtonOutcome | None:
    """An obstacle that is itself a solution. Where a root's slope is infinite, Newton's method only creeps up to it."""
    mesh = solved.newton.mesh
    for obstacle, bound in zip((mesh.code.lower, mesh.code.upper), working_bounds(mesh), strict=True):
        if obstacle is None or (solved.point.converged and size_of(solved.point.x - bound) > _CREPT_TO):
            continue
        newton, point = Newton(mesh), starting_at(mesh, np.full(mesh.shape, bound))
        if newton.natural_residual(point.x) == 0:
            newton.linearize(point)
            newton.step.fill(0.0)
            return NewtonOutcome(newton, dataclasses.replace(point, steps=solved.point.steps, converged=True))
    return None


def _before_the_pole(solved: NewtonOutcome) -> NewtonOutcome:
    """A solution with the first guess's signs, if Newton's method changed them by leaping a pole, as of u/(K + u)."""
    mesh, x = solved.newton.mesh, solved.point.x
    if mesh.code.has_jumps or mesh.code.is_steep or not x.min() < 0 < x.max():
        return solved
    first = starting_at(mesh, ladder.first_guess(mesh))
    way = Interval(np.minimum(first.x, x), np.maximum(first.x, x))
    if not (first.x * x < 0).any() or is_defined(evaluation.jacobian(mesh, way).total).all():
        return solved
    newton = Newton(mesh)
    point = newton.run(dataclasses.replace(first, keeps_sign=True))
    return NewtonOutcome(newton, point) if point.converged else solved
