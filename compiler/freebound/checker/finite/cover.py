"""Every solution in a region is a known one: the region is cut into cells, and each is refuted or holds only one."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from freebound.checker.core import fields
from freebound.checker.core.duals import Dual, combination, enclosure, parts
from freebound.checker.core.numbers import (
    BELOW,
    INFINITY,
    ONE,
    ZERO,
    Number,
    Span,
    WithPi,
    high,
    hull,
    is_exact,
    is_zero,
    low,
    meet,
    middle,
    sign,
    size,
)
from freebound_runtime.base.errors import InputError, Unproved

from . import matrices
from .existence import Solution, row_scale
from .model import System

TESTS = ("dominance", "monotone", "inverse", "singular-value")


class Cell(NamedTuple):
    """The solutions in `box` that rest on a bound (-1 or 1) or have a row equal to 0 (0), wherever `states` says so."""

    box: list[Number]
    states: dict[int, int]

    def narrowed(self, i: int, part: Number, state: int | None = None) -> Iterator["Cell"]:
        if part is not BELOW and part is not INFINITY and (side := meet(self.box[i], part)) is not None:
            yield Cell([*self.box[:i], side, *self.box[i + 1 :]], self.states | ({} if state is None else {i: state}))

    def variables(self) -> tuple[list[Number], list[Number]]:
        """The unknowns as Duals on the box, and their steps from its middle."""
        x = [side if is_exact(side) else Dual(middle(side), side, {i: ONE}) for i, side in enumerate(self.box)]
        return x, [side - middle(side) for side in self.box]

    def has_sign(self, system: System, i: int, wanted: int) -> bool:
        """Whether wanted·fᵢ ≥ 0 at each of its solutions, as xᵢ is off the bound that would allow the other sign."""
        bound = system.upper[i] if wanted > 0 else system.lower[i]
        clear = high(self.box[i]) < low(bound) if wanted > 0 else low(self.box[i]) > high(bound)
        return bool(clear) or bound is BELOW or bound is INFINITY or self.states.get(i) == 0


def region(system: System, box: Sequence[Number] | None = None) -> list[Cell]:
    """All that lies between the bounds and in the box, as one cell or none."""
    sides: list[Any] = [Span(low(a), high(b)) for a, b in zip(system.lower, system.upper, strict=True)]
    sides = [meet(side, other) for side, other in zip(sides, box or sides, strict=True)]
    return [] if any(side is None for side in sides) else [Cell(sides, {})]


def parts_of(system: System, cell: Cell, i: int, at: Number | None) -> list[Cell]:
    """The cell cut at a value of xᵢ, or else by its three states, one of which holds at any solution."""
    if at is not None:
        return [*cell.narrowed(i, Span(BELOW, at)), *cell.narrowed(i, Span(at, INFINITY))]
    choices = ((system.lower[i], -1), (cell.box[i], 0), (system.upper[i], 1))
    return [part for values, state in choices for part in cell.narrowed(i, values, state)]


def refutes(system: System, cell: Cell, multipliers: Mapping[int, Number]) -> bool:
    """Each yᵢfᵢ is ≥ 0 at a solution, so there is none if Σ yᵢfᵢ < 0 on the box. For a linear f, Farkas's lemma."""
    if not all(cell.has_sign(system, i, sign(y)) for i, y in multipliers.items() if y):
        return False
    x, steps = cell.variables()
    try:
        rows = [system.row(i, x) for i in multipliers]
    except Unproved:  # a row that may jump still has a range
        rows = [system.row(i, cell.box) for i in multipliers]
    return bool(high(enclosure(combination(zip(multipliers.values(), rows, strict=True)), steps)) < 0)


