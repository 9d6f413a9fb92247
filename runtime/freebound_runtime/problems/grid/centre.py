"""The real vector x̂ around which a grid solution is enclosed, and the boxes around it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Exact, Interval, as_exact, sum_down, sum_up
from freebound_runtime.interval.ball import as_ball
from freebound_runtime.interval.core import only_where, select
from freebound_runtime.interval.primitives import greater, lesser, where
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.mapping import Near
from freebound_runtime.problems.grid.mesh import FREE, GIVEN, ON_LOWER, ON_UPPER, Mesh, States, first_node
from freebound_runtime.problems.grid.rows import sum_below
from freebound_runtime.solvers.grid.newton import Iterate

_TINY = 1e-200  # below this, a residual is all underflow allowance, which intervals can do without


def _tails(_: Any, x: Any, tail: Any, state: Any, lower: Interval, upper: Interval) -> tuple[Any, Any]:
    """The midpoint and the radius of x̂ − x."""
    resting = as_ball(select(state == ON_LOWER, lower, upper) - x)
    return where(state == FREE, tail, resting.mid), where(state == FREE, 0.0, resting.rad)


def _box(_: Any, x: Any, tail: Any, r: Any, state: Any, lower: Interval, upper: Interval) -> Interval:
    """[x̂ − r, x̂ + r] for a pinned x̂, cut to the obstacles and rounded outward.

    It is undefined unless x̂ is proved to lie between the obstacles. A rounded sum has the sign of the exact one.
    """
    resting, obstacle = state != FREE, select(state == ON_LOWER, lower, upper)
    inside = resting | ((sum_down(x - lower.hi) + tail >= 0.0) & (sum_up(x - upper.lo) + tail <= 0.0))
    lo = sum_below(where(resting, obstacle.lo, x), where(resting, -r, sum_down(tail - r)))
    hi = -sum_below(-where(resting, obstacle.hi, x), -where(resting, r, sum_up(tail + r)))
    return only_where(inside & (r >= 0.0), greater(lo, lower.lo), lesser(hi, upper.hi))


def _floating_box(_: Any, x: Any, tail: Any, r: Any, state: Any, lower: Interval, upper: Interval) -> Interval:
    """The same for x̂ = x + tail, which need only lie within the obstacles' enclosures.

    It is undefined unless it is proved to meet the true bounds, and to reach the obstacle on which its node rests.
    """
    top, bottom = sum_down(tail + r), sum_up(tail - r)
    inside = (sum_down(x - lower.lo) + tail >= 0.0) & (sum_up(x - upper.hi) + tail <= 0.0)
    meets = (sum_down(x - lower.hi) + top >= 0.0) & (sum_up(x - upper.lo) + bottom <= 0.0)
    reaches_down = (state != ON_LOWER) | (sum_up(x - lower.lo) + bottom <= 0.0)
    reaches_up = (state != ON_UPPER) | (sum_down(x - upper.hi) + top >= 0.0)
    lo, hi = sum_below(x, sum_down(tail - r)), -sum_below(-x, -sum_up(tail + r))
    valid = inside & meets & reaches_down & reaches_up & (r >= 0.0)
    return only_where(valid, greater(lo, lower.lo), lesser(hi, upper.hi))


@dataclass(frozen=True)
class Centre:
    """x̂ is the given value at a given node, and x + tail at a free one.

    At a resting node it is the obstacle's exact value if `pinned`, which lets contact be proved. Otherwise it is
    x + tail there too, which stays smooth when the obstacle is known only roughly. If `exactly`, f(x̂) is evaluated in
    rationals, which is slow and leaves only the error of x̂ itself.
    """

    mesh: Mesh
    point: Iterate
    pinned: bool
    exactly: bool = False

    @property
    def state(self) -> States:
        return self.point.state

    def residual(self, scratch: Interval, out: Interval) -> Interval:
        """Enclose f(x̂). This also checks that the states name just the given nodes as given."""
        mesh, point = self.mesh, self.point
        if ((point.state == GIVEN) != (mesh.states == GIVEN)).any():
            raise Unproved("The approximation does not keep to the given values.")
        size = self._in_rationals(out) if self.exactly else self._in_doubles(scratch.lo, scratch.hi, out)
        if not size < np.inf:
            node = first_node(~np.isfinite(out.hi - out.lo))
            state_there = f"{mesh.where(node)}, {mesh.code.unknown} = {point.x[node]:.6g}"
            raise Unproved(f"The equation is not defined, or overflows, near {state_there}.")
        return out

    def _in_doubles(self, tail: Array, slack: Array, out: Interval) -> float:
        """By balls, or by intervals where an exact zero matters. Returns the largest size, or NaN."""
        mesh, x = self.mesh, self.point.x
        state = self.state if self.pinned else mesh.states
        mesh.apply(_tails, (x, self.point.tail, state, mesh.lower, mesh.upper), (tail, slack))
        for block, values in mesh.given:
            given = as_ball(values - x[block])
            tail[block], slack[block] = given.mid, given.rad
        size = _largest(evaluation.enclosed(mesh, mesh.code.residual, (Near(x), Near(tail), Near(slack)), out))
        if _TINY < size < np.inf:
            return size
        return _largest(evaluation.row_ranges(mesh, x, Interval(-slack, slack) + tail, out))

    def _in_rationals(self, out: Interval) -> float:
        mesh = self.mesh
        values = {node: self._exact_value(node) for node in np.ndindex(mesh.shape)}
        out.lo[...] = out.hi[...] = 0.0
        for node in map(tuple, np.argwhere(self.state != GIVEN).tolist()):
            rows, near = mesh.rows_at(node), [values[k] if k else None for k in mesh.stencil_at(node)]
            row = as_exact(rows.row(*mesh.exact_arguments(rows, node, near), mesh.exact)).rounded()
            out.lo[node], out.hi[node] = row.lo, row.hi
        return _largest(out)

    def _exact_value(self, node: tuple[int, ...]) -> Exact:
        mesh, state = self.mesh, self.state[node]
        obstacle = {ON_LOWER: mesh.code.lower, ON_UPPER: mesh.code.upper}.get(state)
        if state == GIVEN:
            return mesh.exact_given(node)
        if obstacle and self.pinned:
            return as_exact(obstacle(*mesh.exact_place(node), mesh.exact))
        return Exact(float(self.point.x[node])) + Exact(float(self.point.tail[node]))

    def box(self, r: Array, out: Interval) -> Interval:
        """A box that holds x̂ and the part of [x̂ − r, x̂ + r] between the obstacles; NaN where that may be empty."""
        mesh, point = self.mesh, self.point
        given = (point.x, point.tail, r, point.state, mesh.lower, mesh.upper)
        mesh.apply(_box if self.pinned else _floating_box, given, (out.lo, out.hi))
        evaluation.put_given_values(mesh, out)
        return out

    def least_radius(self) -> Any:
        """About the least r for which `box` is defined."""
        if self.pinned:
            return 0.0
        mesh, x, state = self.mesh, self.point.x, self.point.state
        short = np.maximum(mesh.lower.hi - x, x - mesh.upper.lo)
        short = np.where(state == ON_LOWER, np.maximum(short, x - mesh.lower.lo), short)
        short = np.where(state == ON_UPPER, np.maximum(short, mesh.upper.hi - x), short)
        return np.maximum(1.001 * short + 2 * np.abs(self.point.tail), 0.0)


def _largest(f: Interval) -> float:
    return float(np.maximum(-f.lo.min(), f.hi.max()))
