"""The equations of one arc: collocation at Gauss points, the joins between elements, and the two edges."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from flint import arb
from numpy.typing import NDArray

from freebound_runtime.interval.taylor.balls import ball

from . import dead_cores, legendre
from .arcs import Arc, ArcElement
from .equations import MarginTarget, PerturbedEquations

Array = NDArray[np.float64]
WIDTH = legendre.POINTS + 2
TINY = 2.0**-100
"""The relative step of a difference quotient."""


@dataclass
class CollocationRows:
    """Residuals, whether all are small enough, and their Jacobian as blocks: first row, first column, entries."""

    residuals: list[arb] = field(default_factory=list)
    blocks: list[tuple[int, int, Array]] = field(default_factory=list)
    settled: bool = True

    def add(self, residuals: list[arb], limits: list[arb], by_element: dict[int, Array]) -> None:
        self.blocks += [(len(self.residuals), k * WIDTH, block) for k, block in by_element.items()]
        self.residuals += residuals
        self.settled = self.settled and all(abs(r) <= limit for r, limit in zip(residuals, limits, strict=True))

    @property
    def finite(self) -> bool:
        return all(abs(residual) < 1e300 for residual in self.residuals)


@dataclass(frozen=True)
class _Tip:
    """The value and the slope at one end of an element, their Jacobian, and the error that they may have."""

    element: int
    state: list[arb]
    jacobian: Array
    limit: arb


class Collocation:
    """With `frozen`, free edges keep their places and take any slope."""

    def __init__(self, equations: PerturbedEquations, target: MarginTarget, frozen: bool) -> None:
        self.equations, self.target, self.frozen, self.problem = equations, target, frozen, equations.problem

    def rows(self, arc: Arc) -> CollocationRows:
        rows, tips = CollocationRows(), []
        for k, (element, start, length) in enumerate(arc.placed(self.problem)):
            residuals, margins, block = self._interior(element, start, length)
            rows.add(residuals, [margin / 32 for margin in margins], {k: block})
            h, far = float(length), np.zeros((2, WIDTH))
            far[0, :4], far[1, 1:3] = (1, h, h * h / 2, -h * h / 6), (1, h)
            limit = min(margins[0].mid(), margins[-1].mid()) * length * min(length, arb(1)) / 4096
            limit = min(limit.mid(), arb(self.target.size * self.target.accuracy))
            tips.append(_Tip(k, element.unknowns[:2], np.eye(2, WIDTH), limit))
            tips.append(_Tip(k, list(legendre.far_end(length, element.unknowns)), far, limit))
        for which in (0, 1):
            self._couple(rows, functools.partial(self._edge, arc, which), [tips[-which]])
        for before, after in zip(tips[1::2], tips[2::2], strict=False):
            cells = [arc.elements[tip.element].cell for tip in (before, after)]
            self._couple(
                rows, functools.partial(self._join, cells[1] if cells[0] != cells[1] else None), [before, after]
            )
        return rows

    def _couple(self, rows: CollocationRows, function: Callable[..., list[arb]], tips: list[_Tip]) -> None:
        state, step = [entry for tip in tips for entry in tip.state], arb(self.target.size) * TINY
        values = function(*state)
        moved = (function(*state[:k], state[k] + step, *state[k + 1 :]) for k in range(len(state)))
        slopes = np.array([[float((b - a) / step) for a, b in zip(values, column, strict=True)] for column in moved]).T
        blocks = {tip.element: slopes[:, 2 * k : 2 * k + 2] @ tip.jacobian for k, tip in enumerate(tips)}
        rows.add(values, [min(tip.limit for tip in tips)] * len(values), blocks)

    def _interior(self, element: ArcElement, start: arb, length: arb) -> tuple[list[arb], list[arb], Array]:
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

    def _join(self, index: int | None, u: arb, before: arb, next_u: arb, after: arb) -> list[arb]:
        if index is None or self.equations.is_smooth(index):
            return [u - next_u, before - after]
        point, target = self.problem.breaks[index], self.target
        jump, spread = self.equations.jump(point, u, before, after)
        share = self.equations.local_size(target, self.problem.cells[index], point.ball, u)
        margin = share * target.size * target.accuracy / self.equations.length + spread * 1.125
        return [u - next_u, jump - margin * target.side]

    def _edge(self, arc: Arc, which: int, u: arb, slope: arb) -> list[arb]:
        edge, equations = arc.edges[which], self.equations
        cell = self.problem.cells[arc.cells[-which]]
        if (end := arc.end_at(self.problem, which)) and end.given and end in equations.pinched:
            lift = 10 * self.target.side * self.target.accuracy * self.target.size
            return [u - equations.at(end.point, end.given) - lift]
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
