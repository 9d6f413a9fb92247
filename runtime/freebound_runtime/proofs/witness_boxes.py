"""Boxes on which an enclosure of slopes may refute a condition."""

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.interval import Interval

_REACH = 2.0**-40


def witness_box(x: Array, lower: Array | float, upper: Array | float) -> Interval:
    """A tiny box at x, which has width along every axis and holds a point between the bounds.

    Without width there is no difference quotient, and a slope formula may give a value that is no slope. So the box is
    cut to the bounds where that leaves room. Where it does not, as for a fixed unknown, it reaches to both sides.
    """
    reach = _REACH * np.maximum(abs(x), 1)
    lo, hi = np.fmax(x - reach, lower), np.fmin(x + reach, upper)
    has_room = lo < hi
    return Interval(np.where(has_room, lo, x - reach), np.where(has_room, hi, x + reach))
