"""Existence from the signs of f on the faces of a box. It needs no slopes, so it passes odd roots and cusps."""

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Interval
from freebound_runtime.problems.finite.system import System

from .enclosure import Enclosure
from .midrad import undefined_rows
from .region import Region, is_bounded, shifted

SIZE_LIMIT = 20


def enclose(system: System, region: Region, x: Array) -> Enclosure:
    """The smallest of a ladder of boxes around x that passes the face test.

    Let f be continuous on what the bounds leave of the box. Let each fᵢ be ≥ 0 on its upper face and ≤ 0 on its lower
    face, unless the bound has cut that face off; where neither is cut off, the two signs may be swapped. The problem
    restricted to the box, with such rows negated, has a solution by Brouwer's theorem, and the signs make it solve the
    original (Miranda 1940).
    """
    for power in range(-52, -6, 3):
        radius = 2.0**power * (abs(x) + (x == 0))
        box = shifted(x, Interval(-radius, radius))
        inside = region.clipped(box)
        if not (is_bounded(box) and (inside.lo <= inside.hi).all()) or undefined_rows(system.slopes(inside)).size:
            break
        if all(_row_passes(system, region, box, i) for i in range(system.size)):
            return Enclosure(inside, "unproved", "faces", "the face test", {"centre": x, "tail": 0 * x})
    raise Unproved("the functions do not change sign across any box around it")


def _row_passes(system: System, region: Region, box: Interval, i: int) -> bool:
    def on_face(end: Array) -> Interval:
        face = region.clipped(box)
        face.lo[i] = face.hi[i] = end[i]
        return system.enclose(face)[i]

    cut_below, cut_above = box.lo[i] <= region.lower.lo[i], box.hi[i] >= region.upper.hi[i]
    clear = region.strictly_holds(Interval(box.lo, box.lo))[i], region.strictly_holds(Interval(box.hi, box.hi))[i]
    if not ((cut_below or clear[0]) and (cut_above or clear[1])):
        return False
    below = Interval(-np.inf, -np.inf) if cut_below else on_face(box.lo)
    above = Interval(np.inf, np.inf) if cut_above else on_face(box.hi)
    return bool((below.hi <= 0 and above.lo >= 0) or (below.lo >= 0 and above.hi <= 0))
