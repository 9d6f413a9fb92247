"""Solves the arcs between the stretches of contact, and corrects those stretches until everything fits."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

from flint import arb

from . import legendre, meshes
from .arcs import Arc, ArcEdge
from .equations import MarginTarget, PerturbedEquations, Stuck
from .newton import Escape
from .outline import ContactStretch, Outline

_REPAIRS = 40


@dataclass(frozen=True)
class ContactLayout:
    """arcs[k] lies before runs[k], and the last arc after the last run. Where there is no room for one, it is None."""

    runs: list[ContactStretch]
    arcs: list[Arc | None]


class Fitter:
    def __init__(self, equations: PerturbedEquations, outline: Outline, target: MarginTarget) -> None:
        self._equations, self._problem, self._outline, self._target = equations, equations.problem, outline, target
        self._solved: dict[tuple[int, int], Arc] = {}

    def fit(self, runs: list[ContactStretch], starts: list[Arc | None] | None = None) -> ContactLayout:
        """`starts` are arcs between the same runs, from which to continue."""
        for _ in range(_REPAIRS):
            edges = [
                ArcEdge(0, 0),
                *(edge for run in runs for edge in (run.left, run.right)),
                ArcEdge(0, len(self._problem.cells)),
            ]
            arcs: list[Arc | None] = []
            try:
                for k, pair in enumerate(zip(edges[::2], edges[1::2], strict=True)):
                    arcs.append(self._arc(pair, starts[k] if starts else None))
            except Escape as escape:
                runs, starts = self._escaped(runs, len(arcs), escape), None
                continue
            runs = [
                ContactStretch(before.edges[1] if before else run.left, after.edges[0] if after else run.right)
                for before, run, after in zip(arcs, runs, arcs[1:], strict=False)
            ]
            layout = ContactLayout(runs, arcs)
            repaired = next(self._repairs(layout), None)
            if repaired is None:
                return layout
            runs, starts = repaired, None
        raise Stuck("the stretches of contact could not be settled")

    def _arc(self, edges: tuple[ArcEdge, ArcEdge], start: Arc | None) -> Arc | None:
        left, right = edges
        if not (left.free or right.free) and left.index == right.index:
            return None
        if _key(edges) not in self._solved:
            start = start or meshes.first_arc(self._equations, self._target, edges, self._outline.guess)
            arc = meshes.refined(self._equations, self._target, start)
            self._solved[_key(edges)] = self._solved[_key(arc.edges)] = arc
        return self._solved[_key(edges)]

    def _escaped(self, runs: list[ContactStretch], k: int, escape: Escape) -> list[ContactStretch]:
        """Arc k has closed up, or one of its free edges has run into a breakpoint."""
        if escape.index is None:
            left = runs[k - 1].left if k else ArcEdge(runs[k].side, 0)
            right = runs[k].right if k < len(runs) else ArcEdge(left.side, len(self._problem.cells))
            if left.side != right.side:
                raise escape
            return [*runs[: max(k - 1, 0)], ContactStretch(left, right), *runs[k + 1 :]]
        place = k - 1 + escape.which
        edge = ArcEdge(runs[place].side, escape.index)
        run = replace(runs[place], left=edge) if escape.which else replace(runs[place], right=edge)
        if not run.left.position(self._problem) < run.right.position(self._problem):
            run = ContactStretch(edge, edge)
        kept = self._outline.may_rest(edge.side, edge.index) and not self._outline.is_bare_centre(run)
        return [*runs[:place], *[run] * kept, *runs[place + 1 :]]

    def _tolerance(self, side: int) -> float:
        """A supersolution must clear the lower obstacle exactly; a subsolution may cross it a little."""
        return self._target.size * (1e-65 if side * self._target.side < 0 else 1e3 * self._target.accuracy)

    def _repairs(self, layout: ContactLayout) -> Iterator[list[ContactStretch]]:
        runs = layout.runs
        for k, run in enumerate(runs):
            if (run.left.free or run.right.free) and not run.left.position(self._problem) < run.right.position(
                self._problem
            ):
                yield [*runs[:k], *runs[k + 1 :]]
        for k in range(len(runs)):
            for parts in itertools.chain(self._released(layout, k), self._extended(layout, k)):
                yield [*runs[:k], *parts, *runs[k + 1 :]]
        for k, arc in enumerate(layout.arcs):
            for side in self._problem.sides if arc else ():
                if arc and (new := self._crossing(arc, side)):
                    yield [*runs[:k], new, *runs[k:]]

    def _slopes(self, layout: ContactLayout, k: int, index: int) -> list[arb | None]:
        """The slopes before and after a breakpoint that belongs to run k."""
        run, point = layout.runs[k], self._problem.breaks[index]
        found: list[arb | None] = []
        for which, edge in enumerate((run.left, run.right)):
            arc, cell = layout.arcs[k + which], index - 1 + which
            if not 0 <= cell < len(self._problem.cells):
                found.append(None)
            elif arc and not edge.free and edge.index == index:
                found.append(arc.state(self._problem, 1 - which)[1])
            else:
                found.append(self._equations.obstacle(self._problem.cells[cell], run.side, point.ball, 1))
        return found

    def _released(self, layout: ContactLayout, k: int) -> Iterator[list[ContactStretch]]:
        """Contact cannot pull. At a breakpoint where it would, the run is opened."""
        run, problem = layout.runs[k], self._problem
        for index in range(run.left.index + run.left.free, run.right.index + 1):
            point, (before, after) = problem.breaks[index], self._slopes(layout, k, index)
            u = self._equations.at(point, problem.obstacle_at(point, problem.cells[max(index - 1, 0)], run.side))
            if before is not None and after is not None:
                push = self._equations.jump(point, u, before, after)[0]
            elif (end := problem.ends[index > 0]).has_slope:
                slope = before if index else after
                assert slope is not None
                push = self._equations.condition(replace(self._target, side=0), end, u, slope)
            else:
                continue
            if push * run.side * self._equations.length > self._tolerance(run.side):
                parts = []
                if run.left.free or run.left.index < index:
                    parts.append(ContactStretch(run.left, self._beside(run.side, index, -1, abs(push) / 2)))
                if run.right.free or run.right.index > index:
                    parts.append(ContactStretch(self._beside(run.side, index, 1, abs(push) / 2), run.right))
                yield parts

    def _extended(self, layout: ContactLayout, k: int) -> Iterator[list[ContactStretch]]:
        """An arc that leaves a breakpoint through the obstacle must leave later, at a free edge."""
        run = layout.runs[k]
        for which, edge in enumerate((run.left, run.right)):
            arc, direction = layout.arcs[k + which], 2 * which - 1
            if arc is None or edge.free:
                continue
            cell, t = self._problem.cells[edge.index - 1 + which], edge.position(self._problem)
            state = arc.state(self._problem, 1 - which)
            gap, parting = (
                value - self._equations.obstacle(cell, run.side, t, order) for order, value in enumerate(state)
            )
            through = parting * run.side * direction * self._equations.length
            if abs(gap) < self._target.size * 1e-30 and through > self._tolerance(run.side):
                moved = self._beside(run.side, edge.index, direction, abs(parting))
                yield [replace(run, right=moved) if which else replace(run, left=moved)]

    def _beside(self, side: int, index: int, direction: int, slope: arb) -> ArcEdge:
        """A free edge so far from a breakpoint that the force in between makes up for `slope`.

        Without a force there is no such place, and the edge goes on to the next breakpoint.
        """
        number = index - (direction < 0)
        cell, t = self._problem.cells[number], self._problem.breaks[index].ball.mid()
        most = ((cell.end.ball - cell.start.ball) / 4).mid()
        force = self._equations.force(cell, side, t + direction * most * 2.0**-20)
        if force.is_zero():
            return ArcEdge(side, index + direction)
        distance = slope / force
        return ArcEdge(side, number, (t + direction * (distance if 0 < distance < most else most / 64)).mid())

    def _crossing(self, arc: Arc, side: int) -> ContactStretch | None:
        """A new run where the arc crosses an obstacle most deeply, however narrowly."""
        problem, deepest, run = self._problem, arb(self._tolerance(side)), None
        for element, start, length in arc.placed(problem):
            cell = problem.cells[element.cell]
            states = legendre.probes().states(start, length, element.unknowns)
            depths = [((u - self._equations.obstacle(cell, side, t)) * side).mid() for t, u, *_ in states]
            best = max(range(len(depths)), key=lambda k: float(depths[k]))
            x, depth = legendre.probes().places[best], depths[best]
            if depth > -1e-2 * self._target.size:
                x, depth = self._summit(element.cell, side, start, length, element.unknowns, x, depth)
            if depth > deepest:
                edge = ArcEdge(side, element.cell, (start + length * x).mid())
                deepest, run = depth, ContactStretch(edge, edge)
            for which, u in enumerate((element.unknowns[0], legendre.far_end(length, element.unknowns)[0])):
                index, edge = element.cell + which, arc.edges[which]
                if (element.first, element.last)[which] == which and not (
                    edge.side and element is arc.elements[-which]
                ):
                    point = problem.breaks[index]
                    depth = ((u - self._equations.at(point, problem.obstacle_at(point, cell, side))) * side).mid()
                    if depth > deepest * 0.999 and self._outline.may_rest(side, index):
                        deepest, run = depth / 0.999, self._outline.touch(side, index, depth)
        return run

    def _summit(
        self, index: int, side: int, start: arb, length: arb, unknowns: list[arb], x: arb, depth: arb
    ) -> tuple[arb, arb]:
        """Newton's method for the largest depth on an element, from the best probe."""
        cell, trial = self._problem.cells[index], x
        for _ in range(6):
            t, *state = legendre.state_at(start, length, unknowns, trial)
            gap, slope, bend = (
                value - self._equations.obstacle(cell, side, t, order) for order, value in enumerate(state)
            )
            if gap * side > depth:
                x, depth = trial, (gap * side).mid()
            trial = (trial - slope / bend / length).mid()
            if not (bend * side < 0 and 2.0**-30 < trial < 1 - 2.0**-30):
                break
        return x, depth


def _key(edges: tuple[ArcEdge, ArcEdge]) -> tuple[int, int]:
    first, second = (hash((edge.side, edge.index, edge.place.man_exp() if edge.free else None)) for edge in edges)
    return first, second
