"""What the conditions promise before anything is solved."""

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.proofs.claims import Judgement, Solvable, Unique
from freebound_runtime.proofs.theorem import Theorem, proof

from .conditions import CONDITIONS
from .posed import PosedSystem
from .solutions import Continuous

UNIFORM_P = Theorem("uniform-p-function", "a condition that makes f a uniform P-function")
BROUWER = Theorem("brouwer", "Brouwer's theorem")

_SUFFICIENT = ("m-matrix", "positive-definite", "p-matrix")


@proof
def exactly_one(problem: PosedSystem, condition: Judgement) -> tuple[Solvable, Unique]:
    """Hypothesis: one of the conditions in `_SUFFICIENT` is proved.

    Each is proved of a set of slope matrices that is compact but for larger diagonals. So f is a uniform P-function,
    and has exactly one solution on any closed box (Facchinei and Pang 2003, Proposition 3.5.10).
    """
    problem.require_own(condition)
    if not (condition.theorem == CONDITIONS and condition.name in _SUFFICIENT and condition.verdict == "proved"):
        raise Unproved(f"the condition {condition.name} does not promise a solution")
    return (
        Solvable(subject=problem.subject, theorem=UNIFORM_P, premises=(condition,)),
        Unique(subject=problem.subject, theorem=UNIFORM_P, premises=(condition,)),
    )


@proof
def at_least_one(problem: PosedSystem, continuous: Continuous) -> Solvable:
    """If f is continuous and all bounds are finite, x ↦ median(a, x − f(x), b) has a fixed point, which solves it."""
    problem.require_own(continuous)
    if not (np.isfinite(problem.system.lower.lo).all() and np.isfinite(problem.system.upper.hi).all()):
        raise Unproved("a bound is infinite")
    return Solvable(subject=problem.subject, theorem=BROUWER, premises=(continuous,))
