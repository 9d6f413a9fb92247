"""Writes solved arcs and the contact between them as a witness's exact segments."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from flint import arb

from freebound_runtime.interval.taylor.balls import ball, fraction
from freebound_runtime.problems.ode.witnesses import (
    AtBreakpoint,
    CurveSegment,
    GivenValue,
    HermiteSegment,
    KnotPlace,
    KnotSlope,
    KnotValue,
    OffObstacle,
    OnObstacle,
    PowerSegment,
    RestingSegment,
)

from . import dead_cores, legendre
from .arcs import Arc, ArcEdge
from .equations import MarginTarget, PerturbedEquations, Stuck
from .layout import ContactLayout


def of_layout(equations: PerturbedEquations, target: MarginTarget, layout: ContactLayout) -> Iterator[CurveSegment]:
    for k, arc in enumerate(layout.arcs):
        if arc:
            yield from _of_arc(equations, target, arc)
        if k < len(layout.runs):
            left, right = layout.runs[k].left, layout.runs[k].right
            for index in range(left.index + 1, right.index + 1):
                yield RestingSegment(AtBreakpoint(index), left.side)
            if right.free:
                yield RestingSegment(_exact(_contact_end(equations, target, right, -1)), left.side)


def polynomials(equations: PerturbedEquations, arc: Arc) -> list[HermiteSegment]:
    """The elements in Hermite's form. Neighbours share one value, and one slope unless the flux parts them."""
    placed = list(arc.placed(equations.problem))
    pieces = []
    for k, (element, start, length) in enumerate(placed):
        value, slope = legendre.far_end(length, element.unknowns)
        knot: KnotPlace = AtBreakpoint(element.cell + 1) if element.last == 1 else _exact(start + length)
        if k + 1 < len(placed):
            following = placed[k + 1][0].unknowns
            value = following[0]
            if element.last < 1 or equations.is_smooth(element.cell + 1):
                slope = following[1]
        elif arc.edges[1].free:
            knot = _exact(arc.edges[1].place)
        values = _exact(element.unknowns[0]), _exact(value)
        slopes = _exact(element.unknowns[1]), _exact(slope)
        bubbles = _shortened([bend * length**2 for bend in element.unknowns[4:]])
        pieces.append(HermiteSegment(knot, values, slopes, bubbles))
    for which, edge in enumerate(arc.edges):
        if not edge.side and equations.problem.ends[which] in equations.centres:
            _set_tip(pieces, which, slope=Fraction(0))
    return pieces


def _set_tip(
    pieces: list[HermiteSegment], which: int, value: KnotValue | None = None, slope: KnotSlope | None = None
) -> None:
    """Change the value or the slope at the left (0) or right (1) end of all the pieces."""
    index = len(pieces) - 1 if which else 0
    values, slopes = list(pieces[index].values), list(pieces[index].slopes)
    if value is not None:
        values[which] = value
    if slope is not None:
        slopes[which] = slope
    pieces[index] = replace(pieces[index], values=(values[0], values[1]), slopes=(slopes[0], slopes[1]))


def _of_arc(equations: PerturbedEquations, target: MarginTarget, arc: Arc) -> Iterator[CurveSegment]:
    """The arc's polynomials, tied to what its edges stand on, with a cap at a pinch or a dead core."""
    smooth_start = arc.end_at(equations.problem, 0) in equations.removable
    pieces = _with_exact_start(equations, arc) if smooth_start else polynomials(equations, arc)
    caps: list[list[CurveSegment]] = [[], []]
    for which, edge in enumerate(arc.edges):
        if arc.end_at(equations.problem, which) in equations.pinched:
            caps[which].append(_line(equations, arc, which))
        elif edge.core:
            height = -edge.side * edge.core.height
            _set_tip(pieces, which, OffObstacle(edge.side, height))
            knot = _contact_end(equations, target, edge, 1) if which else edge.place
            caps[which].append(PowerSegment(_exact(knot), edge.side, height, edge.core.exponent, from_end=bool(which)))
        elif edge.side:
            _set_tip(pieces, which, OnObstacle(edge.side), OnObstacle(edge.side) if edge.free else None)
        elif equations.exact_end(equations.problem.ends[which]):
            _set_tip(pieces, which, GivenValue())
    yield from (*caps[0], *pieces, *caps[1])


def _contact_end(equations: PerturbedEquations, target: MarginTarget, edge: ArcEdge, direction: int) -> arb:
    """Where contact ends. At a dead core a power lies between that place and the edge."""
    if not edge.core:
        return edge.place
    cell = equations.problem.cells[edge.index]
    return edge.place + direction * dead_cores.tail(equations, target, cell, edge.side, edge.place, edge.core)[0]


def _with_exact_start(equations: PerturbedEquations, arc: Arc) -> list[HermiteSegment]:
    """The pieces, with a power of 2 as the first length, so that poles such as those of u'/t - u/t² cancel exactly."""
    first, start, length = next(arc.placed(equations.problem))
    step = Fraction(2) ** (math.floor(math.log2(float(length))) - 1)
    elements = [*first.parts(length, step / fraction(length)), *arc.elements[1:]]
    pieces = polynomials(equations, Arc(arc.edges, elements))
    pieces[0] = replace(pieces[0], to=fraction(start) + step)
    _set_tip(pieces, 0, slope=_shortened([first.unknowns[1]])[0])
    return pieces


def _line(equations: PerturbedEquations, arc: Arc, which: int) -> HermiteSegment:
    """The piece between a pinched end and the place where the arc stops."""
    problem, end = equations.problem, equations.problem.ends[which]
    assert end.given
    _, start, length = end.nearest(list(arc.placed(problem)))
    knot, value = start + length * which, _exact(arc.state(problem, which)[0])
    slope = _exact((ball(value) - equations.at(end.point, end.given)) / (knot - end.point.ball))
    if which:
        return HermiteSegment(AtBreakpoint(len(problem.cells)), (value, GivenValue()), (slope, slope))
    return HermiteSegment(_exact(knot), (GivenValue(), value), (slope, slope))


def _exact(value: arb) -> Fraction:
    if not value.is_finite():
        raise Stuck("the approximation is not finite")
    return fraction(value)


def _shortened(coefficients: list[arb]) -> tuple[Fraction, ...]:
    """Rounded to a common unit, far below the largest."""
    exact = [_exact(entry) for entry in coefficients]
    largest = max(map(abs, exact)) or Fraction(1)
    unit = Fraction(2) ** (largest.numerator.bit_length() - largest.denominator.bit_length() - 170)
    return tuple(round(entry / unit) * unit for entry in exact)
