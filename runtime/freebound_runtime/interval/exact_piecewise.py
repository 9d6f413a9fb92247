"""Kinks, jumps and truth values on `Exact` intervals. `float_piecewise` says what each means.

Only the branches of `cases` and `switch`, and the arguments of `same`, may be undefined.
"""

import math
from fractions import Fraction

from freebound_runtime.interval.exact import UNDEFINED, ZERO, Exact, between, linear_form
from freebound_runtime.interval.exact_elementary import spanning

_FALSE, _UNDECIDED, _TRUE = Exact(0), Exact(0, 1), Exact(1)


def _comparable(a: Exact, b: Exact) -> tuple[Exact, Exact]:
    """Two intervals in the same order as a and b, in which multiples of pi, or vast numbers, have cancelled."""
    if a.vast or b.vast:
        gap = a - b
        return (Exact(gap.vast.sign), _FALSE) if gap.vast else (gap, _FALSE)
    return (a - b, _FALSE) if a.pi_form and b.pi_form else (a, b)


def _truth(certain: bool, possible: bool) -> Exact:
    return _TRUE if certain else _UNDECIDED if possible else _FALSE


def less(a: Exact, b: Exact) -> Exact:
    a, b = _comparable(a, b)
    return _truth(a.hi < b.lo, a.lo < b.hi)


def less_equal(a: Exact, b: Exact) -> Exact:
    return negation(less(b, a))


def equal(a: Exact, b: Exact) -> Exact:
    return minimum(less_equal(a, b), less_equal(b, a))


def negation(c: Exact) -> Exact:
    return _truth(c.hi <= 0, c.lo < 1)


def absolute(x: Exact) -> Exact:
    return x if x.lo >= 0 else -x if x.hi <= 0 else between(ZERO, max(-x.lo, x.hi))


def minimum(a: Exact, b: Exact) -> Exact:
    first, second = _comparable(a, b) if a.vast or b.vast else (a, b)
    if first.hi <= second.lo or a == b:
        return a
    return b if second.hi <= first.lo else between(min(a.lo, b.lo), min(a.hi, b.hi))


def maximum(a: Exact, b: Exact) -> Exact:
    return -minimum(-a, -b)


def floor(x: Exact) -> Exact:
    lo, hi = (end if isinstance(end, float) else Fraction(math.floor(end)) for end in (x.lo, x.hi))
    return between(lo, hi)


def mod(a: Exact, m: Exact) -> Exact:
    ratio = a / m
    if not ratio.defined:
        return UNDEFINED
    return same(a - m * floor(ratio), between(min(m.lo, ZERO), max(m.hi, ZERO)))


def _either(a: Exact, b: Exact) -> Exact:
    return spanning((a, b)) if a.defined and b.defined else UNDEFINED


def cases(c: Exact, a: Exact, b: Exact) -> Exact:
    return a if c.lo >= 1 else b if c.hi <= 0 else _either(a, b)


def switch(d: Exact, a: Exact, b: Exact) -> Exact:
    if d.lo < 0 and d.hi <= 0:
        return a
    return b if d.lo >= 0 and d.hi > 0 else _either(a, b)


def steady(x: Exact) -> Exact:
    return x if linear_form(x) else UNDEFINED


def same(a: Exact, b: Exact) -> Exact:
    if not (a.defined and b.defined):
        return a if a.defined else b
    lo, hi = max(a.lo, b.lo), min(a.hi, b.hi)
    if lo > hi:
        return UNDEFINED
    return a if a.pi_form else b if b.pi_form else between(lo, hi)
