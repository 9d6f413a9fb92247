"""Collocation at Gauss points, by Newton's method with residuals in high precision and the Jacobian in doubles."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..proof.balls import Ball, arb, ball
from . import dead_cores, legendre
from .arcs import Arc, Element
from .equations import Equations, Stuck, Target
from .legendre import POINTS

Array = NDArray[np.float64]
_WIDTH = POINTS + 2
_STEPS = 60
_TINY = 2.0**-100


class Escape(Stuck):
    """A free edge keeps running into a breakpoint, or with `index` None into the arc's other edge."""

    def __init__(self, which: int, index: int | None) -> None:
        super().__init__("a free boundary could not be placed")
        self.which, self.index = which, index


class _Collocation:
    """The rows of one arc. With `frozen`, free edges keep their places and take any slope."""

    def __init__(self, equations: Equations, target: Target, frozen: bool) -> None:
        self.equations, self.target, self.frozen, self.problem = equations, target, frozen, equations.problem

    def rows(self, arc: Arc) -> tuple[list[Ball], bool, list[tuple[int, int, Array]]]:
        residuals: list[Ball] = []
        blocks, settled = [], True
        placed = list(arc.placed(self.problem))
        for k, (element, start, length) in enumerate(placed):
            h = float(length)
            interior, margins, block = self._interior(element, start, length)
            blocks.append((len(residuals), k * _WIDTH, block))
            residuals += interior
            settled = settled and all(abs(r) * 32 <= m for r, m in zip(interior, margins, strict=True))
            near, far = np.eye(2, _WIDTH), np.zeros((2, _WIDTH))
            far[0, :4], far[1, 1:3] = (1, h, h * h / 2, -h * h / 6), (1, h)
            ends = [*element.unknowns[:2]], [*legendre.far_end(length, element.unknowns)]
            joints: list[tuple[Callable[..., list[Ball]], list[Ball], list[tuple[int, Array]]]] = []
            if k == 0:
                joints.append((lambda *state: self._edge(arc, 0, *state), ends[0], [(k, near)]))
            if k + 1 == len(placed):
                joints.append((lambda *state: self._edge(arc, 1, *state), ends[1], [(k, far)]))
            else:
                following = placed[k + 1][0]
                index = following.cell if following.cell != element.cell else None
                join = lambda *state, index=index: self._join(index, *state)  # noqa: E731
                joints.append((join, ends[1] + following.unknowns[:2], [(k, far), (k + 1, near)]))
            for function, state, maps in joints:
                values = function(*state)
                slopes = self._differences(function, state, values)
                blocks += [
                    (len(residuals), j * _WIDTH, slopes[:, 2 * i : 2 * i + 2] @ m) for i, (j, m) in enumerate(maps)
                ]
                residuals += values
                shortest = min(length, placed[min(k + 1, len(placed) - 1)][2], self.equations.length)
                limit = min(margins[0].mid(), margins[-1].mid()) * shortest * min(shortest, arb(1)) / 4096
                settled = settled and all(abs(value) <= limit for value in values)
        return residuals, settled, blocks

    def _interior(self, element: Element, start: Ball, length: Ball) -> tuple[list[Ball], list[Ball], Array]:
        cell, stencil, h = self.problem.cells[element.cell], legendre.gauss(), float(length)
        residuals, margins, slopes = [], [], []
        for state in stencil.states(start, length, element.unknowns):
            g, by_u, by_slope = self.equations.reaction(cell, *state[:3])
            margins.append(self.equations.margin(self.target, cell, state, g) + element.boost)
            residuals.append(g - state[3] - margins[-1] * self.target.side)
            slopes.append((float(by_u), float(by_slope)))
        by_u, by_slope = np.nan_to_num(np.array(slopes)).T[:, :, None]
        twice, once, plain = stencil.tables
        block = np.hstack(
            [by_u, by_u * h * stencil.x[:, None] + by_slope, (by_u * h * twice + by_slope * once) * h - plain]
        )
        return residuals, margins, block

    def _differences(self, function: Callable[..., list[Ball]], state: list[Ball], values: list[Ball]) -> Array:
        step = arb(self.target.size) * _TINY
        moved = (function(*state[:k], state[k] + step, *state[k + 1 :]) for k in range(len(state)))
        return np.array([[float((b - a) / step) for a, b in zip(values, column, strict=True)] for column in moved]).T

    def _join(self, index: int | None, u: Ball, before: Ball, next_u: Ball, after: Ball) -> list[Ball]:
        if index is None or is_smooth(self.equations, index):
            return [u - next_u, before - after]
        point, target = self.problem.breaks[index], self.target
        jump, spread = self.equations.jump(point, u, before, after)
        share = self.equations.local_size(target, self.problem.cells[index], point.ball, u)
        margin = share * target.size * target.accuracy / self.equations.length + spread * 1.125
        return [u - next_u, jump - margin * target.side]

    def _edge(self, arc: Arc, which: int, u: Ball, slope: Ball) -> list[Ball]:
        edge, equations = arc.edges[which], self.equations
        cell = self.problem.cells[arc.cells[-which]]
        if not edge.side:
            return [equations.condition(self.target, self.problem.ends[which], u, slope)]
        if not edge.free:
            point = self.problem.breaks[edge.index]
            return [u - equations.at(point, self.problem.obstacle_at(point, cell, edge.side))]
        gap, parting = (
            state - equations.obstacle(cell, edge.side, edge.place, k) for k, state in enumerate((u, slope))
        )
        if edge.core:
            gap += ball(edge.core.height) * edge.side
            steepness = dead_cores.tail(equations, self.target, cell, edge.side, edge.place, edge.core)[1]
            parting += steepness * edge.side * (1 - 2 * which)
        return [gap, parting] if which in self.moving(arc) else [gap]

    def moving(self, arc: Arc) -> list[int]:
        return [which for which, edge in enumerate(arc.edges) if edge.free and (edge.core or not self.frozen)]

    def scales(self, arc: Arc) -> tuple[Array, Array]:
        """The size of each unknown, and the change of each that would move the curve by its own size."""
        sizes, units, span = [], [], float(self.equations.length)
        for element, start, length in arc.placed(self.problem):
            magnitudes, h = np.abs([float(entry) for entry in element.unknowns]), float(length)
            cell, far = self.problem.cells[element.cell], legendre.far_end(length, element.unknowns)[0]
            shares = (
                self.equations.local_size(self.target, cell, *at)
                for at in ((start, element.unknowns[0]), (start + length, far))
            )
            size = max(*map(float, shares), 1e-300) * self.target.size
            sizes += [
                size + magnitudes[0],
                size / span + magnitudes[1],
                *[size / span**2 + magnitudes[2:].max()] * POINTS,
            ]
            units += [size, size / h, *[size / h**2] * POINTS]
        extra = [float(self.equations.length)] * len(self.moving(arc))
        return np.array(sizes + extra), np.array(units + extra)

    def solver(
        self, arc: Arc, residuals: list[Ball], blocks: list[tuple[int, int, Array]]
    ) -> Callable[[list[Ball]], Array]:
        from scipy.sparse import coo_array, diags_array
        from scipy.sparse.linalg import splu

        for k, which in enumerate(self.moving(arc)):
            start, end = arc.extent(self.problem, arc.cells[-which])
            step = (end - start) * _TINY
            column = [
                float((b - a) / step) for a, b in zip(residuals, self.rows(arc.moved(which, step))[0], strict=True)
            ]
            blocks = [*blocks, (0, len(arc.elements) * _WIDTH + k, np.array(column)[:, None])]
        places = np.hstack([np.indices(block.shape).reshape(2, -1) + np.array([[i], [j]]) for i, j, block in blocks])
        sizes = self.scales(arc)[0]
        entries = np.concatenate([block.ravel() for *_, block in blocks]) * sizes[places[1]]
        matrix = coo_array((entries, (places[0], places[1])), shape=(len(sizes), len(sizes))).tocsr()
        weights = 1 / abs(matrix).sum(axis=1)
        try:
            factors = splu((diags_array(weights) @ matrix).tocsc())
        except RuntimeError:
            raise Stuck("the linearised problem is singular") from None
        return lambda values: -factors.solve(np.array([float(value) for value in values]) * weights) * sizes

    def stepped(self, arc: Arc, step: Array) -> Arc:
        elements = [
            replace(element, unknowns=[(a + b).mid() for a, b in zip(element.unknowns, part, strict=True)])
            for element, part in zip(
                arc.elements, step[: len(arc.elements) * _WIDTH].reshape(-1, _WIDTH).tolist(), strict=True
            )
        ]
        moved = Arc(arc.edges, elements)
        for which, shift in zip(self.moving(arc), step[len(elements) * _WIDTH :].tolist(), strict=True):
            moved = moved.moved(which, arb(shift))
        return moved

    def room(self, arc: Arc, step: Array) -> tuple[float, Escape | None]:
        """The share of the step that keeps each free edge inside its cell, and what it would run into."""
        share, obstruction = 1.0, None
        for which, shift in zip(self.moving(arc), step[len(arc.elements) * _WIDTH :], strict=True):
            edge, other = arc.edges[which], arc.edges[1 - which]
            index = edge.index + int(shift > 0)
            meeting = len(arc.cells) == 1 and (shift > 0) != which
            barrier = other.position(self.problem) if meeting else self.problem.breaks[index].ball
            limit = (0.45 if meeting and other.free else 0.9) * abs(float(barrier - edge.place))
            if limit < share * abs(shift):
                share, obstruction = limit / abs(shift), Escape(which, None if meeting else index)
        return share, obstruction


