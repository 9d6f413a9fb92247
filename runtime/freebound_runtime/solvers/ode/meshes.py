"""A first mesh for an arc from the grid's solution, and its refinement until the defect is within the margin."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import arb

from freebound_runtime.interval.taylor.balls import ball
from freebound_runtime.problems.ode.problem import OdeEnd

from . import dead_cores, legendre, newton
from .arcs import Arc, ArcEdge, ArcElement
from .collocation import Array
from .equations import MarginTarget, PerturbedEquations, Stuck

Guess = Callable[[Array], Array]
_MOST_ELEMENTS = 600
_ROUNDS = 60
_GRADING = 6
_FINEST = 2.0**-110
_PINCH = 38
"""An arc stops short of a pinched end by 4 to minus this power of its length. A line covers the rest."""
_FLOOR = 1e-10
"""A first guess keeps this share of its size away from an obstacle beyond which the reaction may be undefined."""


def first_arc(equations: PerturbedEquations, target: MarginTarget, edges: tuple[ArcEdge, ArcEdge], guess: Guess) -> Arc:
    """An arc through the guess, roughly solved with its free edges held, on a mesh that is graded towards layers."""
    problem, arc = equations.problem, Arc(edges, [])
    if not arc.cells:
        raise Stuck("two stretches of contact overlap, as they do where the obstacles coincide")
    ends = [arc.end_at(problem, which) for which in (0, 1)]
    for tip, edge in zip(ends, edges, strict=True):
        if tip and not edge.side and tip.is_singular:
            _require_covered(equations, tip, guess)
    for cell in arc.cells:
        start, end = arc.extent(problem, cell)
        if not start < end:
            raise newton.Escape(0, None)
        shares = {Fraction(0), Fraction(1)}
        for which in (0, 1):
            outer = edges[which] if cell == arc.cells[-which] else None
            levels = _levels(equations, cell, (start, end)[which], (end - start) * (1 - 2 * which), outer, guess)
            shares |= {abs(which - Fraction(1, 2**level)) for level in range(1, levels + 1)}
        if equations.wide:
            shares |= {Fraction(k, 8) for k in range(8)}
        for which in (which for which in (0, 1) if ends[which] in equations.pinched and cell == arc.cells[-which]):
            shares |= {abs(which - Fraction(1, 4**level)) for level in range(1, _PINCH + 1)}
            shares.remove(Fraction(which))
        for first, last in itertools.pairwise(sorted(shares)):
            arc.elements.extend(_fitted(equations, target, arc, ArcElement(cell, first, last, []), guess))
    return newton.solve(equations, target, arc, frozen=True, rough=True)


def _require_covered(equations: PerturbedEquations, end: OdeEnd, guess: Guess) -> None:
    """Give up at once on an arc that reaches a singular end at which no theorem could accept it."""
    names, singular = equations.names, f"the equation is singular at {end.point}"
    if end in equations.centres:
        if equations.blows_up(end, arb(guess(np.array([float(end.point.ball)]))[0])):
            raise Stuck(f"{singular}, and not as at a centre: {names.u}'' is unbounded there when {names.slope} = 0")
    elif end not in (*equations.pinched, *equations.removable):
        raise Stuck(f"{singular}, in a way that the theorems do not cover")


def _levels(equations: PerturbedEquations, index: int, t: arb, span: arb, edge: ArcEdge | None, guess: Guess) -> int:
    """How often to halve towards one end of a cell, to reach the scale on which the equation can vary there."""
    cell = equations.problem.cells[index]
    if edge and edge.core:
        scale = dead_cores.reach(equations, cell, edge.side, t, edge.core.exponent, ball(edge.core.height))
        return max(math.ceil(math.log2(abs(float(span / scale)))), 1)
    near = float(t + span / 64)
    values = guess(np.array([float(t), near]))
    _, growth, drift = equations.reaction(cell, t, arb(values[0]), arb(values[1] - values[0]) / (span / 64))
    rate = abs(float(span)) * (math.sqrt(abs(float(growth))) + abs(float(drift)))
    return min(math.ceil(math.log2(rate / 4)), 40) if 8 < rate < math.inf else 0


def _fitted(
    equations: PerturbedEquations, target: MarginTarget, arc: Arc, element: ArcElement, guess: Guess
) -> list[ArcElement]:
    """Interpolants of the guess, halved until they follow it."""
    ((_, start, length),) = Arc(arc.edges, [element]).placed(equations.problem)
    base, samples = _guessed(equations, target, arc, start, length, guess)
    wiggle = np.abs(np.polynomial.chebyshev.chebfit(2 * legendre.CHEBYSHEV - 1, samples, len(samples) - 1)[12:]).max()
    rough = wiggle > 1e-4 * target.size and length > equations.length / 64
    if target.relative and not any(edge.core for edge in arc.edges):
        base = equations.obstacle(equations.problem.cells[element.cell], target.relative, start + length / 2)
        gaps = np.maximum((float(base) - samples) * target.relative, _FLOOR * target.size)
        rough = rough or (gaps.max() > 100 * gaps.min() and length > equations.length / 256)
        samples = -target.relative * gaps
    if rough:
        middle = (element.first + element.last) / 2
        halves = replace(element, last=middle), replace(element, first=middle)
        return [part for half in halves for part in _fitted(equations, target, arc, half, guess)]
    if length < equations.length * 1e-9 and not any(edge.core for edge in arc.edges):
        samples = np.full_like(samples, samples[0])
    return [replace(element, unknowns=legendre.through(base, samples, length))]


def _guessed(
    equations: PerturbedEquations, target: MarginTarget, arc: Arc, start: arb, length: arb, guess: Guess
) -> tuple[arb, Array]:
    """The guess at an element's Chebyshev points, as offsets from a base. Near a dead core it is the power law."""
    offsets = float(length) * legendre.CHEBYSHEV
    base, samples = arb(0), guess(float(start) + offsets)
    for edge in (edge for edge in arc.edges if edge.core):
        assert edge.core
        cell, height = equations.problem.cells[edge.index], ball(edge.core.height)
        scale = float(dead_cores.reach(equations, cell, edge.side, edge.place, edge.core.exponent, height))
        power = float(height) * (1 + np.abs(float(start - edge.place) + offsets) / scale) ** float(edge.core.exponent)
        level = equations.obstacle(cell, edge.side, edge.place)
        base, samples = level, samples + float(base - level)
        share = 1 / (1 + (power / (dead_cores.NEAR * target.size)) ** 3)
        samples = (1 - share) * samples - share * edge.side * power
    return base, samples


