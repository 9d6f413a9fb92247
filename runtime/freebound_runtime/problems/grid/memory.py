"""Large work arrays whose memory serves the next solve too: fresh pages cost about a sixth of a solve on a line."""

import collections
import contextlib
import math
import weakref

import numpy as np

from freebound_runtime.base.arrays import Array

_RECYCLED = range(2**19, 2**21)  # doubles in an array; within a factor of 4, so that only one grid of a ladder counts
_spare: collections.deque[Array] = collections.deque(maxlen=16)


def empty(shape: tuple[int, ...]) -> Array:
    """Like `np.empty`. The memory is handed out again only when the array and every view of it are gone."""
    size = math.prod(shape)
    if size not in _RECYCLED:
        return np.empty(shape)
    owner = _spare_of(size)
    lent = np.frombuffer(owner.data)  # its base is no array, so its views keep it alive, and not just `owner`
    weakref.finalize(lent, _spare.append, owner)
    return lent.reshape(shape)


def zeros(shape: tuple[int, ...]) -> Array:
    if math.prod(shape) not in _RECYCLED:
        return np.zeros(shape)
    array = empty(shape)
    array.fill(0.0)
    return array


def _spare_of(size: int) -> Array:
    with contextlib.suppress(IndexError):
        while (owner := _spare.pop()).size != size:
            pass
        return owner
    return np.empty(size)
