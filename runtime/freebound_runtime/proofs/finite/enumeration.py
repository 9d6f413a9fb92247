"""Every solution of a linear problem with rational data, by branching on complementarity in exact arithmetic."""

import contextlib
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction

import flint
import numpy as np

from freebound_runtime.base import deadline
from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.base.scalars import nearest_double
from freebound_runtime.problems.finite.rational import to_fractions
from freebound_runtime.problems.finite.standard_form import StandardForm
from freebound_runtime.problems.finite.witnesses import ExactPoint, Multipliers
from freebound_runtime.proofs.budget import Budget
from freebound_runtime.proofs.theorem import Theorem, proof

from .polyhedron import Coordinates, Polyhedron
from .posed import PosedSystem
from .region import around, boxed
from .solutions import Enclosed, Inventory, SolutionFace

ENUMERATION = Theorem("enumeration", "exact enumeration of the supports")

_LISTED_WHEN_LATE = 500
_ZERO = flint.fmpq(0)


class _OutOfPivots(Exception):
    pass


@proof
def search(problem: PosedSystem, budget: Budget, most: float = math.inf) -> Inventory:
    """Search until done, or the budget of pivots is spent, or more than `most` faces are found.

    Hypothesis: f is affine, with rational data. In `StandardForm`, the solutions are then the points of the polyhedron
    {y ≥ 0, w = Ay + c ≥ 0} with yᵢwᵢ = 0 for all i. If on some face one of each pair is zero throughout, the whole face
    consists of solutions. Otherwise take a pair where neither is: each solution on the face has yᵢ = 0, or else wᵢ = 0
    and yᵢ > 0. Conclusion: the leaves of this tree consist of solutions, and cover them all.

    A face is known by the variables that do not vanish on it, and lies within another if its variables are among the
    other's. Only the faces within no other are listed. If the polyhedron is empty, the claim's witness proposes weights
    for `farkas`.
    """
    if problem.dense_rational is None:
        raise Unproved("enumeration needs an affine f with rational data", Cause.NOT_APPLICABLE)
    form = problem.dense_rational.form

    def count_pivot() -> None:
        if not budget.spend():
            raise _OutOfPivots

    root, scales = _feasible_set(form, count_pivot)
    found: dict[int, SolutionFace] = {}
    complete = False
    with deadline.wound_up(), contextlib.suppress(_OutOfPivots):
        if (row := root.find_vertex()) is not None:
            weights = Multipliers(tuple(_multipliers(form, root, row, scales)))
            return Inventory(subject=problem.subject, theorem=ENUMERATION, witness=weights, complete=True)
        for face in _leaves(root, form.size):
            support = sum(1 << variable for variable in face.basic + face.nonbasic)
            generators: list[tuple[Coordinates, list[Coordinates]]] = []
            try:
                generators.extend(face.generators())
            finally:  # if the pivots or the time run out, the vertices that were reached are still solutions
                found[support] = _described(form, generators or [(face.vertex(), [])])
            if len(found) > most:
                break
        else:
            complete = True
    if not complete and deadline.has_passed():  # so that the list is ready in the moment that is left
        found = dict(itertools.islice(found.items(), _LISTED_WHEN_LATE))
    faces = sorted(_maximal(found), key=lambda face: list(map(nearest_double, face.vertices[0])))
    return Inventory(
        subject=problem.subject,
        theorem=ENUMERATION,
        members=tuple(_member(problem, face.vertices[0]) for face in faces if _is_point(face)),
        continua=tuple(face for face in faces if not _is_point(face)),
        complete=complete,
    )


def _is_point(face: SolutionFace) -> bool:
    return len(face.vertices) == 1 and not face.rays


def _member(problem: PosedSystem, x: tuple[Fraction, ...]) -> Enclosed:
    return Enclosed(subject=problem.subject, theorem=ENUMERATION, witness=ExactPoint(x), enclosure=boxed(around(x)))


def _feasible_set(form: StandardForm, count_pivot: Callable[[], None]) -> tuple[Polyhedron, list[flint.fmpz]]:
    """yₖ is variable k. Variable size + k is wₖ times the scale that clears its row of denominators."""
    rows, scales = [], []
    for row in np.column_stack([form.q, form.matrix]).astype(object).tolist():
        numerators, scale = flint.fmpq_mat([row]).numer_denom()
        rows.append(numerators.entries())
        scales.append(scale)
    variables = list(range(2 * form.size))
    return Polyhedron(rows, variables[form.size :], variables[: form.size], flint.fmpz(1), count_pivot), scales


def _multipliers(form: StandardForm, empty: Polyhedron, row: int, scales: list[flint.fmpz]) -> list[Fraction]:
    weights = dict(zip(empty.nonbasic, (-entry for entry in empty.rows[row][1:]), strict=True))
    weights[empty.basic[row]] = empty.divisor
    return to_fractions(
        form.direction(np.array([weights.get(form.size + k, 0) * scales[k] for k in range(form.size)], object))
    )


def _leaves(root: Polyhedron, size: int) -> Iterator[Polyhedron]:
    """A waiting entry is a face, a variable to set to zero on it, and the variables that must stay positive."""
    waiting: list[tuple[Polyhedron, int | None, frozenset[int]]] = [(root, None, frozenset())]
    while waiting:
        face, zero, positive = waiting.pop()
        if zero is not None and not face.restrict(zero):
            continue
        face.drop_zeros()
        values = dict.fromkeys(face.nonbasic, 0) | {v: row[0] for v, row in zip(face.basic, face.rows, strict=True)}
        if not positive <= values.keys():  # its solutions belong to the branch where that variable is zero
            continue
        pairs = [(values[k] * values[size + k], k) for k in range(size) if k in values and size + k in values]
        if pairs:
            k = max(pairs)[1]
            waiting += [(face.copy(), k, positive), (face, size + k, positive | {k})]
        else:
            yield face


def _described(form: StandardForm, generators: list[tuple[Coordinates, list[Coordinates]]]) -> SolutionFace:
    def coordinates(point: Coordinates) -> Array:
        return np.array([point.get(k, _ZERO) for k in range(form.size)], object)

    vertices = {tuple(to_fractions(form.point(coordinates(vertex)))) for vertex, _ in generators}
    directions = (to_fractions(form.direction(coordinates(ray))) for _, rays in generators for ray in rays)
    rays = {tuple(entry / max(map(abs, ray)) for entry in ray) for ray in directions if any(ray)}
    return SolutionFace(tuple(sorted(vertices)), tuple(sorted(rays)))


def _maximal(found: dict[int, SolutionFace]) -> Iterator[SolutionFace]:
    continua = defaultdict(list)
    for support, piece in found.items():
        if not _is_point(piece):
            continua[support.bit_count()].append(support)
    for support, piece in found.items():
        larger = (other for count, group in continua.items() if count > support.bit_count() for other in group)
        if not any(support & other == support for other in larger):
            yield piece
