"""The rows of the discrete problem, as docs/schemes.md states them, each up to a positive factor."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from freebound.checker.core import fields
from freebound.checker.core.algebra import derivative
from freebound.checker.core.duals import combination, plain
from freebound.checker.core.fields import LARGEST, field, typed
from freebound.checker.core.formulas import Known, Piece, fixed_unknowns
from freebound.checker.core.numbers import BELOW, HALF, INFINITY, ONE, Number, fmpq, low, reciprocal, sign
from freebound_runtime.base.errors import InputError, Unproved
from freebound_runtime.formulas.expression import Expr

from .equation import SLOPES, STATE, Equation, U

Node = tuple[int, ...]
_TWELFTH = fmpq(1, 12)


def nodes(equation: Equation, certificate: Mapping[str, Any]) -> list[list[Number]]:
    """Each axis's exact nodes, ends included."""
    sizes = [typed(n, int, "n") for n in fields.sized(field(certificate, "n", list), len(equation.axes), "n")]
    own = equation.grid.get("n")
    fields.require_agreement(certificate, "n", [own] * len(sizes) if isinstance(own, int) else own)
    if min(sizes) < 1 or math.prod(n + 2 for n in sizes) > LARGEST:
        raise InputError(f"must be positive, and give at most {LARGEST:,} nodes", "n")
    return [
        [a * fmpq(n + 1 - k, n + 1) + b * fmpq(k, n + 1) for k in range(n + 2)]
        for (a, b), n in zip(equation.domain, sizes, strict=True)
    ]


