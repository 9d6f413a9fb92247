"""The bounds as the proofs read them, and operations on boxes."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from freebound_runtime.base.arrays import Array, Mask
from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Interval
from freebound_runtime.interval.core import doubles_around
from freebound_runtime.interval.exact import linear_form
from freebound_runtime.interval.numbers import tight_sum
from freebound_runtime.problems.finite.system import System
from freebound_runtime.proofs.claims import Box


class FeasibleRegion:
    """Enclosures of the bounds, proved to be in order. `pinned` marks the unknowns whose two bounds are equal."""

    def __init__(self, system: System) -> None:
        self.lower, self.upper = spread(system.lower, system.size), spread(system.upper, system.size)
        self.outer = Interval(self.lower.lo, self.upper.hi)
        self.pinned: Mask = self.lower.lo == self.upper.hi
        unclear = np.flatnonzero(~(self.lower.hi <= self.upper.lo))
        lower, upper = system.exact_bounds() if unclear.size else ([], [])
        for i in unclear:
            a, b = lower[i], upper[i]
            if a is None or b is None:
                continue
            form = linear_form(a)
            self.pinned[i] = form is not None and form == linear_form(b)
            if not (self.pinned[i] or a.hi <= b.lo):
                raise Unproved(f"The lower bound of {label(system, i)} is not proved to be at most its upper bound.")

    def strictly_holds(self, box: Interval) -> Mask:
        """Which components of the box are proved to touch neither bound."""
        return np.asarray((box.lo > self.lower.hi) & (box.hi < self.upper.lo))

    def clipped(self, box: Interval) -> Interval:
        return Interval(np.maximum(box.lo, self.outer.lo), np.minimum(box.hi, self.outer.hi))


def label(system: System, index: int | np.integer) -> str:
    """An unknown as the model writes it."""
    return system.names[index] if system.names else f"x[{index + 1}]"


def spread(values: Interval, size: int) -> Interval:
    return Interval(np.array(np.broadcast_to(values.lo, size)), np.array(np.broadcast_to(values.hi, size)))


def boxed(box: Interval) -> Box:
    """A copy for a claim to keep."""
    return Box(np.array(box.lo), np.array(box.hi))


def unboxed(box: Box) -> Interval:
    return Interval(box.lo, box.hi)


def around(x: Sequence[Fraction]) -> Interval:
    """The tightest box of doubles around a rational point."""
    lo, hi = np.array([doubles_around(value) if value else (0.0, 0.0) for value in x]).T
    return Interval(lo.copy(), hi.copy())


def shifted(x: Array, offset: Interval) -> Interval:
    """The tightest box of doubles around x + offset."""
    return tight_sum(Interval(x, x), offset)


def meet(box: Interval, other: Interval) -> Interval | None:
    """The intersection, or None if it is proved empty. A NaN in `other` says nothing."""
    lo, hi = np.fmax(box.lo, other.lo), np.fmin(box.hi, other.hi)
    return None if (lo > hi).any() else Interval(lo, hi)


def are_apart(box: Interval, other: Interval) -> bool:
    return meet(box, other) is None


def holds(box: Interval, part: Interval) -> bool:
    return bool(((box.lo <= part.lo) & (part.hi <= box.hi)).all())


def is_bounded(box: Interval) -> bool:
    return bool(np.isfinite(box.hi - box.lo).all())
