"""The loop that the papers' iterative methods share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from freebound_runtime.base import deadline
from freebound_runtime.base.arrays import largest_radius
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.options import Options

from ..interval import Interval

DEFAULT_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Refined:
    box: Interval
    history: list[float]  # the largest radius at the start and after each step
    converged: bool

    @property
    def steps(self) -> int:
        return len(self.history) - 1


def refine(box: Interval, step: Callable[[Interval], Interval], options: Options) -> Refined:
    """Shrink `box` until it meets the tolerance, the cap or the time limit is reached, or a step changes nothing.

    Hypothesis: `step(box)` holds every solution in `box`, and is NaN where it says nothing. Conclusion: so does the
    result, as an intersection of such boxes (Alefeld and Wang 2008, Theorem 3.1 b).
    """
    tolerance = options.tol or DEFAULT_TOLERANCE
    history = [largest_radius(box.lo, box.hi)]
    with deadline.wound_up():
        while not history[-1] < tolerance and len(history) <= options.cap:
            deadline.check()
            image = step(box)
            lo, hi = np.fmax(box.lo, image.lo), np.fmin(box.hi, image.hi)
            if not (lo <= hi).all():
                raise Unproved("A refinement step emptied a box that should hold a solution.")
            if np.array_equal(lo, box.lo) and np.array_equal(hi, box.hi):
                break
            box = Interval(lo, hi)
            history.append(largest_radius(lo, hi))
            if len(history) % 100 == 0:
                options.progress("refining", len(history), options.cap)
    return Refined(box, history, history[-1] < tolerance)
