"""Proof by substituting a rational point, which settles double roots, degenerate points and the edges of domains."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Exact
from freebound_runtime.problems.finite.witnesses import ExactPoint
from freebound_runtime.proofs.theorem import Theorem, proof

from . import untrusted
from .posed import PosedSystem
from .region import around, boxed
from .solutions import Enclosed

if TYPE_CHECKING:
    from freebound_runtime.problems.finite.rational import SparseRational

EXACT_POINT = Theorem("exact-point", "exact substitution of a rational point")


@proof
def enclose(problem: PosedSystem, witness: ExactPoint) -> Enclosed:
    """The witness is a solution by definition: each xᵢ is within its bounds, and fᵢ(x) has the sign that xᵢ needs."""
    x = untrusted.fractions(witness.point, problem.size, "the rational point")
    if data := problem.sparse_rational:
        is_solution = _solves_linear(data, x)
    else:
        is_solution = solves(x, problem.system.exact_values(list(x)), *problem.exact_bounds)
    if not is_solution:
        raise Unproved("the rational point is not proved to be a solution")
    return Enclosed(subject=problem.subject, theorem=EXACT_POINT, witness=ExactPoint(x), enclosure=boxed(around(x)))


def solves(
    x: Sequence[Fraction], f: Sequence[Exact], lower: Sequence[Exact | None], upper: Sequence[Exact | None]
) -> bool:
    """Whether x is proved to be a solution, given enclosures of f(x) and of the bounds."""
    for value, force, a, b in zip(x, f, lower, upper, strict=True):
        within = (a is None or a.hi <= value) and (b is None or value <= b.lo)
        on_lower = a is not None and value <= a.lo
        on_upper = b is not None and b.hi <= value
        if not (force.defined and within and (on_lower or force.hi <= 0) and (on_upper or force.lo >= 0)):
            return False
    return True


def _solves_linear(data: "SparseRational", point: Sequence[Fraction]) -> bool:
    """The same where all numbers are rational."""
    from freebound_runtime.problems.finite.rational import to_flint

    x = to_flint(point)
    forces, _ = data.scaled_values(x)  # a positive multiple of f(x)
    for value, force, a, b in zip(x, forces, data.lower, data.upper, strict=True):
        within = (a is None or a <= value) and (b is None or value <= b)
        on_lower = a is not None and value == a
        on_upper = b is not None and value == b
        if not (within and (on_lower or force <= 0) and (on_upper or force >= 0)):
            return False
    return True