def refined(equations: PerturbedEquations, target: MarginTarget, arc: Arc) -> Arc:
    """The arc, solved on a mesh on which the defect is well within the margin.

    Where no polynomial will do, as at a kink in u, the mesh closes in until a larger margin there costs nothing.
    """
    for _ in range(_ROUNDS):
        arc = newton.solve(equations, target, arc)
        placed = list(arc.placed(equations.problem))
        defects = [_defect(equations, target, *entry) for entry in placed]
        worst = max(ratio for ratio, _ in defects)
        if worst <= (0.08 if equations.wide else 0.3):
            return arc
        elements: list[ArcElement] = []
        for (element, _, length), (ratio, defect) in zip(placed, defects, strict=True):
            share = float(length / equations.length)
            if ratio <= max(0.02 if equations.wide else 0.1, worst * 1e-6):
                elements.append(replace(element, splits=0))
            elif share < 1e-6 and ratio * share < 100 and target.side:
                elements.append(replace(element, boost=element.boost + 8 * defect))
            elif element.splits < 3:
                elements += element.halves(length)
            elif (element.first == 0) != (element.last == 1):
                elements += _graded(element, length, int(element.last == 1))
            else:
                elements += [part for half in element.halves(length) for part in half.halves(length / 2)]
        if len(elements) > _MOST_ELEMENTS or any(part.last - part.first < _FINEST for part in elements):
            break
        arc = Arc(arc.edges, elements)
    raise Stuck("the solution is too rough to be followed by piecewise polynomials within the limits")


def _graded(element: ArcElement, length: arb, which: int) -> list[ArcElement]:
    """The element, halved again and again towards its left (0) or right (1) end, where the solution is not analytic."""
    parts = []
    for level in range(_GRADING):
        halves = element.halves(length / 2**level)
        element = halves[which]
        parts.append(replace(halves[1 - which], splits=0))
    return sorted([*parts, element], key=lambda part: part.first)


def _defect(
    equations: PerturbedEquations, target: MarginTarget, element: ArcElement, start: arb, length: arb
) -> tuple[float, arb]:
    """The largest shortfall of the margin between the collocation points, relative to the margin and absolutely."""
    cell, ratio, largest = equations.problem.cells[element.cell], 0.0, arb(0)
    for state in legendre.probes().states(start, length, element.unknowns):
        g = equations.reaction(cell, *state[:3])[0]
        margin = equations.margin(target, cell, state, g) + element.boost
        defect = abs(g - state[3] - margin * target.side).mid()
        if not (defect / margin).is_finite():
            return 1e30, largest
        ratio, largest = max(ratio, float(defect / margin)), max(largest, defect)
    return ratio, largest
