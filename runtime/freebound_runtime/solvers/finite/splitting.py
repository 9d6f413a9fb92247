"""Where bisection cuts a box, and when it gives one up. This module is a `Splitter`."""

import math

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.interval import Interval, mag, mid, mig
from freebound_runtime.problems.finite.system import System

_FARTHEST = 1e100


def has_shrunk(part: Interval, box: Interval) -> bool:
    """Whether under a quarter of the box is left, counting only the sides that rounding could still shorten."""
    before = box.hi - box.lo
    counted = before > 1e-14 * mag(box).max() + 1e-30
    return bool(not np.isfinite(before).all() or np.prod((part.hi - part.lo)[counted] / before[counted]) < 0.25)


def is_hopeless(system: System, box: Interval) -> bool:
    """Whether halving cannot help: it is too far out, f is undefined, or rounding or a parameter hides its sign."""
    if not np.isfinite(box.hi - box.lo).all():
        return bool(mig(box).max() > _FARTHEST)
    width = float(_relative_widths(box).max())
    if width > 1 / 16:
        return False
    x = mid(box)
    f = system.enclose(Interval(x, x))
    is_refuted = ((f.lo > 0) & (x > system.lower.hi)) | ((f.hi < 0) & (x < system.upper.lo))
    return width < 1e-14 or not np.all(f.lo <= f.hi) or (width < 1e-8 and not is_refuted.any())


def cut(box: Interval, slopes: Interval) -> tuple[int, float]:
    """The side that accounts for the largest shares of the rows' variation; the widest if slopes do not tell."""
    width = box.hi - box.lo
    change = np.where(width > 0, mag(slopes), 0.0) * width
    shares = change / (change.sum(axis=1, keepdims=True) + 1e-300)
    relative = _relative_widths(box)
    score = shares.sum(axis=0) + relative / (relative.max() + 1e-300) / 2
    side = int(np.argmax(np.where(relative > 1e-15, score, 0.0) if np.isfinite(score).all() else relative))
    return side, _place(box, side)


def cut_unbounded(box: Interval) -> tuple[int, float]:
    """A tail, or a wide finite side."""
    width = box.hi - box.lo
    urgency = np.where(width == np.inf, 4 / np.log2(2 + mig(box)), np.minimum(1.0, width / (1 + mag(box))))
    side = int(np.argmax(urgency))
    return side, _place(box, side)


def _place(box: Interval, side: int) -> float:
    """A little off the middle, so that round numbers seldom lie on a cut; a long side is cut geometrically."""
    lo, hi = float(box.lo[side]), float(box.hi[side])
    near = max(lo, -hi, 0.0)
    step = min((hi - lo) * 0.4921875, (1.03125 + near) * (1 + math.sqrt(near)) * (1 if hi - lo == math.inf else 64))
    return 0.0 if lo < 0 < hi and hi - lo > 128 else lo + step if lo >= -hi or hi > 0 else hi - step


def _relative_widths(box: Interval) -> Array:
    sizes = mag(box)
    return np.asarray((box.hi - box.lo) / (sizes + (1e-2 * sizes.max() + 1e-10)))
