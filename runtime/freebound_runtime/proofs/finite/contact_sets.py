"""Where the solutions of an affine problem can lie, if its data are known only as intervals."""

import itertools
import math

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Interval, as_interval, mag
from freebound_runtime.interval.core import select
from freebound_runtime.problems.finite.witnesses import MatrixHelper

from .midrad import MidRad, Preconditioned, undefined_rows
from .posed import PosedSystem
from .region import FeasibleRegion, is_bounded, meet


def candidates(problem: PosedSystem, most: int, helper: MatrixHelper) -> list[Interval] | None:
    """Bounded boxes that together hold every solution; None if there are over `most` contact sets, or a singular one.

    A solution has some unknowns on their bounds, and the rest z solve Az + r = 0 with a principal block A. Then
    z = −Rr + (I − RA)z for any R, so |Rr| + |I − RA|v < v gives |z| ≤ v, and z lies in −Rr ± |I − RA|v.
    """
    system, region = problem.system, problem.region
    if not system.is_linear:
        return None
    choices = [_possible_sides(region, i) for i in range(system.size)]
    if math.prod(map(len, choices)) > most:
        return None
    origin = as_interval(np.zeros(system.size))
    if undefined_rows(slopes := system.slopes(origin)).size:
        return None
    boxes = []
    for sides in map(np.array, itertools.product(*choices)):
        box, free = select(sides < 0, region.lower, select(sides > 0, region.upper, origin)), np.flatnonzero(sides == 0)
        if free.size:
            if (found := _zero(MidRad.around(slopes, free), system.enclose(box)[free], helper)) is None:
                return None
            box.lo[free], box.hi[free] = found.lo, found.hi
        if not is_bounded(box):
            return None
        if (inside := meet(box, region.outer)) is not None:
            f = system.enclose(inside)
            has_wrong_sign = ((sides < 0) & (f.hi < 0)) | ((sides > 0) & (f.lo > 0))
            if not (has_wrong_sign & ~region.pinned).any():
                boxes.append(inside)
    return boxes


def _possible_sides(region: FeasibleRegion, i: int) -> list[int]:
    if region.pinned[i]:
        return [-1]
    on_lower = [-1] if region.lower.hi[i] > -np.inf else []
    on_upper = [1] if region.upper.lo[i] < np.inf else []
    return [*on_lower, 0, *on_upper]


def _zero(block: MidRad, constant: Interval, helper: MatrixHelper) -> Interval | None:
    try:
        matrix = Preconditioned(block, helper)
    except Unproved:
        return None
    step = -matrix.times(constant)
    if (reach := matrix.absorbing(mag(step))) is None:
        return None
    error = matrix.defect(reach)
    return step + Interval(-error, error)
