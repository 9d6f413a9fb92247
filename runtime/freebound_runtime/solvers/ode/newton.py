"""Newton's method on an arc, with residuals in high precision and the Jacobian in doubles."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from flint import arb

from freebound_runtime.base import deadline
from freebound_runtime.solvers.finite import superlu

from . import legendre
from .arcs import Arc
from .collocation import TINY, WIDTH, Array, Collocation, CollocationRows
from .equations import MarginTarget, PerturbedEquations, Stuck
from .legendre import POINTS

_STEPS = 60
_SINGULAR = "the linearised problem is singular, as at a fold or at resonance"


class Escape(Stuck):
    """A free edge keeps running into a breakpoint, or with `index` None into the arc's other edge."""

    def __init__(self, which: int, index: int | None) -> None:
        super().__init__("a free boundary could not be placed")
        self.which, self.index = which, index


def solve(
    equations: PerturbedEquations, target: MarginTarget, arc: Arc, frozen: bool = False, rough: bool = False
) -> Arc:
    """The collocation solution on the arc's mesh; with `rough`, only to a few digits."""
    system = Collocation(equations, target, frozen)
    rows = system.rows(arc)
    if not rows.finite:
        raise Stuck("the equation is not defined along the first guess")
    blocked, correction, size = 0, None, np.inf
    for _ in range(_STEPS):
        deadline.check()
        if rows.settled:
            return arc
        equations.spend(len(arc.elements))
        sizes, units = _scales(system, arc)
        if correction is None or size > 1e-13:
            correction = _factored(system, arc, rows, sizes)
        step = correction(rows)
        if not np.isfinite(size := np.max(np.abs(step) / units)):
            raise Stuck(_SINGULAR)
        share, obstruction = _room(system, arc, step)
        blocked = blocked + 1 if obstruction else 0
        if obstruction and blocked > 5:
            raise obstruction
        shortened = False  # by the edge of the reaction's domain, which says nothing against the step's direction
        for _ in range(10):
            trial = _stepped(system, arc, share * step)
            rows = system.rows(trial)
            if rows.finite and (
                size < 1e-4 or obstruction or shortened or np.max(np.abs(correction(rows)) / units) < size
            ):
                break
            equations.spend(len(arc.elements))
            share, shortened = share / 2, bool(target.relative) and not rows.finite
        else:
            raise obstruction or Stuck("Newton's method made no progress on the differential equation")
        arc = trial
        if rough and size < 1e-4:
            return arc
    raise Stuck("Newton's method did not converge on the differential equation")


def _scales(system: Collocation, arc: Arc) -> tuple[Array, Array]:
    """The size of each unknown, and the change of each that would move the curve by its own size."""
    equations, target, span = system.equations, system.target, float(system.equations.length)
    sizes, units = [], []
    for element, start, length in arc.placed(system.problem):
        value, slope, *bends = (abs(float(entry)) for entry in element.unknowns)
        cell, h = system.problem.cells[element.cell], float(length)
        ends = (start, element.unknowns[0]), (start + length, legendre.far_end(length, element.unknowns)[0])
        size = max(*(float(equations.local_size(target, cell, *end)) for end in ends), 1e-300) * target.size
        sizes += [size + value * (not target.relative), size / span + slope, *[size / span**2 + max(bends)] * POINTS]
        units += [size, size / h, *[size / h**2] * POINTS]
    edges = [span] * len(system.moving(arc))
    return np.array(sizes + edges), np.array(units + edges)


def _factored(system: Collocation, arc: Arc, rows: CollocationRows, sizes: Array) -> Callable[[CollocationRows], Array]:
    """The map from residuals to Newton's correction."""
    from scipy.sparse import coo_array, diags_array

    blocks = list(rows.blocks)
    for k, which in enumerate(system.moving(arc)):
        start, end = arc.extent(system.problem, arc.cells[-which])
        step = (end - start) * TINY
        moved = system.rows(arc.moved(which, step)).residuals
        column = [[float((b - a) / step)] for a, b in zip(rows.residuals, moved, strict=True)]
        blocks.append((0, len(arc.elements) * WIDTH + k, np.array(column)))
    places = np.hstack([np.indices(block.shape).reshape(2, -1) + np.array([[i], [j]]) for i, j, block in blocks])
    entries = np.concatenate([block.ravel() for *_, block in blocks]) * sizes[places[1]]
    matrix = coo_array((entries, (places[0], places[1])), shape=(len(sizes), len(sizes))).tocsr()
    weights = 1 / abs(matrix).sum(axis=1)
    if (factors := superlu.factors(diags_array(weights) @ matrix)) is None:
        raise Stuck(_SINGULAR)
    return lambda rows: -factors.solve(np.array(list(map(float, rows.residuals))) * weights) * sizes


def _stepped(system: Collocation, arc: Arc, step: Array) -> Arc:
    parts, shifts = np.split(step, [len(arc.elements) * WIDTH])
    elements = [
        replace(element, unknowns=[(a + b).mid() for a, b in zip(element.unknowns, part, strict=True)])
        for element, part in zip(arc.elements, parts.reshape(-1, WIDTH).tolist(), strict=True)
    ]
    moved = Arc(arc.edges, elements)
    for which, shift in zip(system.moving(arc), shifts.tolist(), strict=True):
        moved = moved.moved(which, arb(shift))
    return moved


def _room(system: Collocation, arc: Arc, step: Array) -> tuple[float, Escape | None]:
    """The share of the step that keeps each free edge inside its cell, and what it would run into."""
    share, obstruction = 1.0, None
    for which, shift in zip(system.moving(arc), step[len(arc.elements) * WIDTH :].tolist(), strict=True):
        edge, other = arc.edges[which], arc.edges[1 - which]
        index = edge.index + (shift > 0)
        meeting = len(arc.cells) == 1 and (shift > 0) != which
        barrier = other.position(system.problem) if meeting else system.problem.breaks[index].ball
        limit = (0.45 if meeting and other.free else 0.9) * abs(float(barrier - edge.place))
        if limit < share * abs(shift):
            share, obstruction = limit / abs(shift), Escape(which, None if meeting else index)
    return share, obstruction
