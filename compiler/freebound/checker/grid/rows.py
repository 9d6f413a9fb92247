"""The rows of the discrete problem, as docs/schemes.md states them, each up to a positive factor."""

import itertools
from typing import NamedTuple

from flint import fmpq

from freebound.checker.core import fields
from freebound.checker.core.algebra import derivative
from freebound.checker.core.duals import Number, combination, plain, reciprocal
from freebound.checker.core.formulas import Known
from freebound.checker.core.numbers import BELOW, HALF, INFINITY, ONE, InfiniteEnd, low, sign
from freebound.checker.core.pieces import Piece
from freebound.checker.core.problem import StatedProblem
from freebound.checker.core.sides import END, LOWER, START, UPPER, EndPair, side_of_index
from freebound.checker.finite.system import Bound, UnknownValues, fixed_unknowns
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import Expr

from .equation import BoundaryValueModel
from .terms import SLOPES, STATE, U

SCHEMES = ("central", "mehrstellen")
_Node = tuple[int, ...]  # its index on each axis
_TWELFTH = fmpq(1, 12)
_SECOND_DIFFERENCE = {-1: 1, 0: -2, 1: 1}


class _CellState(NamedTuple):
    """What a row reads of its node's cell, which is halved across each side that the node lies on."""

    here: Known  # the place, u and the slopes, at which the equation is taken
    chords: list[EndPair[Number] | None]  # by axis: the slopes at the cell's two faces, if a flux needs them
    bends: list[Number]  # by axis: the second difference


