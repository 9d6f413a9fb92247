"""Proofs that a solution is isolated: its enclosure holds no other, and no others come arbitrarily near."""

import itertools

import numpy as np

from freebound_runtime.base.arrays import Integers, Mask
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import Interval, matrices
from freebound_runtime.interval.matrices import IntervalMatrix
from freebound_runtime.problems.finite.witnesses import MatrixHelper
from freebound_runtime.proofs.claims import Isolated
from freebound_runtime.proofs.theorem import Theorem, proof

from . import krawczyk
from .active_set import least_push
from .comparison import ComparisonMatrix
from .definite import is_positive_definite
from .midrad import MidRad, undefined_rows
from .posed import PosedSystem
from .solutions import Enclosed

STRICT_CONTACT = Theorem("strict-contact", "the strict signs of the rows that rest on a bound")
REGULAR_NEARBY = Theorem("regular-nearby", "the regularity of the slopes around it")

_DENSE_SIZE = 1500
_BRANCH_WORK = 2**8 * 40**2  # the number of blocks, times their entries


@proof
def by_contact(problem: PosedSystem, found: Enclosed) -> Isolated:
    """Hypotheses: (1) the existence proof gave `held`; (2) on a neighbourhood of the enclosure, each held unknown has
    equal bounds or is strictly pressed onto its bound.

    Conclusion: by (2) every solution there has those unknowns on those bounds, so by (1) none near this one differs.
    """
    problem.require_own(found)
    if found.held is None:  # (1)
        raise Unproved("the enclosure is not proved to hold only one solution", Cause.NOT_APPLICABLE)
    push = least_push(problem, _neighbourhood(problem, found), found.held)
    if not (push[found.held != 0] > 0).all():  # (2)
        raise Unproved("a row rests on its bound without being pressed", Cause.CONTACT)
    return Isolated(subject=problem.subject, theorem=STRICT_CONTACT, premises=(found,), solution=found)


@proof
def by_slopes(problem: PosedSystem, found: Enclosed, helper: MatrixHelper) -> Isolated:
    """Let W be a neighbourhood of the enclosure. An unknown moves unless its bounds are equal or its function has one
    strict sign on W, so the solutions in W differ only in the unknowns that move.

    Hypotheses: (1) the functions of those unknowns are continuous on W; and (2) their slopes in those unknowns leave
    room for one solution in W, or (3) for finitely many, while the enclosure holds only one.
    Conclusion: the solution is isolated.
    """
    problem.require_own(found)
    region, nearby = problem.region, _neighbourhood(problem, found)
    f = problem.system.enclose(nearby)
    has_one_sign = (f.lo <= f.hi) & ((f.lo > 0) | (f.hi < 0))
    moving = np.flatnonzero(~(has_one_sign | region.pinned))
    may_rest = ~region.strictly_holds(nearby)[moving]
    if moving.size:
        whole = problem.system.slopes(nearby)
        if np.intersect1d(undefined_rows(whole), moving).size:  # (1)
            raise Unproved("f is not proved continuous around the solution", Cause.DISCONTINUOUS)
        slopes = _principal_block(whole, moving)
        has_one = _allows_one(slopes, may_rest, helper)  # (2)
        if not (has_one or (found.is_alone and _allows_finitely_many(slopes, may_rest, helper))):  # (3)
            raise Unproved("the slopes around the solution may be singular", Cause.SINGULAR)
    return Isolated(subject=problem.subject, theorem=REGULAR_NEARBY, premises=(found,), solution=found)


def _neighbourhood(problem: PosedSystem, found: Enclosed) -> Interval:
    """What the bounds leave of a box that is strictly wider than the enclosure on every side."""
    lo = np.nextafter(found.enclosure.lo - 1e-280, -np.inf)
    hi = np.nextafter(found.enclosure.hi + 1e-280, np.inf)
    return problem.region.clipped(Interval(lo, hi))


def _principal_block(matrix: IntervalMatrix, part: Integers) -> IntervalMatrix:
    lo = matrices.block(matrix.lo, part, part)
    return IntervalMatrix(lo, lo if matrix.hi is matrix.lo else matrices.block(matrix.hi, part, part))


def _allows_one(slopes: IntervalMatrix, may_rest: Mask, helper: MatrixHelper) -> bool:
    """A P-function has at most one solution on a box, as has one that passes the test in `krawczyk`."""
    if ComparisonMatrix.worst(slopes).positive_vector(helper) is not None or is_positive_definite(slopes):
        return True
    return may_rest.size <= _DENSE_SIZE and krawczyk.is_one_to_one(MidRad.around(slopes), may_rest, helper)


def _allows_finitely_many(slopes: IntervalMatrix, may_rest: Mask, helper: MatrixHelper) -> bool:
    """Two solutions with the same contact set are equal if the block of the other unknowns is nonsingular.

    So there are finitely many if that holds for every choice of contact among the unknowns that may rest.
    """
    choices = [(False, True) if undecided else (False,) for undecided in may_rest]
    if 2 ** int(may_rest.sum()) * max(may_rest.size, 40) ** 2 > _BRANCH_WORK:
        return False
    for rests in itertools.product(*choices):
        free = np.flatnonzero(np.logical_not(rests))
        if free.size and not krawczyk.is_one_to_one(MidRad.around(slopes, free), np.zeros(free.size, bool), helper):
            return False
    return True
