"""The array types that every folder names."""

import math
from collections.abc import Sequence
from types import EllipsisType
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Sides = NDArray[np.int8]
"""For each unknown, -1 on its lower bound, 1 on its upper bound, and else 0."""

_Along: TypeAlias = int | slice | EllipsisType | None | Sequence[int] | NDArray[np.integer] | Mask
Index: TypeAlias = _Along | tuple[_Along, ...]
"""What may stand in the brackets after an array."""

_Entry = TypeVar("_Entry", bound=np.generic)


def read_only(array: NDArray[_Entry]) -> NDArray[_Entry]:
    """Take over an array that its maker has finished with. A later write to it raises an error."""
    array.setflags(write=False)
    return array


def largest_radius(lo: Array, hi: Array) -> float:
    """Half the largest width of a box, rounded up."""
    width = float(np.max(hi - lo, initial=0.0))
    return math.nextafter(width / 2, math.inf) if width else 0.0
