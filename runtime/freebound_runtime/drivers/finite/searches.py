"""The exhaustive searches, each within a stated limit: exact enumeration if the data allow it, else bisection."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from freebound_runtime.base.failures import Failure
from freebound_runtime.interval import Interval, mag
from freebound_runtime.problems.finite.witnesses import ExactPoint, Multipliers
from freebound_runtime.proofs.budget import Budget
from freebound_runtime.proofs.claims import NoSolution, Unique
from freebound_runtime.proofs.finite import bisection, convexity, isolation, listing, substitution
from freebound_runtime.proofs.finite.region import is_bounded, label, unboxed
from freebound_runtime.proofs.finite.solutions import Enclosed, Inventory
from freebound_runtime.proofs.theorem import required
from freebound_runtime.solvers.finite import proposals, splitting

from .prover import Prover, Shortfall, proved

ENUMERATION_SIZE = 100
BISECTION_SIZE = 100
ALWAYS_ENUMERATED = 16  # up to here the pivots allowed do not depend on what each costs
_QUICK_ENUMERATION_SIZE = 40
_QUICK_BISECTION_SIZE = 6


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


@dataclass(frozen=True)
class Searched:
    """What a search proved, and what stopped it in case that is not complete."""

    listed: Inventory
    shortfall: Shortfall = field(default_factory=Shortfall)


def not_searched(prover: Prover, why: str = "") -> Searched:
    return Searched(listing.nothing(prover.problem), Shortfall(why))


def of_none(prover: Prover, absent: NoSolution) -> Searched:
    return Searched(required(listing.of_none(prover.problem, absent)))


def of_one(prover: Prover, unique: Unique, found: Enclosed) -> Searched:
    return Searched(required(listing.of_one(prover.problem, unique, found)))


def with_solution(prover: Prover, searched: Searched, found: Enclosed | None) -> Searched:
    """List one more solution, if it is proved to differ from all that are listed."""
    longer = found and proved(listing.extended(prover.problem, searched.listed, found))
    return Searched(longer, searched.shortfall) if longer else searched


def first_solution(prover: Prover, listed: Inventory) -> Enclosed | None:
    if listed.members:
        return presented(prover, listed.members[0])
    return prover.first_exact(ExactPoint(face.vertices[0]) for face in listed.continua)


def presented(prover: Prover, member: Enclosed) -> Enclosed:
    """An exact point that a result shows is proved by substitution, which is simpler than the search that found it."""
    if isinstance(member.witness, ExactPoint) and member.theorem != substitution.EXACT_POINT:
        return required(substitution.enclose(prover.problem, member.witness))
    return member


def can_enumerate(prover: Prover) -> bool:
    return prover.system.size <= ENUMERATION_SIZE and prover.problem.dense_rational is not None


def for_others(prover: Prover, found: Enclosed) -> Searched:
    """A short search for other solutions, where no theorem rules them out and the problem is small."""
    problem, size = prover.problem, prover.system.size
    if prover.analysis.unique:
        return of_one(prover, prover.analysis.unique, found)
    isolated = proved(isolation.by_contact(problem, found)) if prover.system.is_linear else None
    if isolated and (unique := proved(convexity.only_solution(problem, isolated, proposals))):
        return of_one(prover, unique, found)
    if size <= _QUICK_ENUMERATION_SIZE and can_enumerate(prover):
        return enumerated(prover, QUICK, most=200)
    if size <= _QUICK_BISECTION_SIZE:
        return everywhere(prover, QUICK, most=1, known=found)
    return not_searched(prover)


def everywhere(prover: Prover, effort: Effort, most: float = math.inf, known: Enclosed | None = None) -> Searched:
    """Search between the bounds, and stop early once more than `most` solutions are found."""
    if can_enumerate(prover):
        return enumerated(prover, effort, most)
    if prover.system.size > BISECTION_SIZE:
        return not_searched(prover, f"an exhaustive search is limited to {BISECTION_SIZE} unknowns")
    return bisected(prover, None, effort, lambda found: len(found) > most, known)


def enumerated(prover: Prover, effort: Effort, most: float) -> Searched:
    from freebound_runtime.proofs.finite import enumeration, farkas

    rational = prover.problem.dense_rational
    assert rational
    size, bits = rational.form.size, max(entry.height_bits() for entry in rational.matrix.ravel().tolist())
    cost = (size / 16) ** 2 * (1 + (size * bits / 700) ** 2)
    if effort is not QUICK:
        cost = 2 * cost if prover.system.size > ALWAYS_ENUMERATED else 1
    patience = 2 if prover.system.size <= ALWAYS_ENUMERATED else 1
    limits = _limits(prover, effort, int(effort.pivots / max(cost, 1)), patience * effort.seconds)
    budget = Budget("enumerating", "pivots", *limits, prover.options.progress)
    listed = required(enumeration.search(prover.problem, budget, most))
    if isinstance(listed.witness, Multipliers) and (absent := proved(farkas.refute(prover.problem, listed.witness))):
        return of_none(prover, absent)
    return Searched(listed, Shortfall(f"exact enumeration stopped at {budget.limit}"))


def bisected(
    prover: Prover,
    within: Interval | None,
    effort: Effort,
    enough: Callable[[Sequence[Enclosed]], bool],
    known: Enclosed | None,
) -> Searched:
    box = prover.region.outer if within is None else within
    share = min(1.0, 10 / prover.system.size) * (1 if is_bounded(box) or effort is QUICK else 0.25)
    limits = _limits(prover, effort, int(effort.boxes * share), effort.seconds)
    budget = Budget("bisecting", "boxes", *limits, prover.options.progress)

    def may_stop(solutions: Sequence[Enclosed], undecided: int) -> bool:
        return enough(solutions) or undecided > effort.undecided

    guide = bisection.Guidance(proposals, splitting, prover.discover, may_stop, budget, effort.contact_sets)
    listed = bisection.search(prover.problem, within, [known] if known else [], guide)
    if isinstance(listed, Failure):
        return not_searched(prover, f"bisection stopped, as {listed.text}")
    undecided = list(map(unboxed, listed.undecided))
    words = f"bisection stopped at {budget.limit}"
    if undecided and not budget.exhausted:
        words = f"bisection could not decide the points with {_whereabouts(prover, undecided[0])}"
    return Searched(listed, Shortfall(words, not all(map(is_bounded, [box] if budget.exhausted else undecided))))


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
