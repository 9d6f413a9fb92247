"""Differences, interpolation and the trapezoid rule on enclosures of nodal values.

Each function works along the first axis of `values`, whose nodes are 0, 1, …, N. Between two nodes the function is the
straight line through their values. A *position* encloses one unknown real number in [0, N].
"""

import math
from fractions import Fraction

import numpy as np

from freebound_runtime.interval import Exact, Interval, hull
from freebound_runtime.problems.finite.indexing import folded


def first_difference(values: Interval) -> Interval:
    """Central, and at each end the slope of the parabola through the three nearest nodes."""
    steps = values[1:] - values[:-1]
    first, last = 3 * steps[:1] - steps[1:2], 3 * steps[-1:] - steps[-2:-1]
    return joined([first, values[2:] - values[:-2], last]) / 2


def second_difference(values: Interval) -> Interval:
    """Central, and at each end continued along the straight line through the two nearest, if there are two."""
    steps = values[1:] - values[:-1]
    bends = steps[1:] - steps[:-1]
    if len(bends.lo) == 1:
        return joined([bends] * 3)
    return joined([2 * bends[:1] - bends[1:2], bends, 2 * bends[-1:] - bends[-2:-1]])


def joined(parts: list[Interval]) -> Interval:
    return Interval(np.concatenate([part.lo for part in parts]), np.concatenate([part.hi for part in parts]))


def at(values: Interval, position: Exact) -> Interval:
    """The value at the position, as one row. Over a range, a broken line is extreme at an end of it or at a node."""
    result = hull(_at_point(values, Fraction(position.lo)), _at_point(values, Fraction(position.hi)))
    between = values[math.ceil(position.lo) : math.floor(position.hi) + 1]
    if len(between.lo):
        result = hull(result, Interval(between.lo.min(0, keepdims=True), between.hi.max(0, keepdims=True)))
    return result


def _at_point(values: Interval, point: Fraction) -> Interval:
    node = math.floor(point)
    share = point - node
    if share == 0:
        return values[node : node + 1]
    return values[node : node + 1] * (1 - share) + values[node + 1 : node + 2] * share


def integral(values: Interval, start: Exact, end: Exact) -> Interval:
    """The integral from one position to another, as one row.

    It is that between the positions' lower ends, corrected by the mean value theorem for the rest of each.
    """
    result = _integral_between(values, Fraction(start.lo), Fraction(end.lo))
    for position, sign in ((start, -1), (end, 1)):
        if not position.is_point:
            result = result + at(values, position) * (sign * Exact(0, position.hi - position.lo))
    return result


def _integral_between(values: Interval, start: Fraction, end: Fraction) -> Interval:
    if end < start:
        return -_integral_between(values, end, start)
    first, last = math.ceil(start), math.floor(end)
    if last < first:
        return _trapezoid(values, start, end)
    result = _trapezoid(values, start, Fraction(first)) + _trapezoid(values, Fraction(last), end)
    if first < last:
        cells = values[first:last] + values[first + 1 : last + 1]
        result = result + folded(cells, last - first) / 2
    return result


def _trapezoid(values: Interval, start: Fraction, end: Fraction) -> Interval:
    """The integral between two points of one cell."""
    return (_at_point(values, start) + _at_point(values, end)) * ((end - start) / 2)


def samples(values: Interval, start: Exact, end: Exact) -> Interval:
    """Rows that each enclose the value at some point between the positions, and that together bound all such values.

    They are the two positions, and each node that is sure to lie between them. Any other node between them lies in a
    position's enclosure, whose row covers it.
    """
    sure = values[math.ceil(min(start.hi, end.hi)) : math.floor(max(start.lo, end.lo)) + 1]
    return joined([at(values, start), sure, at(values, end)])
