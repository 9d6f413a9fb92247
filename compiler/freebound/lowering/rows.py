"""The row formulas of the discrete problem, one for each region of the grid. docs/schemes.md states them."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from freebound_runtime.base.errors import InputError
from freebound_runtime.formulas.expression import ONE, ZERO, Expr, node, substitute, symbol, total
from freebound_runtime.formulas.linear import linear_form
from freebound_runtime.problems.grid.schemes import Offset, Scheme
from freebound_runtime.problems.grid.stencils import NODES

from ..analysis.derivatives import derivative
from ..analysis.equation import Equation, Flux, ordinary
from ..analysis.forms import simplest_form
from ..analysis.increments import Step, increment
from ..language.boundary import Side
from ..language.differential_model import DifferentialModel
from .ends import End, solved
from .stencil import Stencil

FIRST = {-1: Fraction(-1, 2), 1: Fraction(1, 2)}
SECOND = {-1: Fraction(1), 0: Fraction(-2), 1: Fraction(1)}
REACTION = "g"  # rows hold g(coordinates, u, slopes) as a call, so that its slopes can be told apart
FLUX = "F"  # with its number, the same for a flux that is not linear in the slope


@dataclass(frozen=True)
class Region:
    """The nodes with one row formula. `position` is -1 at an axis's first end, 1 at its last, and 0 between."""

    position: Offset
    row: Expr
    names: Mapping[Expr, str]  # what a reader would call some parts of the row


@dataclass(frozen=True)
class Discretization:
    model: DifferentialModel
    equation: Equation
    scheme: Scheme
    stencil: Stencil
    widths: tuple[Expr, ...]
    ends: dict[Side, End]
    regions: list[Region]


def discretize(model: DifferentialModel, equation: Equation, scheme: Scheme) -> Discretization:
    axes = model.unknown.axes
    ends = {side: solved(model, side) for side in model.boundary}
    widths = tuple(symbol("#h" + f"_{axis}" * (len(axes) > 1)) for axis in axes)
    whole = Discretization(model, equation, scheme, Stencil(model.unknown.name, len(axes)), widths, ends, [])
    if scheme.is_compact:
        _require_plain_laplacian(equation, scheme.name)
    choices = [[0, *(2 * end - 1 for end in (0, 1) if ends[axis, end].kind != "value")] for axis in range(len(axes))]
    whole.regions.extend(_Cell(whole, position).region() for position in itertools.product(*choices))
    return whole


def _require_plain_laplacian(equation: Equation, scheme: str) -> None:
    unknown = equation.unknown
    if equation.fluxes or equation.g.reads(unknown.state[1:]):
        cause = f"the {scheme} scheme needs an equation without {' or '.join(unknown.state[1:])}"
    elif len(set(equation.leading)) > 1:
        cause = f"the {scheme} scheme needs the Laplacian, with one coefficient for both second derivatives"
    else:
        return
    raise InputError(f"{cause}; use the central scheme", "grid.scheme")