class Grid:
    def __init__(self, spec: Mapping[str, Any], certificate: Mapping[str, Any], piece: Piece) -> None:
        self.equation = equation = Equation(spec, piece)
        self.formulas, self._value = equation.formulas, equation.formulas.value
        self._compact = fields.choice(certificate.get("scheme"), ("central", "mehrstellen"), "scheme") != "central"
        fields.require_agreement(certificate, "scheme", equation.grid.get("scheme", "central"))
        if self._compact and (equation.fluxes or len(set(equation.leading)) > 1):
            raise Unproved("the equation does not suit the Mehrstellen scheme")
        self._axes = nodes(equation, certificate)
        self.shape = tuple(map(len, self._axes))
        self._strides = (self.shape[1], 1) if self.shape[1:] else (1,)
        self._h = [(b - a) * fmpq(1, count - 1) for (a, b), count in zip(equation.domain, self.shape, strict=True)]
        self._over_h = list(map(reciprocal, self._h))
        self._over_h2 = [over * over for over in self._over_h]
        every = list(itertools.product(*map(range, self.shape)))
        self.given = {place: value for place, node in enumerate(every) if (value := self._given(node)) is not None}
        self.places = [place for place in range(len(every)) if place not in self.given]
        self._numbers, self._nodes = {place: i for i, place in enumerate(self.places)}, [every[k] for k in self.places]
        self.lower, self.upper = (
            [self._value(equation.obstacles[side], self._at(node)) for node in self._nodes]
            if side in equation.obstacles
            else [absent] * len(self.places)
            for side, absent in ((-1, BELOW), (1, INFINITY))
        )
        self.fixed = fixed_unknowns(self.lower, self.upper, self._are_alike)

    def _are_alike(self, i: int) -> bool:
        a, b = (self.formulas.branch(self.equation.obstacles[side], self._at(self._nodes[i])) for side in (-1, 1))
        return a is b

    def _at(self, node: Node) -> Known:
        return {name: axis[k] for name, axis, k in zip(self.equation.axes, self._axes, node, strict=True)}

    def _sides(self, node: Node) -> list[int]:
        return [(k == count - 1) - (k == 0) for k, count in zip(node, self.shape, strict=True)]

    def _given(self, node: Node) -> Number | None:
        conditions = [self.equation.conditions[axis, side] for axis, side in enumerate(self._sides(node)) if side]
        values = [self._value(formula, self._at(node)) for kind, formula in conditions if kind == "value"]
        return (values[0] + values[1]) * HALF if values[1:] else values[0] if values else None

    def _u(self, place: int, x: Sequence[Number]) -> Number:
        return self.given[place] if place in self.given else x[self._numbers[place]]

    def row(self, i: int, x: Sequence[Number]) -> Number:
        equation, node, place, u = self.equation, self._nodes[i], self.places[i], x[i]
        sides, known = self._sides(node), self._at(node) | {U: u}
        if sides[0] and equation.conditions[0, sides[0]].kind == "implicit":
            return self._implicit(known, sides[0], self._u(place - sides[0], x))
        here, chords, bends = known.copy(), [], []  # chords: the slopes at the cell's two faces
        for axis, side in enumerate(sides):
            stride, over_h = self._strides[axis], self._over_h[axis]
            if side:
                inner = (u - self._u(place - side * stride, x)) * (over_h * side)
                chords.append([inner, self._value(equation.conditions[axis, side].formula, known.copy())][::side])
                here[equation.axes[axis]] -= self._h[axis] * fmpq(side, 4)
                here[SLOPES[axis]] = (chords[axis][0] + chords[axis][1]) * HALF
                bends.append((chords[axis][1] - chords[axis][0]) * (over_h * 2))
                continue
            before, after = self._u(place - stride, x), self._u(place + stride, x)
            chords.append([(u - before) * over_h, (after - u) * over_h] if equation.fluxes else [])
            bends.append((before + after + u * -2) * self._over_h2[axis])
            if SLOPES[axis].value in equation.symbols:
                here[SLOPES[axis]] = (after - before) * (over_h * HALF)
        if self._compact and not any(sides):
            return self._mehrstellen(node, place, x, bends)
        if equation.fluxes:
            return self._conservative(i, x, here, chords, bends)
        first, *others = equation.leading
        ratios = [ONE if a is first else self._value(a / first, here) for a in others]
        return self._value(equation.g, here) - combination(zip([ONE, *ratios], bends, strict=True))

    def _mehrstellen(self, node: Node, place: int, x: Sequence[Number], bends: list[Number]) -> Number:
        def g(axis: int, step: int) -> Number:
            near = tuple(k + step * (other == axis) for other, k in enumerate(node))
            return self._value(self.equation.g, self._at(near) | {U: self._u(place + step * self._strides[axis], x)})

        terms = [(_TWELFTH, g(axis, step)) for axis in range(len(node)) for step in (-1, 1)]
        terms += [(_TWELFTH * (12 - 2 * len(node)), g(0, 0)), *((-ONE, bend) for bend in bends)]
        if node[1:]:
            factor, second = -(self._over_h2[0] + self._over_h2[1]) * _TWELFTH, {-1: 1, 0: -2, 1: 1}
            for j, k in itertools.product(second, second):
                terms.append((factor * (second[j] * second[k]), self._u(place + j * self._strides[0] + k, x)))
        return combination(terms)

    def _conservative(self, i: int, x: Sequence[Number], here: Known, chords: list[Any], bends: list[Number]) -> Number:
        equation, sides, place = self.equation, self._sides(self._nodes[i]), {t: here[t] for t in self.equation.axes}
        terms = [(self._value(a, here), bend) for a, bend in zip(equation.leading, bends, strict=True)]
        for factor, flux, axis in equation.fluxes:
            values, t = [], self._axes[axis][self._nodes[i][axis]]
            for face, chord in zip((-1, 1), chords[axis], strict=True):
                step = 0 if face == sides[axis] else face
                u = (x[i] + self._u(self.places[i] + step * self._strides[axis], x)) * HALF
                at_face = {equation.axes[axis]: t + self._h[axis] * fmpq(step, 2), U: u, SLOPES[axis]: chord}
                values.append(self._value(flux, {**place, **at_face}))
            change = (values[1] - values[0]) * (self._over_h[axis] * (1 + abs(sides[axis])))
            terms.append((self._value(factor, here), change))
        total = combination([*terms, (ONE, self._value(equation.rest, here))])
        return total * -self._orientation(equation.diffusion, here)

    def _implicit(self, known: Known, side: int, neighbour: Number) -> Number:
        equation, condition = self.equation, self.equation.conditions[0, side].formula
        if SLOPES[0].value not in condition.symbols:
            return self._value(condition, known) * self._orientation(derivative(condition, U), known)
        (t,), chord = equation.axes, (known[U] - neighbour) * (self._over_h[0] * side)
        g = self._value(equation.g, known | {t: known[t] - self._h[0] * fmpq(side, 4), SLOPES[0]: chord})
        known[SLOPES[0]] = chord + g * (self._h[0] * fmpq(side, 2))
        return self._value(condition, known) * self._orientation(side * derivative(condition, SLOPES[0]), known)

    def _orientation(self, coefficient: Expr, here: Known) -> int:
        """σ: the coefficient's sign at one state between the obstacles. Without an obstacle, either sign will do."""
        if not (obstacles := self.equation.obstacles):
            return 1
        sample: Known = {t: here[t] for t in self.equation.axes} | dict.fromkeys((U, *SLOPES), ONE)
        if U.value in coefficient.symbols:
            levels = [self._value(formula, sample.copy()) - side for side, formula in obstacles.items()]
            sample[U] = (levels[0] + levels[-1]) * HALF
        found = sign(self._value(coefficient, sample))
        ranges = {name: plain(value) for name, value in here.items() if name.op == "symbol"}  # it may jump
        if not found or (coefficient.reads(STATE) and not low(self._value(coefficient, ranges) * found) >= 0):
            raise Unproved("the diffusion, or a condition's slope in u', is not shown to keep one sign")
        return found
