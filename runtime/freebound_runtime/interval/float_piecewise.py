"""Kinks, jumps and truth values on floats and arrays. Each gives NaN outside its domain, and never raises."""

import math
from typing import cast

import numpy as np

from freebound_runtime.interval.primitives import Reals


def absolute(x: float) -> Reals:
    return cast(Reals, np.absolute(x))


def floor(x: float) -> Reals:
    return cast(Reals, np.floor(x))


def minimum(a: float, b: float) -> Reals:
    return cast(Reals, np.minimum(a, b))


def maximum(a: float, b: float) -> Reals:
    return cast(Reals, np.maximum(a, b))


def mod(a: float, m: float) -> Reals:
    """The remainder with the sign of m. It is exact for integers, which a - m*floor(a/m) on intervals is not."""
    return cast(Reals, np.remainder(1.0 * a, m))


def _truth(holds: bool, fails: bool) -> Reals:
    return _choose(holds, 1.0, _choose(fails, 0.0, math.nan))


def _choose(condition: bool, a: Reals, b: Reals) -> Reals:
    """`np.where`, giving numpy floats for scalars, so that later operators cannot raise."""
    chosen = np.where(condition, a, b)
    return chosen.astype(np.float64, copy=False)[()] if isinstance(chosen, np.ndarray) else chosen


def less(a: float, b: float) -> Reals:
    """Truth as a number: 1, 0, or [0, 1] when undecided. "And" is `minimum` and "or" is `maximum`."""
    return _truth(a < b, a >= b)


def less_equal(a: float, b: float) -> Reals:
    return _truth(a <= b, a > b)


def equal(a: float, b: float) -> Reals:
    return _truth(a == b, (a < b) | (a > b))


def negation(c: float) -> Reals:
    return 1.0 - c


def cases(c: float, a: float, b: float) -> Reals:
    """a where c is 1, b where c is 0, and their hull where it is undecided. A branch not taken may be undefined."""
    return _choose(c == 1.0, a, _choose(c == 0.0, b, math.nan))


def switch(d: float, a: float, b: float) -> Reals:
    """The slope of a continuous kink: a if d <= 0 throughout, b if d >= 0 throughout, the hull if neither or both."""
    return _choose(d < 0.0, a, _choose(d >= 0.0, b, math.nan))


def steady(x: float) -> Reals:
    """x if it is a single number, and undefined otherwise. This detects jumps."""
    return x


def same(a: float, b: float) -> Reals:
    """One value written in two ways: the intersection of the enclosures, or the one that is defined."""
    return _choose(abs(b) < math.inf, b, a)
