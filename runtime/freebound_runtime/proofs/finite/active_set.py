"""The frame of the proofs that need no H-matrix: fix the contact set, enclose the rest, then check every sign."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Interval, mag
from freebound_runtime.interval.core import select
from freebound_runtime.problems.finite.system import System

from .enclosure import Enclosure
from .midrad import MidRad, undefined_rows
from .region import Region, is_bounded, label, shifted, spread

_RECLASSIFICATIONS = 5
_INFLATIONS = 12


@dataclass(frozen=True)
class Theorem:
    """A bound on how far the unknowns that are not fixed lie from the centre c.

    `bound(slopes, residual, doubt)` returns `(offset, reach)` or raises Unproved. It promises this. Let the unknowns
    in `doubt` keep their bounds and the others be free, let c be within the bounds, and let `residual` hold f(c). If
    f is continuous, with slopes in `slopes`, on a box Z that holds what the bounds leave of c ± reach, then that
    problem has exactly one solution in Z, and it lies in c + offset and in c ± reach.
    """

    key: str
    phrase: str
    bound: Callable[[MidRad, Interval, Any], tuple[Interval, Array]]


def enclose(system: System, region: Region, x: Array, tail: Array, theorem: Theorem) -> Enclosure:
    """A box around x + tail that holds exactly one solution.

    Each unknown is fixed at a bound, free, or in doubt. `theorem` encloses the only solution of the problem in which
    the fixed ones are constants. If the free ones stay strictly between their bounds, and each fixed row has the right
    sign throughout the box, that point solves the whole problem, and every solution in the box solves the smaller
    one. A row that fails either test is put in doubt, and the proof starts again.
    """
    sides = _sides(region, x, tail)
    bound = select(sides < 0, region.lower, region.upper)
    x = np.where(sides == 0, x, np.clip(x, bound.lo, bound.hi))
    shift = select(sides == 0, Interval(tail, tail), bound - x)
    residual = spread(system.residual(x, shift), x.size)
    doubt = np.zeros(x.size, dtype=bool)
    for _ in range(_RECLASSIFICATIONS):
        moving = (sides == 0) | doubt
        offset, reach = _settled(system, region, x, shift, residual, moving, doubt, theorem)
        tested = shifted(x, shift + Interval(-reach, reach))
        found = shifted(x, shift + offset)
        box = region.clipped(Interval(np.maximum(found.lo, tested.lo), np.minimum(found.hi, tested.hi)))
        box = select(moving, box, bound)
        push = _push(system, region, box, sides)
        pressed = (push > 0) | ((push == 0) & (bound.lo == bound.hi))  # zero will do where the box leaves no room
        settled = np.where(moving, doubt | region.strictly_holds(tested), pressed)
        if settled.all() and (box.lo <= box.hi).all() and is_bounded(box):
            witness = {"centre": x, "tail": np.where(sides == 0, tail, 0.0), "sides": sides, "doubt": doubt}
            return Enclosure(box, "local", theorem.key, theorem.phrase, witness, bool((moving | (push > 0)).all()))
        doubt = doubt | ~settled
    raise Unproved(f"it stays unclear whether {label(system, np.argmin(settled))} rests on a bound")


def _sides(region: Region, x: Array, tail: Array) -> Any:
    """0 where x + tail is proved to lie strictly between the bounds; else -1 or 1 for the nearer one."""
    inside = region.strictly_holds(shifted(x, Interval(tail, tail)))
    nearer = np.where(x - region.lower.hi <= region.upper.lo - x, -1, 1)
    return np.where(inside, 0, nearer).astype(np.int8)


def _settled(
    system: System,
    region: Region,
    x: Array,
    shift: Interval,
    residual: Interval,
    moving: Any,
    doubt: Any,
    theorem: Theorem,
) -> tuple[Interval, Array]:
    """The theorem's offset and reach, from slopes over a box that is widened until it holds that reach."""
    part = np.flatnonzero(moving)
    lo, hi, reach, trial = (np.zeros(x.size) for _ in range(4))
    if not part.size:
        return Interval(lo, hi), reach
    _require_defined(system, part[~np.isfinite(mag(residual[part]))])
    trial[part] = 2e-16 * abs(x[part]) + 1e-280
    for _ in range(_INFLATIONS):
        slopes = system.slopes(region.clipped(shifted(x, shift + Interval(-trial, trial))))
        _require_defined(system, np.intersect1d(undefined_rows(slopes), part))
        offset, reach[part] = theorem.bound(MidRad.around(slopes, part), residual[part], doubt[part])
        if not np.isfinite(reach).all():
            break
        if system.is_linear or (reach <= trial).all():
            lo[part], hi[part] = offset.lo, offset.hi
            return Interval(lo, hi), reach
        trial = np.maximum(trial, 1.25 * reach)
    raise Unproved("the slopes of f vary too much near that point")


def _require_defined(system: System, faulty: Any) -> None:
    if faulty.size:
        raise Unproved(f"the function of {label(system, faulty[0])} is not proved defined and continuous around it")


def _push(system: System, region: Region, box: Interval, sides: Any) -> Any:
    """A lower bound, throughout the box, of how hard each row presses its unknown onto its bound."""
    if not sides.any():
        return np.zeros(sides.size)
    f = system.enclose(box)
    return np.where(f.lo <= f.hi, np.where(region.pinned, 1.0, np.where(sides < 0, f.lo, -f.hi)), np.nan)
