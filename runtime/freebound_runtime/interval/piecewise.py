"""Kinks, jumps and truth values on intervals. `float_piecewise` says what each means."""

from freebound_runtime.interval.core import Interval, excludes_zero, hull, is_defined, mag, mig, only_where, select
from freebound_runtime.interval.primitives import (
    Condition,
    divide,
    greater,
    lesser,
    round_down,
    where,
)
from freebound_runtime.interval.rounding import two_product, two_sum


def absolute(x: Interval) -> Interval:
    return Interval(mig(x), mag(x))


def minimum(a: Interval, b: Interval) -> Interval:
    return Interval(lesser(a.lo, b.lo), lesser(a.hi, b.hi))


def maximum(a: Interval, b: Interval) -> Interval:
    return Interval(greater(a.lo, b.lo), greater(a.hi, b.hi))


def floor(x: Interval) -> Interval:
    return Interval(round_down(x.lo), round_down(x.hi))


def mod(a: Interval, m: Interval) -> Interval:
    """For points, a remainder that was formed without error and lies in [0, m) or (m, 0] is the result itself."""
    loose = a - m * floor(a / m)
    loose = Interval(greater(lesser(0.0, m.lo), loose.lo), lesser(greater(0.0, m.hi), loose.hi))
    multiple, product_error = two_product(round_down(divide(a.lo, m.lo)), m.lo)
    rest, sum_error = two_sum(a.lo, -multiple)
    in_range = ((rest >= 0.0) & (rest < m.lo)) | ((rest <= 0.0) & (rest > m.lo))
    exact = (a.lo == a.hi) & (m.lo == m.hi) & excludes_zero(m) & (product_error == 0.0) & (sum_error == 0.0) & in_range
    return select(exact, Interval(rest, rest), loose)


def _truth(a: Interval, b: Interval, certain: Condition, possible: Condition) -> Interval:
    return only_where(is_defined(a) & is_defined(b), where(certain, 1.0, 0.0), where(possible, 1.0, 0.0))


def less(a: Interval, b: Interval) -> Interval:
    return _truth(a, b, a.hi < b.lo, a.lo < b.hi)


def less_equal(a: Interval, b: Interval) -> Interval:
    return _truth(a, b, a.hi <= b.lo, a.lo <= b.hi)


def equal(a: Interval, b: Interval) -> Interval:
    return _truth(a, b, (a.hi <= b.lo) & (b.hi <= a.lo), (a.lo <= b.hi) & (b.lo <= a.hi))


def negation(c: Interval) -> Interval:
    return only_where(is_defined(c), where(c.hi <= 0.0, 1.0, 0.0), where(c.lo >= 1.0, 0.0, 1.0))


def _branch(test: Interval, first: Condition, second: Condition, a: Interval, b: Interval) -> Interval:
    value = select(first, a, select(second, b, hull(a, b)))
    return only_where(is_defined(test), value.lo, value.hi)


def cases(c: Interval, a: Interval, b: Interval) -> Interval:
    return _branch(c, c.lo >= 1.0, c.hi <= 0.0, a, b)


def switch(d: Interval, a: Interval, b: Interval) -> Interval:
    return _branch(d, (d.hi <= 0.0) & (d.lo < 0.0), (d.lo >= 0.0) & (d.hi > 0.0), a, b)


def steady(x: Interval) -> Interval:
    return only_where(x.lo == x.hi, x.lo, x.hi)


def same(a: Interval, b: Interval) -> Interval:
    both = Interval(greater(a.lo, b.lo), lesser(a.hi, b.hi))
    value = select(is_defined(a), select(is_defined(b), both, a), b)
    return only_where(is_defined(value), value.lo, value.hi)