def is_smooth(equations: Equations, index: int) -> bool:
    """Whether the slope itself is continuous across the breakpoint."""
    first, second = equations.problem.fluxes[equations.problem.breaks[index]]
    return first is second


def _finite(values: Sequence[Ball]) -> bool:
    return all(value.is_finite() and abs(value) < 1e300 for value in values)


def solve(equations: Equations, target: Target, arc: Arc, frozen: bool = False, rough: bool = False) -> Arc:
    """The collocation solution on the arc's mesh; with `rough`, only to a few digits."""
    system = _Collocation(equations, target, frozen)
    residuals, settled, blocks = system.rows(arc)
    if not _finite(residuals):
        raise Stuck("the equation is not defined along the first guess")
    blocked, correct, size = 0, None, np.inf
    for _ in range(_STEPS):
        if settled:
            return arc
        equations.spend(len(arc.elements))
        if correct is None or size > 1e-13 or equations.wide:
            correct = system.solver(arc, residuals, blocks)
        units = system.scales(arc)[1]
        step = correct(residuals)
        size = np.max(np.abs(step) / units)
        if not np.isfinite(size):
            raise Stuck("the linearised problem is singular")
        share, obstruction = system.room(arc, step)
        blocked = blocked + 1 if obstruction else 0
        if obstruction and blocked > 5:
            raise obstruction
        for _ in range(12):
            trial = system.stepped(arc, share * step)
            residuals, settled, blocks = system.rows(trial)
            if _finite(residuals) and (
                size < 1e-4 or equations.wide or np.max(np.abs(correct(residuals)) / units) < size
            ):
                break
            share /= 2
        else:
            raise obstruction or Stuck("Newton's method made no progress on the differential equation")
        arc = trial
        if rough and size < 1e-4:
            return arc
    raise Stuck("Newton's method did not converge on the differential equation")
