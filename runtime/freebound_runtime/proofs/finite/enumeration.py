"""Every solution of a linear problem with rational data, by branching on complementarity in exact arithmetic."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from freebound_runtime.interval import Interval
from freebound_runtime.problems.finite.rational import to_fractions
from freebound_runtime.problems.finite.standard_form import StandardForm
from freebound_runtime.proofs.budget import Budget

from .polyhedron import Point, Polyhedron
from .substitution import around, nearest_doubles

Vector = tuple[Fraction, ...]


@dataclass(frozen=True)
class Piece:
    """Solutions: the convex hull of the vertices, plus nonnegative multiples of the rays."""

    vertices: list[Vector]
    rays: list[Vector]

    @property
    def is_point(self) -> bool:
        return len(self.vertices) == 1 and not self.rays

    @functools.cached_property
    def hull(self) -> Interval:
        """A box that holds the piece."""
        columns = list(zip(*self.vertices, strict=True))
        lo, hi = around(list(map(min, columns))).lo, around(list(map(max, columns))).hi
        for ray in self.rays:
            lo[[entry < 0 for entry in ray]], hi[[entry > 0 for entry in ray]] = -np.inf, np.inf
        return Interval(lo, hi)


@dataclass
class Enumeration:
    """No piece lies within another. If `complete`, there are no other solutions, so a single point is isolated."""

    pieces: list[Piece] = field(default_factory=list)
    complete: bool = False
    farkas: list[Fraction] | None = None  # proposed multipliers, if no point even has the right signs


class _OutOfPivots(Exception):
    pass


def enumerate_solutions(form: StandardForm, budget: Budget, most: float = math.inf) -> Enumeration:
    """Search until done, or the budget of pivots is spent, or more than `most` pieces are found.

    The solutions are the points of {y ≥ 0, w = Ay + c ≥ 0} with yᵢwᵢ = 0 for all i. If on some face one of each pair is
    zero throughout, the whole face consists of solutions. Otherwise take a pair where neither is: each solution on the
    face has yᵢ = 0, or else wᵢ = 0 and yᵢ > 0. So the leaves of this tree cover all solutions. A face is known by the
    variables that do not vanish on it, and lies within another if its variables are among the other's.
    """

    def count_pivot() -> None:
        if not budget.spend():
            raise _OutOfPivots

    root, scales = _feasible_set(form, count_pivot)
    result, found = Enumeration(), {}
    try:
        if (row := root.find_vertex()) is not None:
            return Enumeration([], True, _multipliers(form, root, row, scales))
        for face in _leaves(root, form.size):
            support = sum(1 << variable for variable in face.basic + face.nonbasic)
            generators: list[tuple[Point, list[Point]]] = []
            try:
                generators.extend(face.generators())
            finally:
                found[support] = _piece(form, generators or [(face.vertex(), [])])
            if len(found) > most:
                break
        else:
            result.complete = True
    except _OutOfPivots:
        pass
    result.pieces = sorted(_maximal(found), key=lambda piece: (not piece.is_point, nearest_doubles(piece.vertices[0])))
    return result


def _feasible_set(form: StandardForm, count_pivot: Any) -> tuple[Polyhedron, list[Any]]:
    """yₖ is variable k. Variable size + k is wₖ times the scale that clears its row of denominators."""
    rows, scales = [], []
    for constant, coefficients in zip(form.q, form.matrix, strict=True):
        numerators, scale = flint.fmpq_mat([[constant, *coefficients]]).numer_denom()
        rows.append(numerators.entries())
        scales.append(scale)
    variables = list(range(2 * form.size))
    return Polyhedron(rows, variables[form.size :], variables[: form.size], flint.fmpz(1), count_pivot), scales


def _multipliers(form: StandardForm, empty: Polyhedron, row: int, scales: list[Any]) -> list[Fraction]:
    weights = dict(zip(empty.nonbasic, (-entry for entry in empty.rows[row][1:]), strict=True))
    weights[empty.basic[row]] = empty.divisor
    return to_fractions(form.direction([weights.get(form.size + k, 0) * scales[k] for k in range(form.size)]))


def _leaves(root: Polyhedron, size: int) -> Iterator[Polyhedron]:
    waiting: list[tuple[Polyhedron, int | None, frozenset[int]]] = [(root, None, frozenset())]
    while waiting:
        face, zero, positive = waiting.pop()
        if zero is not None and not face.restrict(zero):
            continue
        face.drop_zeros()
        values = dict.fromkeys(face.nonbasic, 0) | {v: row[0] for v, row in zip(face.basic, face.rows, strict=True)}
        if not positive <= values.keys():
            continue
        pairs = [(values[k] * values[size + k], k) for k in range(size) if k in values and size + k in values]
        if pairs:
            k = max(pairs)[1]
            waiting += [(face.copy(), k, positive), (face, size + k, positive | {k})]
        else:
            yield face


def _piece(form: StandardForm, generators: list[tuple[Point, list[Point]]]) -> Piece:
    def coordinates(point: Point) -> list[Any]:
        return [point.get(k, 0) for k in range(form.size)]

    vertices = {tuple(to_fractions(form.point(coordinates(vertex)))) for vertex, _ in generators}
    directions = (to_fractions(form.direction(coordinates(ray))) for _, rays in generators for ray in rays)
    rays = {tuple(entry / max(map(abs, ray)) for entry in ray) for ray in directions if any(ray)}
    return Piece(sorted(vertices), sorted(rays))


def _maximal(found: dict[int, Piece]) -> Iterator[Piece]:
    continua = defaultdict(list)
    for support, piece in found.items():
        if not piece.is_point:
            continua[support.bit_count()].append(support)
    for support, piece in found.items():
        larger = (other for count, group in continua.items() if count > support.bit_count() for other in group)
        if not any(support & other == support for other in larger):
            yield piece
