"""The proof of a finite or discrete result: a witness for each solution, and covers for the other claims."""

import contextlib
import functools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from freebound.checker import checking as claims
from freebound.checker.core import fields
from freebound.checker.core.formulas import Piece
from freebound.checker.core.numbers import Number, high, low, meet, middle
from freebound.checker.finite import cover, existence
from freebound.checker.finite.existence import Solution
from freebound.checker.finite.model import System
from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import FreeboundError, Unproved
from freebound_runtime.base.precision import flint_released
from freebound_runtime.results.draft import draft_witness
from freebound_runtime.results.result import Result

from ...language.loading import from_text
from ...program import Program
from . import boxes, cells, floats
from .weakening import omit, widen

Proof = dict[str, Any]
_NEEDED = 60_000  # cells times unknowns, for a cover that was asked for
_OPTIONAL = 100_000  # cells times unknowns squared, for one that adds uniqueness
_PIECES = 200_000  # pieces times unknowns
_MOST_PIECES = 1000
_SEARCHED_GRID = 12  # unknowns


class _Found(NamedTuple):
    witness: boxes.Witness
    solution: Solution
    fits: bool  # whether the proved box lies inside the claimed one


class Builder:
    """Finds the proof of `certificate`. Claims that it cannot prove are weakened there, and listed as `omitted`."""

    def __init__(self, result: Result, certificate: dict[str, Any]) -> None:
        self.result, self.certificate, self.spec = result, certificate, claims.model(certificate)
        self.whole = claims.system_of(self.spec, certificate, {})
        self.size, self.leaves = len(self.whole.places), list[tuple[System, list[_Found], Proof]]()
        self.budget = max(min(_MOST_PIECES, _PIECES // self.size), 8, 2 * len(draft_witness(result).get("pieces", ())))

    def proof(self) -> Proof:
        if self.result.status != "verified":
            return self._absence({}, 0)
        stated, own = claims.enclosures(self.certificate)
        tree = self._pieces([fields.box(entry, self.whole.shape, "solutions") for entry in stated], own)
        self._widen(stated, own)
        self._claim_contact(own)
        self._claim_uniqueness(own)
        return tree

    def _system(self, piece: Piece) -> System:
        return claims.system_of(self.spec, self.certificate, piece) if piece else self.whole

    def _cut(self, system: System) -> tuple[str, Number] | None:
        """The parameter whose piece is the largest share of its range, and that piece's middle."""
        ranges, whole = system.formulas.ranges, self.whole.formulas.ranges
        shares = {
            name: (high(side) - low(side)) / (high(whole[name]) - low(whole[name]))
            for name, side in ranges.items()
            if low(side) < high(side)
        }
        name = max(shares, key=shares.__getitem__, default=None)
        return None if name is None else (name, middle(ranges[name]))

    def _pieces(self, claimed: list[list[Number]], own: int) -> Proof:
        """Halve the parameters' ranges, breadth first, until each piece's solutions fit the claimed boxes."""
        root: Proof = {}
        waiting: list[tuple[Piece, Proof]] = [({}, root)]
        for piece, node in waiting:
            system = self._system(piece)
            cut = self._cut(system) if len(waiting) + 2 <= self.budget else None
            try:
                found = [self._solution(system, box, k == own, cut is not None) for k, box in enumerate(claimed)]
            except Unproved:
                if cut is None:
                    raise
                found = []
            if cut and not (found and all(entry.fits for entry in found)):
                halves = [(half, Proof()) for half in claims.halves(piece, *cut)]
                node |= {"parameter": cut[0], "at": str(cut[1]), "halves": [proof for _, proof in halves]}
                waiting += halves
            else:
                node["solutions"] = [entry.witness for entry in found]
                self.leaves.append((system, found, node))
        return root

    def _solution(self, system: System, claimed: list[Number], own: bool, may_cut: bool) -> _Found:
        box, loose = [claimed[place] for place in system.places], None
        failure = Unproved("no theorem of the checker applies near the approximation")
        for start, hint in self._starts(system, box, own, may_cut):
            for witness in boxes.candidates(system, start, hint, box):
                try:
                    solution = existence.prove(system, witness)
                except Unproved as error:
                    failure = error
                    continue
                if all(low(b) <= low(a) and high(a) <= high(b) for a, b in zip(solution.box, box, strict=True)):
                    return _Found(witness, solution, True)
                if any(meet(a, b) is None for a, b in zip(solution.box, box, strict=True)):
                    failure = Unproved("the solution that the checker encloses lies outside the result's enclosure")
                elif loose is None or _width(solution) < _width(loose.solution):
                    loose = _Found(witness, solution, False)
                if loose and may_cut:
                    return loose
        if loose is None:
            raise failure
        return loose

    def _starts(
        self, system: System, box: list[Number], own: bool, may_cut: bool
    ) -> Iterator[tuple[Array, Mapping[str, Any]]]:
        """Approximations and the solver's witnesses: the result's own, and then those of a new solve."""
        hint, centre = draft_witness(self.result) if own else {}, floats.vector(box)
        ranges = {name: [str(low(side)), str(high(side))] for name, side in system.formulas.ranges.items()}
        for piece, witness in hint.get("pieces", ()):
            if piece == ranges:
                yield self._unknowns(witness["centre"]), witness
            elif may_cut and all(_is_within(piece[name], ends) for name, ends in ranges.items()):
                return
        if own and hint.get("theorem") not in ("grid-sweeps", "gamma") and system is self.whole:
            yield self._unknowns(self.result.approximation), hint
        elif not own and not ranges:
            yield centre, {"point": point} if (point := self._listed_point(box)) else {}
        if not (may_cut and system is self.whole and own) and (again := self._solved_from(system, centre)):
            yield self._unknowns(again.approximation), {} if ranges else draft_witness(again)

    def _listed_point(self, box: list[Number]) -> list[str] | None:
        return self._points.get(tuple((floats.rough(low(side)), floats.rough(high(side))) for side in box))

    @functools.cached_property
    def _points(self) -> dict[tuple[tuple[float, float], ...], list[str]]:
        """The exact solutions that the solver listed, by their enclosures."""
        listed = draft_witness(self.result).get("all", {}).get("points", [])
        exact = ([fields.number(text, "point") for text in point] for point in listed)
        return {
            tuple((floats.rounded(v, -1), floats.rounded(v, 1)) for v in x): point
            for x, point in zip(exact, listed, strict=True)
        }

    def _unknowns(self, values: Any) -> Array:
        flat = np.ravel(values)
        return flat if flat.size == self.size else flat[self.whole.places]

    @functools.cached_property
    def _program(self) -> Program:
        data = self.result.subject.data
        return Program(from_text(self.result.model, None, data), self.certificate.get("scheme"))

    def _solved_from(self, system: System, start: Array) -> Result | None:
        """The solver's answer near a point, at the middle of the parameters' piece."""
        values = self.result.parameters | {name: str(middle(side)) for name, side in system.formulas.ranges.items()}
        n = self.certificate["n"] if "equation" in self.spec or "size" in self.spec else None
        with contextlib.suppress(FreeboundError), flint_released():
            again = self._program.verify(start, n=n, parameters=values)
            return again if again.status == "verified" else None
        return None

    def _widen(self, stated: list[dict[str, Any]], own: int) -> None:
        for k, entry in enumerate(stated):
            for system, found, _ in self.leaves:
                values = system.given if found[k].fits else claims.on_every_place(system, found[k].solution)
                widen(self.certificate, entry, values)
        self.certificate |= stated[own]

    def _claim_contact(self, own: int) -> None:
        try:
            for system, found, _ in self.leaves:
                claims.require_contact(system, self.certificate, found[own].solution)
        except Unproved:
            omit(self.certificate, "contact" if "contact" in self.certificate else "contact_nodes")

    def _claim_uniqueness(self, own: int) -> None:
        claimed = self.certificate
        if (claimed["unique"] == "global" or claimed.get("complete")) and not self._covered("cover", None, None):
            if claimed.get("complete"):
                omit(self.certificate, "complete")
            if claimed["unique"] == "global":
                omit(self.certificate, "unique")
                claimed["unique"] = "local"
        if claimed["unique"] == "local":
            box = fields.box(claimed, self.whole.shape, "lo")
            if not self._covered("local", [box[place] for place in self.whole.places], own):
                omit(self.certificate, "unique")
                claimed["unique"] = "unproved"

    def _effort(self) -> int:
        """How many cells a cover may take in each piece. The solver itself searches a grid only if asked for all."""
        if "solutions" in self.certificate and not (self.result.grid and self.size > _SEARCHED_GRID):
            return max(_NEEDED // self.size // len(self.leaves), 2)
        return 1 if self.result.grid else max(min(_OPTIONAL // self.size**2, 2000) // len(self.leaves), 2)

    def _covered(self, key: str, box: list[Number] | None, only: int | None) -> bool:
        effort, covers = self._effort(), []
        try:
            for system, found, _ in self.leaves:
                known = [entry.solution for k, entry in enumerate(found) if only in (None, k)]
                covers.append(
                    cells.search(
                        system, cover.region(system, box), known, {}, effort if only is None else min(effort, 50)
                    )
                )
        except Unproved:
            return False
        for (_, _, node), steps in zip(self.leaves, covers, strict=True):
            node[key] = steps
        return True

    def _absence(self, piece: Piece, depth: int) -> Proof:
        system, hint = self._system(piece), draft_witness(self.result)
        box = fields.box(self.certificate["box"], (self.size,), "box") if "box" in self.certificate else None
        try:
            witnesses, known = self._elsewhere(system, box) if box and "elsewhere" in hint else ([], [])
            steps = cells.search(system, cover.region(system, box), known, hint, max(_NEEDED // self.size >> depth, 2))
            return {"solutions": witnesses, "cover": steps}
        except Unproved:
            if depth >= 6 or (cut := self._cut(system)) is None:
                raise
        halves = [self._absence(half, depth + 1) for half in claims.halves(piece, *cut)]
        return {"parameter": cut[0], "at": str(cut[1]), "halves": halves}

    def _elsewhere(self, system: System, box: list[Number]) -> tuple[list[boxes.Witness], list[Solution]]:
        """The only solution, which lies outside the box."""
        hint = draft_witness(self.result)
        for witness in boxes.candidates(system, self._unknowns(hint["centre"]), hint, None):
            with contextlib.suppress(Unproved):
                if claims.are_apart(box, (solution := existence.prove(system, witness)).box):
                    return [witness], [solution]
        return [], []


def _width(solution: Solution) -> Number:
    return max(high(side) - low(side) for side in solution.box)


def _is_within(inner: list[str], outer: list[str]) -> bool:
    (a, b), (c, d) = ([fields.number(text, "pieces") for text in ends] for ends in (inner, outer))
    return bool(c <= a and b <= d)