class SchemeRows:
    """A `RowSystem` with one unknown for each node without a given value."""

    def __init__(self, problem: StatedProblem, piece: Piece) -> None:
        self.model = model = BoundaryValueModel(problem, piece)
        self.formulas, self._value, self._terms = model.formulas, model.formulas.value, model.terms
        self._scheme = fields.choice(problem.scheme, SCHEMES, "scheme")
        problem.require_agreement("scheme", self._scheme, model.grid.get("scheme", "central"))
        if self._scheme == "mehrstellen" and (self._terms.fluxes or len(set(self._terms.leading)) > 1):
            raise Unproved("the equation does not suit the Mehrstellen scheme")
        self._axes = model.nodes()
        self._shape = tuple(map(len, self._axes))
        self._strides = [self._shape[1], 1] if len(self._shape) == 2 else [1]
        self._h = [(end - start) * fmpq(1, n - 1) for (start, end), n in zip(model.domain, self._shape, strict=True)]
        self._over_h = [reciprocal(h) for h in self._h]
        self._over_h2 = [over * over for over in self._over_h]

        every = list(itertools.product(*map(range, self._shape)))
        self.given = {place: value for place, node in enumerate(every) if (value := self._given(node)) is not None}
        self.places = [place for place in range(len(every)) if place not in self.given]
        self._numbers = {place: i for i, place in enumerate(self.places)}
        self._nodes = [every[place] for place in self.places]
        self.lower, self.upper = self._bounds(LOWER, BELOW), self._bounds(UPPER, INFINITY)
        self.fixed = fixed_unknowns(self.lower, self.upper, self._are_alike)

    def _at(self, node: _Node) -> Known:
        return {name: axis[k] for name, axis, k in zip(self.model.axes, self._axes, node, strict=True)}

    def _sides(self, node: _Node) -> list[int]:
        return [side_of_index(k, count) for k, count in zip(node, self._shape, strict=True)]

    def _given(self, node: _Node) -> Number | None:
        """At a corner, two given values are averaged."""
        conditions = [self.model.conditions[axis].at(side) for axis, side in enumerate(self._sides(node)) if side]
        values = [self._value(formula, self._at(node)) for kind, formula in conditions if kind == "value"]
        if len(values) == 2:
            return (values[0] + values[1]) * HALF
        return values[0] if values else None

    def _bounds(self, side: int, absent: InfiniteEnd) -> list[Bound]:
        obstacle = self.model.obstacles.get(side)
        return [absent if obstacle is None else self._value(obstacle, self._at(node)) for node in self._nodes]

    def _are_alike(self, i: int) -> bool:
        known, obstacles = self._at(self._nodes[i]), self.model.obstacles
        return self.formulas.branch(obstacles[LOWER], known) is self.formulas.branch(obstacles[UPPER], known)

    def _u(self, place: int, x: UnknownValues) -> Number:
        return self.given[place] if place in self.given else x[self._numbers[place]]

    def _beside(self, i: int, axis: int, step: int, x: UnknownValues) -> Number:
        """u at so many steps along an axis from unknown i."""
        return self._u(self.places[i] + step * self._strides[axis], x)

    def row(self, i: int, x: UnknownValues) -> Number:
        sides = self._sides(self._nodes[i])
        if sides[0] and self.model.conditions[0].at(sides[0]).kind == "implicit":
            return self._implicit(i, x, sides[0])
        cell = self._cell(i, x, sides)
        if self._scheme == "mehrstellen" and not any(sides):
            return self._mehrstellen(i, x, cell)
        if self._terms.fluxes:
            return self._conservative(i, x, cell, sides)
        return self._central(cell)

    def _cell(self, i: int, x: UnknownValues, sides: list[int]) -> _CellState:
        u = x[i]
        at_node = self._at(self._nodes[i]) | {U: u}
        cell = _CellState(at_node.copy(), [], [])
        for axis, side in enumerate(sides):
            over_h = self._over_h[axis]
            if side:  # a half cell, whose outer face has the slope that the condition gives
                inner = (u - self._beside(i, axis, -side, x)) * (over_h * side)
                outer = self._value(self.model.conditions[axis].at(side).formula, at_node.copy())
                chords = EndPair(outer, inner) if side == START else EndPair(inner, outer)
                cell.here[self.model.axes[axis]] -= self._h[axis] * fmpq(side, 4)
                cell.here[SLOPES[axis]] = (chords.start + chords.end) * HALF
                cell.chords.append(chords)
                cell.bends.append((chords.end - chords.start) * (over_h * 2))
            else:
                before, after = self._beside(i, axis, -1, x), self._beside(i, axis, 1, x)
                if SLOPES[axis].value in self._terms.symbols:
                    cell.here[SLOPES[axis]] = (after - before) * (over_h * HALF)
                cell.chords.append(EndPair((u - before) * over_h, (after - u) * over_h) if self._terms.fluxes else None)
                cell.bends.append((before + after + u * -2) * self._over_h2[axis])
        return cell

    def _central(self, cell: _CellState) -> Number:
        """g − δxx − (B/A)·δyy."""
        first, *others = self._terms.leading
        ratios = [ONE if other is first else self._value(other / first, cell.here) for other in others]
        return self._value(self._terms.g, cell.here) - combination(zip([ONE, *ratios], cell.bends, strict=True))

    def _mehrstellen(self, i: int, x: UnknownValues, cell: _CellState) -> Number:
        """A weighted mean of g, minus δxx + δyy + (hx² + hy²)/12·δxx δyy."""
        node = self._nodes[i]

        def g(axis: int, step: int) -> Number:
            near = tuple(k + step if other == axis else k for other, k in enumerate(node))
            return self._value(self._terms.g, self._at(near) | {U: self._beside(i, axis, step, x)})

        terms: list[tuple[Number, Number]] = [
            (_TWELFTH, g(axis, step)) for axis in range(len(node)) for step in (-1, 1)
        ]
        terms.append((_TWELFTH * (12 - len(terms)), g(0, 0)))
        terms += [(-ONE, bend) for bend in cell.bends]
        if len(node) == 2:
            factor = -(self._over_h2[0] + self._over_h2[1]) * _TWELFTH
            for (j, along_x), (k, along_y) in itertools.product(_SECOND_DIFFERENCE.items(), repeat=2):
                u = self._u(self.places[i] + j * self._strides[0] + k * self._strides[1], x)
                terms.append((factor * (along_x * along_y), u))
        return combination(terms)

    def _conservative(self, i: int, x: UnknownValues, cell: _CellState, sides: list[int]) -> Number:
        """−σ times the equation, with each flux differenced between the cell's faces."""
        here = cell.here
        terms = [(self._value(a, here), bend) for a, bend in zip(self._terms.leading, cell.bends, strict=True)]
        for factor, flux, axis in self._terms.fluxes:
            before = self._value(flux, self._face(i, x, cell, axis, START))
            after = self._value(flux, self._face(i, x, cell, axis, END))
            over_width = self._over_h[axis] * (2 if sides[axis] else 1)
            terms.append((self._value(factor, here), (after - before) * over_width))
        equation = combination([*terms, (ONE, self._value(self._terms.rest, here))])
        return equation * -self._orientation(self._terms.diffusion, here)

    def _face(self, i: int, x: UnknownValues, cell: _CellState, axis: int, face: int) -> Known:
        """The state on a face of the cell. That is midway to the neighbour, or at the node if it lies on that side."""
        node, chords = self._nodes[i], cell.chords[axis]
        assert chords is not None
        step = 0 if face == self._sides(node)[axis] else face
        known = {name: cell.here[name] for name in self.model.axes}
        known[self.model.axes[axis]] = self._axes[axis][node[axis]] + self._h[axis] * fmpq(step, 2)
        known[U] = (x[i] + self._beside(i, axis, step, x)) * HALF
        known[SLOPES[axis]] = chords.at(face)
        return known

    def _implicit(self, i: int, x: UnknownValues, side: int) -> Number:
        """±B(u, u'), where u' is the chord, carried to the end by the equation."""
        condition, slope, t = self.model.conditions[0].at(side).formula, SLOPES[0], self.model.axes[0]
        known = self._at(self._nodes[i]) | {U: x[i]}
        if slope.value not in condition.symbols:
            return self._value(condition, known) * self._orientation(derivative(condition, U), known)
        chord = (x[i] - self._beside(i, 0, -side, x)) * (self._over_h[0] * side)
        g = self._value(self._terms.g, known | {t: known[t] - self._h[0] * fmpq(side, 4), slope: chord})
        known[slope] = chord + g * (self._h[0] * fmpq(side, 2))
        return self._value(condition, known) * self._orientation(side * derivative(condition, slope), known)

    def _orientation(self, coefficient: Expr, here: Known) -> int:
        """σ: the coefficient's sign at one state between the obstacles. Without an obstacle, either sign will do."""
        if not self.model.obstacles:
            return 1
        place = {name: here[name] for name in self.model.axes}
        sample: Known = place | dict.fromkeys((U, *SLOPES), ONE)
        if U.value in coefficient.symbols:
            inside = [self._value(formula, place.copy()) - side for side, formula in self.model.obstacles.items()]
            sample[U] = (inside[0] + inside[1]) * HALF if len(inside) == 2 else inside[0]
        orientation = sign(self._value(coefficient, sample))
        ranges: Known = {name: plain(value) for name, value in here.items() if name.op == "symbol"}  # it may jump
        is_kept = not coefficient.reads(STATE) or low(self._value(coefficient, ranges) * orientation) >= 0
        if not (orientation and is_kept):
            raise Unproved("the diffusion, or a condition's slope in u', is not shown to keep one sign")
        return orientation