def differences(system: System, cell: Cell, known: Solution) -> tuple[matrices.Matrix, list[bool]]:
    """The slopes between the known solution and any in the cell, in the unknowns where those may differ.

    They agree where both rest on one bound, as they do if a row has a strict sign throughout. The list says for which
    of the other rows both have fᵢ = 0.
    """
    shared = {i: state for i, state in cell.states.items() if state in _states(system, known, i)}
    both = Cell(list(map(hull, cell.box, known.box)), shared)
    x, steps = both.variables()
    agree = {i for i, side in enumerate(both.box) if is_exact(side) or shared.get(i)}
    agree |= {i for i in system.fixed if not isinstance(system.lower[i], WithPi)}  # version 1 gives those a weight
    rows = {i: system.row(i, x) for i in range(len(x)) if i not in agree}
    columns = {i: k for k, i in enumerate(i for i, f in rows.items() if not sign(enclosure(f, steps)))}
    slopes = [{columns[j]: s for j, s in parts(rows[i])[2].items() if j in columns} for i in columns]
    return slopes, [both.has_sign(system, i, 1) and both.has_sign(system, i, -1) for i in columns]


def _states(system: System, known: Solution, i: int) -> set[int | None]:
    degenerate = known.states.get(i) and all(map(is_exact, known.box)) and is_zero(system.row(i, known.box))
    return {known.states.get(i), 0 if degenerate else None}


def blended(slopes: matrices.Matrix, balanced: list[bool]) -> matrices.Matrix:
    """Where fᵢ is not known to be 0, some mean of fᵢ and d·xᵢ takes the same value at two solutions."""
    return [
        row if zero else {j: hull(row.get(j, ZERO), row_scale(row, i) * (i == j)) for j in {*row, i}}
        for i, (row, zero) in enumerate(zip(slopes, balanced, strict=True))
    ]


def separates(slopes: matrices.Matrix, balanced: list[bool], witness: Mapping[str, Any]) -> bool:
    """Whether two solutions must be equal. Their difference e has eᵢ·(Ae)ᵢ ≤ 0 for some slopes A, and Be = 0 for
    some blended slopes B.

    dominance        the diagonal outweighs the rest, so the largest |eᵢ|/weightᵢ would have eᵢ·(Ae)ᵢ > 0
    monotone         eᵀAe > 0
    inverse          |C⁻¹|R shrinks the weights, so B is nonsingular
    singular-value   σ_min(C) > ‖R‖, so B is nonsingular
    """
    test = fields.choice(witness.get("test"), TESTS, "test")
    if not slopes:
        return True
    if test == "monotone":
        return bool(matrices.least_monotony(slopes, witness) > 0)
    if test == "singular-value":
        return bool(matrices.least_stretch(blended(slopes, balanced), witness) > 0)
    weights = fields.numbers(witness.get("weights"), len(slopes), "weights")
    if not min(weights) > 0:
        return False
    if test == "inverse":
        reach = matrices.newton_reach(blended(slopes, balanced), [ZERO] * len(slopes), weights)
        return all(shrunk < weight for shrunk, weight in zip(reach, weights, strict=True))
    for i, (row, zero) in enumerate(zip(slopes, balanced, strict=True)):
        diagonal = row.get(i, ZERO)
        least = max(low(diagonal), -high(diagonal)) if zero else low(diagonal)
        if not least * weights[i] > sum((size(s) * weights[j] for j, s in row.items() if j != i), ZERO):
            return False
    return True


def prove(system: System, cells: list[Cell], solutions: Sequence[Solution], steps: Any) -> None:
    """Each step deals with the last cell that is waiting. None may be left."""
    n = len(system.places)
    for step in fields.typed(steps, list, "cover"):
        if not cells:
            return
        cell = cells.pop()
        if "cut" in fields.typed(step, dict, "cover"):
            at = fields.number(step["at"], "at") if "at" in step else None
            cells += parts_of(system, cell, fields.index(step["cut"], n, "cut"), at)
        elif "rows" in step:
            rows = [fields.index(i, n, "rows") for i in fields.field(step, "rows", list)]
            multipliers = fields.numbers(step.get("multipliers"), len(rows), "multipliers")
            if not refutes(system, cell, dict(zip(rows, multipliers, strict=True))):
                raise Unproved("a cell is not shown to be free of solutions")
        elif "only" in step:
            known = solutions[fields.index(step["only"], len(solutions), "only")]
            if not separates(*differences(system, cell, known), step):
                raise Unproved("a cell is not shown to hold only one solution")
        else:
            raise InputError("each step needs `cut`, `rows` or `only`", "cover")
    if cells:
        raise Unproved("the cells do not cover the region")
