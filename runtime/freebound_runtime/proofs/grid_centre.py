"""The real vector x̂ around which a grid solution is enclosed, and the boxes around it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import Unproved
from ..grid.mesh import FREE, GIVEN, ON_LOWER, ON_UPPER, Mesh, States, first_node
from ..interval import Interval, as_interval, sum_down, sum_up
from ..interval.core import only_where, select
from ..interval.primitives import greater, lesser, where
from ..result import Array
from ..solvers.grid_newton import Iterate
from . import grid_slopes


def _tails(_: Any, x: Any, tail: Any, state: Any, lower: Interval, upper: Interval) -> Interval:
    resting = select(state == ON_LOWER, lower, upper) - x
    return select(state == FREE, as_interval(tail), resting)


def _box(
    _: Any, x: Any, tail: Any, r: Any, state: Any, pinned: Any, lower: Interval, upper: Interval
) -> Interval:  # fmt: skip
    """[x̂ − r, x̂ + r] cut to the obstacles and rounded outward.

    It is undefined unless it is proved to hold x̂, to meet the true bounds, and to reach the obstacle on which its
    node is said to rest. A rounded sum has the sign of the exact one, so the tests need no further step.
    """
    top, bottom = tail + r, tail - r
    least_top, most_bottom = sum_down(top), sum_up(bottom)
    meets = (sum_down(x - lower.hi) + least_top >= 0.0) & (sum_up(x - upper.lo) + most_bottom <= 0.0)
    reaches = ((state != ON_LOWER) | (sum_up(x - lower.lo) + most_bottom <= 0.0)) & (
        (state != ON_UPPER) | (sum_down(x - upper.hi) + least_top >= 0.0)
    )
    on_obstacle = (state != FREE) & (pinned == 1.0)
    obstacle = select(state == ON_LOWER, lower, upper)
    low, fall = where(on_obstacle, obstacle.lo, x), where(on_obstacle, -r, sum_down(bottom))
    high, rise = where(on_obstacle, obstacle.hi, x), where(on_obstacle, r, sum_up(top))
    lo, hi = where(fall == 0.0, low, sum_down(low + fall)), where(rise == 0.0, high, sum_up(high + rise))
    inside = (sum_down(x - lower.lo) + tail >= 0.0) & (sum_up(x - upper.hi) + tail <= 0.0)
    valid = (on_obstacle | (inside & meets & reaches)) & (r >= 0.0) & (r < 1e300)
    return only_where(valid, greater(lo, lower.lo), lesser(hi, upper.hi))


@dataclass(frozen=True)
class Centre:
    """x̂ is the given value at a given node, and x + tail at a free one.

    At a resting node it is the obstacle's exact value if `pinned`, which lets contact be proved. Otherwise it is
    x + tail there too, which stays smooth when the obstacle is known only roughly.
    """

    mesh: Mesh
    point: Iterate
    pinned: bool

    @property
    def state(self) -> States:
        return self.point.state

    def residual(self, scratch: Interval, out: Interval) -> Interval:
        """Enclose f(x̂). This also checks what the other proofs presume of x̂."""
        mesh, point = self.mesh, self.point
        given = sum(int(np.count_nonzero(states == GIVEN)) for states in (point.state, mesh.states))
        if given != 2 * np.count_nonzero((point.state == GIVEN) & (mesh.states == GIVEN)):
            raise Unproved("The approximation does not keep to the given values.")
        state = point.state if self.pinned else mesh.states
        mesh.apply(_tails, (point.x, point.tail, state, mesh.lower, mesh.upper), (scratch.lo, scratch.hi))
        for block, values in mesh.given:
            tail = values - point.x[block]
            scratch.lo[block], scratch.hi[block] = tail.lo, tail.hi
        f = grid_slopes.residual(mesh, point.x, scratch, out)
        if not (np.isfinite(f.lo.min()) and np.isfinite(f.hi.max())):
            node = first_node(~np.isfinite(f.hi - f.lo))
            state_there = f"{mesh.where(node)}, {mesh.code.unknown} = {point.x[node]:.6g}"
            raise Unproved(f"The equation is not defined, or overflows, near {state_there}.")
        return f

    def box(self, r: Array, out: Interval) -> Interval:
        """A box that holds x̂ and the part of [x̂ − r, x̂ + r] between the obstacles; NaN at a node without such a part."""
        mesh, point = self.mesh, self.point
        given = (point.x, point.tail, r, point.state, float(self.pinned), mesh.lower, mesh.upper)
        mesh.apply(_box, given, (out.lo, out.hi))
        grid_slopes.put_given_values(mesh, out)
        return out

    def least_radius(self) -> Array:
        """About the least r for which `box` is defined; -inf where any r ≥ 0 will do at a free node."""
        mesh, x, state = self.mesh, self.point.x, self.point.state
        if self.pinned and not mesh.parameters.ranges:
            return np.where(state == FREE, -np.inf, 0.0)
        short = np.maximum(mesh.lower.hi - x, x - mesh.upper.lo)
        short = np.where(state == ON_LOWER, np.maximum(short, x - mesh.lower.lo), short)
        short = np.where(state == ON_UPPER, np.maximum(short, mesh.upper.hi - x), short)
        short = 1.001 * short + 2 * np.abs(self.point.tail)
        return np.where(state == FREE, np.where(short > 0, short, -np.inf), 0.0 if self.pinned else short)
