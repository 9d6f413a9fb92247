"""The proof that a finite or discrete problem has no solution, or none in a box."""

import contextlib
from collections.abc import Sequence

from freebound.checker.core.numbers import Real
from freebound.checker.core.pieces import Piece, halves
from freebound.checker.core.problem import StatedProblem
from freebound.checker.finite import existence
from freebound.checker.finite.cells import region
from freebound.checker.finite.claims import are_apart
from freebound.checker.finite.existence import BoxedSolution
from freebound.checker.finite.system import RowSystem
from freebound_runtime.base.errors import Unproved
from freebound_runtime.results.result import Result

from . import boxes, cells
from .hints import hints
from .pieces import RowsByPiece
from .weakening import JsonObject

_DEEPEST = 6  # halvings of the parameters' ranges


def absence_proof(result: Result, problem: StatedProblem, within: Sequence[Real] | None) -> JsonObject:
    rows, hint = RowsByPiece(problem), hints(result)

    def elsewhere(system: RowSystem) -> tuple[list[JsonObject], list[BoxedSolution]]:
        """The only solution, if the solver has found it outside the box."""
        if within is not None and "elsewhere" in hint:
            for witness in boxes.candidates(system, rows.unknowns(hint["centre"]), hint, None):
                with contextlib.suppress(Unproved):
                    if are_apart(within, (solution := existence.prove(system, witness)).box):
                        return [witness], [solution]
        return [], []

    def on(piece: Piece, depth: int) -> JsonObject:
        system = rows.on(piece)
        try:
            witnesses, known = elsewhere(system)
            effort = max(cells.NEEDED // rows.size >> depth, 2)
            return {"solutions": witnesses, "cover": cells.search(system, region(system, within), known, hint, effort)}
        except Unproved:
            if depth >= _DEEPEST or (cut := rows.cut(system)) is None:
                raise
        return cut.proof([on(half, depth + 1) for half in halves(piece, *cut)])

    return on({}, 0)
