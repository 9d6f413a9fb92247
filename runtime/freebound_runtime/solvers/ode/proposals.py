"""The witnesses that the solver proposes: a pair of bounds, or a shot."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from freebound_runtime.problems.ode.statement import LOWER, UPPER
from freebound_runtime.problems.ode.witnesses import ComparisonWitness, ShootingWitness

from . import legendre, meshes, newton, segments
from .arcs import Arc, ArcEdge
from .equations import MarginTarget, PerturbedEquations, Stuck
from .layout import Fitter
from .outline import Outline

_HOPELESS = 70
"""No defect within reach outweighs errors that grow by e to this power."""


def comparison(equations: PerturbedEquations, outline: Outline, target: MarginTarget) -> ComparisonWitness:
    """A supersolution, and from it a subsolution."""
    targets = {side: replace(target, side=side) for side in (UPPER, LOWER)}
    above = Fitter(equations, outline, targets[UPPER]).fit(outline.runs())
    below = Fitter(equations, outline, targets[LOWER]).fit(above.runs, above.arcs)
    return ComparisonWitness(
        breakpoints=tuple(point.enclosure for point in equations.problem.breaks),
        subsolution=tuple(segments.of_layout(equations, targets[LOWER], below)),
        supersolution=tuple(segments.of_layout(equations, targets[UPPER], above)),
    )


def shooting(equations: PerturbedEquations, outline: Outline, target: MarginTarget) -> ShootingWitness:
    """The solution itself, its variation with the last boundary condition, and a tube in which to compare."""
    problem, edges = equations.problem, (ArcEdge(0, 0), ArcEdge(0, len(equations.problem.cells)))
    arc = meshes.first_arc(equations, target, edges, outline.guess)
    if (exponent := _growth_exponent(equations, arc)) > _HOPELESS:
        raise Stuck(f"errors grow too fast, by a factor of up to exp({exponent:.0f})")
    arc = meshes.refined(equations, target, arc)
    nudge = target.size * math.sqrt(target.accuracy)
    nudged = newton.solve(equations, replace(target, nudge=nudge), arc)
    elements = [
        replace(element, unknowns=[(b - a) / nudge for a, b in zip(element.unknowns, other.unknowns, strict=True)])
        for element, other in zip(arc.elements, nudged.elements, strict=True)
    ]
    growth, drift, defect = [], [], 0.0
    for element, start, length in arc.placed(problem):
        for state in legendre.probes().states(start, length, element.unknowns)[1:]:
            g, by_u, by_slope = equations.reaction(problem.cells[element.cell], *state[:3])
            growth.append(abs(float(by_u * length)) / legendre.POINTS)
            drift.append(float(by_slope) if equations.centres else abs(float(by_slope)))
            defect = max(defect, float(equations.margin(target, problem.cells[element.cell], state, g)))
    span = float(equations.length)
    weight = math.sqrt(sum(growth) / span) + 1 / span
    radius = max(1e-14 * target.size, 1e3 * defect / weight**2 * bool(equations.wide))
    constants = {
        "radius": radius,
        "slope_radius": radius * 30 * (weight * 4 + max(*drift, 0)),
        "weight": weight,
        "defect": 2 * defect,
    }
    if not np.isfinite(list(constants.values())).all():
        raise Stuck("the equation's slopes are not finite along the approximation")
    return ShootingWitness(
        breakpoints=tuple(point.enclosure for point in problem.breaks),
        approximation=tuple(segments.polynomials(equations, arc)),
        variation=tuple(segments.polynomials(equations, Arc(edges, elements))),
        radius=Fraction(constants["radius"]),
        slope_radius=Fraction(constants["slope_radius"]),
        weight=Fraction(constants["weight"]),
        defect=Fraction(constants["defect"]),
    )


def _growth_exponent(equations: PerturbedEquations, arc: Arc) -> float:
    """About the least that log G of Theorem 4 can be, whatever the weight."""
    exponent = 0.0
    for element, start, length in arc.placed(equations.problem):
        for state in legendre.gauss().states(start, length, element.unknowns):
            _, by_u, by_slope = map(float, equations.reaction(equations.problem.cells[element.cell], *state[:3]))
            exponent += (math.sqrt(max(by_u, 0)) + max(by_slope, 0)) * float(length) / legendre.POINTS
    return exponent
