"""The bounds as the proofs read them, and operations on boxes."""

from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Interval
from freebound_runtime.interval.exact import linear_form
from freebound_runtime.interval.numbers import tight_sum
from freebound_runtime.problems.finite.system import System


class Region:
    """Enclosures of the bounds, proved to be in order. `pinned` marks the unknowns whose two bounds are equal."""

    def __init__(self, system: System) -> None:
        self.lower, self.upper = spread(system.lower, system.size), spread(system.upper, system.size)
        self.outer = Interval(self.lower.lo, self.upper.hi)
        self.pinned = self.lower.lo == self.upper.hi
        unclear = np.flatnonzero(~(self.lower.hi <= self.upper.lo))
        lower, upper = system.exact_bounds() if unclear.size else ([], [])
        for i in unclear:
            form = linear_form(lower[i])
            self.pinned[i] = form is not None and form == linear_form(upper[i])
            if not (self.pinned[i] or lower[i].hi <= upper[i].lo):
                raise Unproved(f"The lower bound of {label(system, i)} is not proved to be at most its upper bound.")

    def strictly_holds(self, box: Interval) -> Any:
        """Which components of the box are proved to touch neither bound."""
        return (box.lo > self.lower.hi) & (box.hi < self.upper.lo)

    def clipped(self, box: Interval) -> Interval:
        return Interval(np.maximum(box.lo, self.outer.lo), np.minimum(box.hi, self.outer.hi))


def label(system: System, index: Any) -> str:
    """An unknown as the model writes it."""
    return system.names[index] if system.names else f"x[{index + 1}]"


def spread(values: Interval, size: int) -> Interval:
    return Interval(np.array(np.broadcast_to(values.lo, size)), np.array(np.broadcast_to(values.hi, size)))


def shifted(x: Array, offset: Interval) -> Interval:
    """The tightest box of doubles around x + offset."""
    return tight_sum(Interval(x, x), offset)


def meet(box: Interval, other: Interval) -> Interval | None:
    """The intersection, or None if it is proved empty. A NaN in `other` says nothing."""
    lo, hi = np.fmax(box.lo, other.lo), np.fmin(box.hi, other.hi)
    return None if (lo > hi).any() else Interval(lo, hi)


def holds(box: Interval, part: Interval) -> bool:
    return bool(((box.lo <= part.lo) & (part.hi <= box.hi)).all())


def is_bounded(box: Interval) -> bool:
    return bool(np.isfinite(box.hi - box.lo).all())