class _Cell:
    """The cell around a node: whole between the ends, and a half along each axis on whose end the node lies."""

    def __init__(self, whole: Discretization, position: Offset) -> None:
        self.whole, self.position, self.stencil = whole, position, whole.stencil
        self.unknown, self.equation, self.h = whole.model.unknown, whole.equation, whole.widths
        self.u = self.stencil.value(self.stencil.centre)
        self.coordinates = [symbol(axis) for axis in self.unknown.axes]
        axes = range(len(position))
        self.middle = [self.coordinates[axis] - position[axis] * (self.h[axis] / 4) for axis in axes]
        self.slopes = [self._slope(axis) for axis in axes]
        self.here = dict(zip(self.coordinates, self.middle, strict=True))
        self.here |= {self.unknown.symbol(axis): self.slopes[axis] for axis in axes}
        self.names = {self.slopes[axis]: self.unknown.spelling(axis) + "#" for axis in axes}
        self.names |= {self.middle[axis]: f"{self.unknown.axes[axis]}_middle" for axis in axes if position[axis]}
        self.names |= {(self.h[0] / self.h[axis]) ** 2: "aspect_squared" for axis in axes if axis}

    def _end(self, axis: int) -> End:
        return self.whole.ends[axis, int(self.position[axis] > 0)]

    def _difference(self, weights: dict[int, Fraction], axis: int) -> Expr:
        return self.stencil.difference({self.stencil.along(axis, k): weight for k, weight in weights.items()})

    def _inward(self, axis: int) -> Expr:
        """The change of u, in the axis's direction, between the end node and its neighbour."""
        return -self.position[axis] * self.stencil.step(self.stencil.along(axis, -self.position[axis]))

    def _slope(self, axis: int) -> Expr:
        if not self.position[axis]:
            return self._difference({k: 2 * weight for k, weight in FIRST.items()}, axis) / (2 * self.h[axis])
        chord = self._inward(axis) / self.h[axis]
        return chord if self._end(axis).kind == "implicit" else (chord + self._end(axis).formula) / 2

    def _bend(self, axis: int) -> Expr:
        """h² times the second derivative."""
        if not self.position[axis]:
            return self._difference(SECOND, axis)
        return -2 * self.position[axis] * (self._inward(axis) - self.h[axis] * self._end(axis).formula)

    def region(self) -> Region:
        if any(self.position[axis] and self._end(axis).kind == "implicit" for axis in range(len(self.position))):
            return self._implicit()
        share = Fraction(1, 2 ** sum(map(abs, self.position)))
        if not self.equation.fluxes:
            scheme = self.whole.scheme
            at_its_node_alone = {self.stencil.centre: Fraction(1)}, Fraction(0)
            reaction, cross = at_its_node_alone if any(self.position) else (scheme.reaction, scheme.cross)
            return Region(self.position, share * self._plain(reaction, cross), self.names)
        terms = [substitute(a, self.here) * self._scaled_bend(axis) for axis, a in enumerate(self.equation.leading)]
        terms += [substitute(term.factor, self.here) * self._outflow(term) for term in self.equation.fluxes]
        terms.append(self.h[0] ** 2 * substitute(self.equation.rest, self.here))
        diffusion = [f.factor * _rate(f.flux, self.unknown.symbol(0)) for f in self.equation.fluxes if not f.axis]
        return self._oriented(-(share * total(terms)), total([self.equation.leading[0], *diffusion]))

    def _scaled_bend(self, axis: int) -> Expr:
        return (self.h[0] / self.h[axis]) ** 2 * self._bend(axis) if axis else self._bend(0)

    def _plain(self, weights: Mapping[Offset, Fraction], cross: Fraction) -> Expr:
        """The row of an equation that can be solved for its first second derivative."""
        leading, denominator = self.equation.leading, math.lcm(*(w.denominator for w in weights.values()))
        reaction = total([weight * denominator * self._g(offset) for offset, weight in weights.items()])
        self.names |= {reaction: "weighted_g"} if len(weights) > 1 else {}
        row = (self.h[0] ** 2 / denominator) * reaction
        for axis, coefficient in enumerate(leading):
            ratio = ONE if coefficient is leading[0] else substitute(coefficient / leading[0], self.here)
            row -= ratio * self._scaled_bend(axis)
        if cross:
            product: dict[Offset, Fraction] = {(i, j): SECOND[i] * SECOND[j] for i in SECOND for j in SECOND}
            weight = cross * (1 + (self.h[0] / self.h[1]) ** 2)
            self.names[weight] = "cross_weight"
            row -= weight * self.stencil.difference(product)
        return row

    def _g(self, offset: Offset) -> Expr:
        place = [middle + k * h for middle, k, h in zip(self.middle, offset, self.h, strict=True)]
        slopes = [
            slope if self.equation.g.reads([name]) else ZERO
            for slope, name in zip(self.slopes, self.unknown.state[1:], strict=True)
        ]
        return Expr("call", (*place, self.stencil.value(offset), *slopes), REACTION)

    def _outflow(self, term: Flux) -> Expr:
        """h₀² times the flux's change across the cell, over the cell's width."""
        axis, end = term.axis, self.position[term.axis]
        t, h = self.coordinates[axis], self.h[axis]
        west, east = (self.stencil.along(axis, k) for k in (-1, 1))
        is_linear = linear_form(term.flux, [self.unknown.symbol(axis)]) is not None
        if not end:
            across, bend = self._difference({-1: Fraction(-1), 1: Fraction(1)}, axis), self._bend(axis)
            places = t - h / 2, t + h / 2, h
            values = (self.stencil.value(west) + self.u) / 2, (self.u + self.stencil.value(east)) / 2, across / 2
            slopes = (across - bend) / (2 * h), (across + bend) / (2 * h), bend / h
            if not is_linear:  # so that each coupling is one slope of F
                slopes = -self.stencil.step(west) / h, self.stencil.step(east) / h, bend / h
        else:
            inner = (self.u + self.stencil.value(west if end > 0 else east)) / 2
            places, values, slopes = (
                _ordered(end, *pair)
                for pair in ((t, t - end * (h / 2)), (self.u, inner), (self._end(axis).formula, self._inward(axis) / h))
            )
        steps = {name: (middle, middle, ZERO) for name, middle in zip(self.coordinates, self.middle, strict=True)}
        steps |= {t: places, self.u: values, self.unknown.symbol(axis): slopes}
        self._name_faces(axis, {t.value: places, self.unknown.name: values, "slope": slopes})
        scale = self.h[0] ** 2 / h if axis else h
        plain = None if is_linear else self._flux(term, steps, 1) - self._flux(term, steps, 0)
        before, after = (substitute(term.flux, {name: step[face] for name, step in steps.items()}) for face in (0, 1))
        outflow = increment(term.flux, steps, plain)
        self._name_faces(axis, {"flux": (before, after, after - before)})
        self.names.setdefault(outflow, "outflow")
        if outflow.op == "add" and outflow.args[0].op == "same":
            self.names.setdefault(outflow.args[0].args[1], "flux_change_without_cancelling")
        return ((1 + abs(end)) * scale) * outflow

    def _name_faces(self, axis: int, steps: Mapping[str, Step]) -> None:
        faces = [NODES[self.stencil.along(axis, side)] + "_face" for side in (-1, 1)]
        for stem, step in steps.items():
            for part, suffix in zip(step, (*faces, "change"), strict=True):
                self.names.setdefault(part, f"{stem}_{suffix}")

    def _flux(self, term: Flux, steps: dict[Expr, Step], face: int) -> Expr:
        names = (*self.unknown.axes, *self.unknown.state)
        arguments = tuple(steps[symbol(name)][face] if term.flux.reads([name]) else ZERO for name in names)
        return Expr("call", arguments, f"{FLUX}{self.equation.fluxes.index(term)}")

    def _implicit(self) -> Region:
        """The condition itself, with the slope at the end found from the chord and the equation."""
        condition, slope, end = self._end(0).formula, self.unknown.symbol(0), self.position[0]
        if slope.value not in condition.symbols:
            return self._oriented(condition, derivative(condition, self.unknown.name))
        at_end = self.slopes[0] + end * (self.h[0] / 2) * substitute(self.equation.g, self.here)
        self.here = {slope: at_end}
        return self._oriented(self.h[0] * substitute(condition, self.here), end * _rate(condition, slope))

    def _oriented(self, row: Expr, coefficient: Expr) -> Region:
        """`row` times the sign of `coefficient`, which is read at one state and must hold on the enclosure."""
        model = self.whole.model
        lower, upper = model.lower, model.upper
        inside = (lower + upper) / 2 if lower and upper else lower + 1 if lower else upper - 1 if upper else ONE
        state = {symbol(name): ONE for name in self.unknown.state} | {self.u: inside}
        sample = substitute(substitute(ordinary(coefficient), state), self.here)
        if sample.op == "number" and sample is not ZERO:
            sign = ONE if sample.value > 0 else -ONE
        else:
            otherwise = node("cases", node("less", sample, ZERO), -ONE, ONE / ZERO) if lower or upper else None
            sign = node("cases", node("less", ZERO, sample), ONE, otherwise or -ONE)
        self.names[sign] = "orientation"
        row = sign * row
        if (lower or upper) and coefficient.reads(self.unknown.state):  # the row is undefined where the sign is wrong
            row += ZERO * node("sqrt", sign * substitute(coefficient, self.here))
        return Region(self.position, row, self.names)


def _rate(formula: Expr, slope: Expr) -> Expr:
    """The derivative in the slope, in a form that keeps its sign in intervals: 2|u′| for u′|u′|."""
    rate = derivative(formula, slope.value)
    return simplest_form(rate) if slope.value in rate.symbols else rate


def _ordered(end: int, on_end: Expr, inside: Expr) -> Step:
    before, after = (inside, on_end) if end > 0 else (on_end, inside)
    return before, after, after - before
