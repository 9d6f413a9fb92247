"""The exhaustive searches, each within a stated limit: exact enumeration if the data allow it, else bisection."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from freebound_runtime.interval import Interval, mag
from freebound_runtime.proofs.budget import Budget
from freebound_runtime.proofs.finite import bisection, substitution
from freebound_runtime.proofs.finite.enclosure import Enclosure
from freebound_runtime.proofs.finite.region import is_bounded, label, meet

from .prover import Prover

if TYPE_CHECKING:
    from freebound_runtime.proofs.finite.enumeration import Piece

ENUMERATION_SIZE = 100
ALWAYS_ENUMERATED = 16  # up to here the pivots allowed do not depend on what each costs
BOUNDS_WOULD_HELP = " (finite bounds on every unknown would help)"


@dataclass(frozen=True)
class Effort:
    """Pivots for a problem of 16 unknowns, and boxes for a bounded one of 10. Others get fewer."""

    pivots: int
    boxes: int
    undecided: int  # boxes that may be set aside before bisection gives up
    seconds: float
    contact_sets: int = 0


QUICK = Effort(3_000, 64, 0, 3)
THOROUGH = Effort(200_000, 3_000, 30, 10, 2**12)
FULL = Effort(1_000_000, 10_000, 100, 20, 2**14)


@dataclass
class Census:
    """The solutions that a search found, and the proof that there are no others, if it is `complete`."""

    solutions: list[Enclosure] = field(default_factory=list)
    continua: list["Piece"] = field(default_factory=list)
    complete: bool = False
    phrase: str = ""  # the method
    shortfall: str = ""  # why it is not complete
    witness: dict[str, Any] = field(default_factory=dict)

    @property
    def is_empty(self) -> bool:
        return not self.solutions and not self.continua

    def add(self, found: Enclosure | None) -> None:
        """List one more solution, if it is proved to differ from all that are listed."""
        if found is None or any(may_meet(piece, found.box) for piece in self.continua):
            return
        if all(meet(found.box, known.box) is None for known in self.solutions):
            self.solutions.append(found)

    def first(self) -> Enclosure | None:
        if self.solutions or not self.continua:
            return self.solutions[0] if self.solutions else None
        return substitution.as_enclosure(self.continua[0].vertices[0])


def can_enumerate(prover: Prover) -> bool:
    return prover.system.size <= ENUMERATION_SIZE and prover.rational is not None


def take_census(prover: Prover, effort: Effort, most: float = math.inf, known: Enclosure | None = None) -> Census:
    """Search between the bounds, and stop early once more than `most` solutions are found."""
    if can_enumerate(prover):
        return enumerated(prover, effort, most)
    if prover.system.size > bisection.SIZE_LIMIT:
        return Census(shortfall=f"an exhaustive search is limited to {bisection.SIZE_LIMIT} unknowns")
    return bisected(prover, prover.region.outer, effort, lambda found: len(found) > most, known)


def enumerated(prover: Prover, effort: Effort, most: float) -> Census:
    from freebound_runtime.proofs.finite import enumeration, infeasibility

    assert prover.rational
    form = prover.rational.form
    bits = max(entry.height_bits() for entry in prover.rational.matrix.flat)
    cost = (form.size / 16) ** 2 * (1 + (form.size * bits / 700) ** 2)
    if effort is not QUICK:
        cost = 2 * cost if prover.system.size > ALWAYS_ENUMERATED else 1
    patience = 2 if prover.system.size <= ALWAYS_ENUMERATED else 1
    limits = _limits(prover, effort, int(effort.pivots / max(cost, 1)), patience * effort.seconds)
    budget = Budget("enumerating", "pivots", *limits, prover.options.progress)
    found = enumeration.enumerate_solutions(form, budget, most)
    if found.farkas and infeasibility.refutes(prover.system, prover.rational, found.farkas):
        return by_farkas(found.farkas)
    points = [piece.vertices[0] for piece in found.pieces if piece.is_point]
    census = Census(
        [substitution.as_enclosure(point) for point in points],
        [piece for piece in found.pieces if not piece.is_point],
        found.complete,
        "exact enumeration of the supports",
        f"exact enumeration stopped at {budget.limit}",
    )
    census.witness = {
        "theorem": "enumeration",
        "points": [solution.witness["point"] for solution in census.solutions],
        "continua": [described(piece) for piece in census.continua],
    }
    return census


def by_farkas(multipliers: list[Any]) -> Census:
    phrase = "Farkas's lemma: a combination of the functions has the wrong sign everywhere between the bounds"
    witness = {"theorem": "farkas", "multipliers": [substitution.text(value) for value in multipliers]}
    return Census(complete=True, phrase=phrase, witness=witness)


def bisected(
    prover: Prover, box: Interval, effort: Effort, enough: Callable[[list[Enclosure]], bool], known: Enclosure | None
) -> Census:
    share = min(1.0, 10 / prover.system.size) * (1 if is_bounded(box) or effort is QUICK else 0.25)
    limits = _limits(prover, effort, int(effort.boxes * share), effort.seconds)
    budget = Budget("bisecting", "boxes", *limits, prover.options.progress)
    search = bisection.Search(prover.system, prover.region, prover.discover, budget, effort.contact_sets)
    search.add(known)
    complete = search.run(box, lambda: enough(search.solutions) or len(search.undecided) > effort.undecided)
    shortfall = f"bisection stopped at {budget.limit}"
    if search.undecided and not budget.exhausted:
        shortfall = f"bisection could not decide the points with {_whereabouts(prover, search.undecided[0])}"
    if not all(map(is_bounded, [box] if budget.exhausted else search.undecided)):
        shortfall += BOUNDS_WOULD_HELP
    solutions = sorted(search.solutions, key=lambda solution: solution.box.lo.tolist())
    witness = {
        "theorem": "bisection",
        "boxes": budget.spent,
        "solutions": [{"theorem": solution.theorem} | solution.witness for solution in solutions],
    }
    return Census(
        solutions, [], complete, "bisection with the slope test of Alefeld, Chen and Potra", shortfall, witness
    )


def _limits(prover: Prover, effort: Effort, steps: int, seconds: float) -> tuple[int, float]:
    """A cap that the user gives replaces both, except in the quick searches."""
    usual = effort is QUICK or prover.options.max_iterations is None
    return (steps, seconds) if usual else (prover.options.cap, math.inf)


def _whereabouts(prover: Prover, box: Interval) -> str:
    scale = mag(box).max()

    def place(i: int) -> str:
        lo, hi, name = box.lo[i], box.hi[i], label(prover.system, i)
        if hi - lo <= 1e-6 * scale < math.inf:
            return f"{name} ≈ {lo if abs(lo) > 1e-9 * scale else 0:.6g}"
        return f"{name} in [{lo:.3g}, {hi:.3g}]"

    return ", ".join(map(place, range(min(box.lo.size, 4)))) + (", …" if box.lo.size > 4 else "")


def described(piece: "Piece") -> dict[str, Any]:
    """A continuum in doubles, and in exact fractions."""
    parts = {"vertices": piece.vertices, "rays": piece.rays}
    return {key: [substitution.nearest_doubles(vector) for vector in vectors] for key, vectors in parts.items()} | {
        f"exact_{key}": [list(map(substitution.text, vector)) for vector in vectors] for key, vectors in parts.items()
    }


def may_meet(piece: "Piece", box: Interval) -> bool:
    """False only if the piece is proved to miss the box, because its bounding box does."""
    return meet(box, piece.hull) is not None
