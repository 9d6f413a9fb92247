"""Writes approximations as the exact, JSON-able witnesses that docs/continuous.md describes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from freebound_runtime.interval.taylor.balls import arb, ball, fraction
from freebound_runtime.problems.ode.problem import LOWER, OBSTACLES, UPPER, OdeProblem
from freebound_runtime.proofs.ode.theorems import COMPARISON, SHOOTING

from . import dead_cores, legendre, meshes, newton
from .arcs import Arc, ArcEdge
from .equations import MarginTarget, PerturbedEquations, Stuck
from .layout import ContactLayout, Fitter
from .outline import Outline

Entry = dict[str, Any]
_HOPELESS = 70
"""No defect within reach outweighs errors that grow by e to this power."""


def comparison(equations: PerturbedEquations, outline: Outline, target: MarginTarget) -> Entry:
    """A supersolution, and from it a subsolution."""
    targets = {side: replace(target, side=side) for side in (UPPER, LOWER)}
    above = Fitter(equations, outline, targets[UPPER]).fit(outline.runs())
    below = Fitter(equations, outline, targets[LOWER]).fit(above.runs, above.arcs)
    return {
        "theorem": COMPARISON,
        "breakpoints": _breakpoints(equations.problem),
        "subsolution": list(_curve(equations, targets[LOWER], below)),
        "supersolution": list(_curve(equations, targets[UPPER], above)),
    }


def shooting(equations: PerturbedEquations, outline: Outline, target: MarginTarget) -> Entry:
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
    return {
        "theorem": SHOOTING,
        "breakpoints": _breakpoints(problem),
        "approximation": _polynomials(equations, arc),
        "variation": _polynomials(equations, Arc(edges, elements)),
        **{key: str(Fraction(value)) for key, value in constants.items()},
    }


def _growth_exponent(equations: PerturbedEquations, arc: Arc) -> float:
    """About the least that log G of Theorem 4 can be, whatever the weight."""
    exponent = 0.0
    for element, start, length in arc.placed(equations.problem):
        for state in legendre.gauss().states(start, length, element.unknowns):
            _, by_u, by_slope = map(float, equations.reaction(equations.problem.cells[element.cell], *state[:3]))
            exponent += (math.sqrt(max(by_u, 0)) + max(by_slope, 0)) * float(length) / legendre.POINTS
    return exponent


def _text(value: arb) -> str:
    if not value.is_finite():
        raise Stuck("the approximation is not finite")
    return str(fraction(value))


def _breakpoints(problem: OdeProblem) -> list[Entry]:
    return [
        {
            "lo": str(point.enclosure.lo),
            "hi": str(point.enclosure.hi),
            **({"formula": str(point.formula)} if point.formula else {"root_of": str(next(iter(point.roots)))}),
        }
        for point in problem.breaks
    ]


def _curve(equations: PerturbedEquations, target: MarginTarget, layout: ContactLayout) -> Iterator[Entry]:
    for k, arc in enumerate(layout.arcs):
        if arc:
            yield from _arc(equations, target, arc)
        if k < len(layout.runs):
            left, right = layout.runs[k].left, layout.runs[k].right
            knots: list[int | str] = list(range(left.index + 1, right.index + 1))
            knots += [_text(_contact_end(equations, target, right, -1))] if right.free else []
            yield from ({"kind": OBSTACLES[left.side], "to": knot} for knot in knots)


def _contact_end(equations: PerturbedEquations, target: MarginTarget, edge: ArcEdge, direction: int) -> arb:
    """Where contact ends. At a dead core a power lies between that place and the edge."""
    if not edge.core:
        return edge.place
    cell = equations.problem.cells[edge.index]
    return edge.place + direction * dead_cores.tail(equations, target, cell, edge.side, edge.place, edge.core)[0]


def _arc(equations: PerturbedEquations, target: MarginTarget, arc: Arc) -> Iterator[Entry]:
    smooth_start = arc.end_at(equations.problem, 0) in equations.removable
    pieces = _with_exact_start(equations, arc) if smooth_start else _polynomials(equations, arc)
    caps: list[list[Entry]] = [[], []]
    for which, edge in enumerate(arc.edges):
        piece, end = pieces[-which], equations.problem.ends[which]
        if arc.end_at(equations.problem, which) in equations.pinched:
            caps[which].append(_line(equations, arc, which, piece["values"][which]))
        elif edge.core:
            name, height = OBSTACLES[edge.side], str(-edge.side * edge.core.height)
            piece["values"][which] = [name, height]
            power = {"kind": "power", "obstacle": name, "height": height, "exponent": str(edge.core.exponent)}
            knot = _contact_end(equations, target, edge, 1) if which else edge.place
            caps[which].append({**power, "from": ("start", "end")[which], "to": _text(knot)})
        elif edge.side:
            piece["values"][which] = OBSTACLES[edge.side]
            piece["slopes"][which] = OBSTACLES[edge.side] if edge.free else piece["slopes"][which]
        elif equations.exact_end(end):
            piece["values"][which] = "given"
    yield from (*caps[0], *pieces, *caps[1])


def _with_exact_start(equations: PerturbedEquations, arc: Arc) -> list[Entry]:
    """The pieces, with a power of 2 as the first length, so that poles such as those of u'/t - u/t² cancel exactly."""
    first, start, length = next(arc.placed(equations.problem))
    step = Fraction(2) ** (math.floor(math.log2(float(length))) - 1)
    elements = [*first.parts(length, step / fraction(length)), *arc.elements[1:]]
    pieces = _polynomials(equations, Arc(arc.edges, elements))
    pieces[0]["to"] = str(fraction(start) + step)
    (pieces[0]["slopes"][0],) = _shortened([first.unknowns[1]])
    return pieces


