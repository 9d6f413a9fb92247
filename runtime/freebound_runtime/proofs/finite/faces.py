"""Existence from the signs of f on the faces of a box. It needs no slopes, so it passes odd roots and cusps."""

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Interval
from freebound_runtime.problems.finite.witnesses import NearPoint
from freebound_runtime.proofs.theorem import Theorem, proof

from . import untrusted
from .midrad import undefined_rows
from .posed import PosedSystem
from .region import boxed, is_bounded, shifted
from .solutions import Enclosed

FACES = Theorem("faces", "the face test")


@proof
def enclose(problem: PosedSystem, witness: NearPoint) -> Enclosed:
    """The smallest of a ladder of boxes around the witness that passes the face test.

    Hypotheses: (1) f is continuous on what the bounds leave of the box; (2) each fᵢ is ≥ 0 on its upper face and ≤ 0 on
    its lower face, unless the bound has cut that face off; where neither is cut off, the two signs may be swapped.
    Conclusion: the problem restricted to the box, with such rows negated, has a solution by Brouwer's theorem, and the
    signs make it solve the original (Miranda 1940).
    """
    x, tail = untrusted.point(witness, problem.size)
    for power in range(-52, -6, 3):
        radius = 2.0**power * (abs(x) + (x == 0))
        box = shifted(x, Interval(-radius, radius))
        inside = problem.region.clipped(box)
        if not (is_bounded(box) and (inside.lo <= inside.hi).all()):
            break
        if undefined_rows(problem.system.slopes(inside)).size:  # (1)
            break
        if all(_row_passes(problem, box, i) for i in range(problem.size)):  # (2)
            return Enclosed(subject=problem.subject, theorem=FACES, witness=NearPoint(x, tail), enclosure=boxed(inside))
    raise Unproved("the functions do not change sign across any box around it")


def _row_passes(problem: PosedSystem, box: Interval, i: int) -> bool:
    lower, upper = problem.region.lower[i], problem.region.upper[i]

    def on_face(end: float) -> Interval:
        face = problem.region.clipped(box)
        face.lo[i] = face.hi[i] = end
        return problem.system.enclose(face)[i]

    lo, hi = box.lo[i], box.hi[i]
    is_cut_below, is_cut_above = lo <= lower.lo, hi >= upper.hi
    is_clear_below, is_clear_above = lower.hi < lo < upper.lo, lower.hi < hi < upper.lo
    if not ((is_cut_below or is_clear_below) and (is_cut_above or is_clear_above)):
        return False
    below = Interval(-np.inf, -np.inf) if is_cut_below else on_face(lo)
    above = Interval(np.inf, np.inf) if is_cut_above else on_face(hi)
    rises = below.hi <= 0 and above.lo >= 0
    falls = below.lo >= 0 and above.hi <= 0
    return bool(rises or falls)