def _line(equations: PerturbedEquations, arc: Arc, which: int, value: str) -> Entry:
    """The piece between a pinched end and the arc, which has this value where it stops."""
    problem, end = equations.problem, equations.problem.ends[which]
    assert end.given
    _, start, length = list(arc.placed(problem))[-which]
    knot = start + length * which
    slope = _text((ball(Fraction(value)) - equations.at(end.point, end.given)) / (knot - end.point.ball))
    return {
        "kind": "polynomial",
        "to": len(problem.cells) if which else _text(knot),
        "values": [value, "given"] if which else ["given", value],
        "slopes": [slope, slope],
        "bubbles": [],
    }


def _polynomials(equations: PerturbedEquations, arc: Arc) -> list[Entry]:
    """The elements in Hermite's form. Neighbours share one value, and one slope unless the flux parts them."""
    placed = list(arc.placed(equations.problem))
    pieces: list[Entry] = []
    for k, (element, start, length) in enumerate(placed):
        value, slope = legendre.far_end(length, element.unknowns)
        knot: int | str = element.cell + 1 if element.last == 1 else _text(start + length)
        if k + 1 < len(placed):
            following = placed[k + 1][0].unknowns
            value, slope = (
                following[0],
                following[1] if element.last < 1 or equations.is_smooth(element.cell + 1) else slope,
            )
        elif arc.edges[1].free:
            knot = _text(arc.edges[1].place)
        bubbles = [bend * length**2 for bend in element.unknowns[4:]]
        pieces.append(
            {
                "kind": "polynomial",
                "to": knot,
                "values": [_text(element.unknowns[0]), _text(value)],
                "slopes": [_text(element.unknowns[1]), _text(slope)],
                "bubbles": _shortened(bubbles),
            }
        )
    for which, edge in enumerate(arc.edges):
        if not edge.side and equations.problem.ends[which] in equations.centres:
            pieces[-which]["slopes"][which] = "0"
    return pieces


def _shortened(coefficients: list[arb]) -> list[str]:
    """Rounded to a common unit, far below the largest."""
    largest = max(abs(fraction(entry)) for entry in coefficients) or Fraction(1)
    unit = Fraction(2) ** (largest.numerator.bit_length() - largest.denominator.bit_length() - 170)
    return [str(round(fraction(entry) / unit) * unit) for entry in coefficients]
