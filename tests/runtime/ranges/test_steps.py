"""Single steps of the search, whose faults a later step or a good witness could hide."""

import math
from fractions import Fraction as Q

import numpy as np
import pytest

from freebound_runtime.interval import Exact
from freebound_runtime.interval import functions as fn
from freebound_runtime.ranges import bound, search
from freebound_runtime.ranges.boxes import Boxes, tightened
from freebound_runtime.ranges.corners import enclose_by_corners
from freebound_runtime.ranges.problem import RangeProblem
from freebound_runtime.ranges.slopes import derivative
from freebound_runtime.ranges.tails import enclose_tails

INF = math.inf
UNIT, THIRD = Exact(0, 1), Exact(Q(1, 3))


def test_the_first_boxes_cover_the_domain():
    boxes = Boxes.covering([Exact(Q(1, 10), Q(7, 3))], 0.0)
    assert boxes.lo.min() < Q(1, 10) and boxes.hi.max() > Q(7, 3)


def test_a_box_keeps_a_shallow_minimum_near_its_end():
    problem = RangeProblem(lambda u: (u - 2.0**-13) ** 2 + u - u, [UNIT], [])
    with np.errstate(all="ignore"):
        boxes, _, _ = tightened(problem, 1, Boxes.covering([UNIT], -INF), INF)
    assert boxes.lo[0, 0] <= 2.0**-13 <= boxes.hi[0, 0] and boxes.floor[0] <= 0


@pytest.mark.parametrize(
    ("function", "start", "places"),
    [
        (lambda u: fn.log(u) / fn.power(u, 0.125), 1, [3000]),
        (lambda u: u**5 * fn.exp(-u), 1, [5]),
        (lambda u: u * (fn.sqrt(u**2 + 1) - u), 1, [1, 10**6]),
        (lambda u: sum(u**-k for k in range(9)) - sum(u**-k for k in range(5)), 1, [1, 2]),
    ],
)
def test_tails_hold_the_values_along_them(function, start, places):
    found = enclose_tails(function, [Exact(start, INF)], [1])
    for value in (function(Exact(place)) for place in places):
        assert found.lo <= value.hi and value.lo <= found.hi


def test_slopes_are_undefined_across_jumps_and_outside_the_domain():
    assert not derivative(lambda u: u + fn.floor(u), 0)(UNIT).defined
    assert not derivative(fn.log, 0)(Exact(-2, -1)).defined
    assert not derivative(lambda u: fn.same(fn.absolute(u), u + fn.log(Exact(0))), 0)(Exact(-2, -1)).defined
    assert not derivative(lambda u: fn.steep_power(u, Exact(-0.5)), 0)(UNIT).defined
    assert derivative(lambda u: fn.steep_power(u, Exact(0.5)), 0)(UNIT).lo == 0.5


def test_corners_keep_what_happens_on_a_face_alone():
    def enclosure(function):
        return enclose_by_corners(RangeProblem(function, [UNIT], []), [UNIT])

    assert enclosure(lambda u: fn.cases(fn.less(0, u), u, -1)) == Exact(-1, 1)
    assert not enclosure(lambda u: fn.steady(fn.less(0, u))).defined


def test_periods_are_whole():
    line = [Exact(-INF, INF)]
    assert RangeProblem(fn.sin, line, []).periods == [2 * Exact.pi()]
    assert RangeProblem(lambda u: fn.sin(3 * u) + fn.sin(2 * u), line, []).periods == [2 * Exact.pi()]


def test_floors_that_are_not_doubles_are_rounded_down():
    assert bound(lambda u: fn.maximum(THIRD, (u**2 - 2) * (u**2 - 2) * 1e30), [Exact(1, 2)]).lower == Q(1, 3)
    assert bound(lambda u: THIRD + fn.sqrt(u - THIRD) * (1 + 2 * u - 2 * u), [Exact(Q(1, 3), 1)]).lower == Q(1, 3)


@pytest.mark.parametrize(
    "elsewhere",
    [
        lambda u: 2 + 10**6 * u**4 * (fn.sin(u) ** 2 + fn.cos(u) ** 2 - 1),
        lambda u: 1 + Exact(Q(1, 10**20)) + (u - 0.5) * (u - 0.5),
    ],
)
def test_boxes_that_were_settled_early_still_count(elsewhere):
    assert bound(lambda u: fn.cases(fn.less(u, 0), 1, elsewhere(u)), [Exact(-1, 1)]).lower == 1


def test_a_bound_holds_whatever_the_witnesses_are(monkeypatch):
    """With a poor witness the search stops early, but only floors enter the bound."""
    monkeypatch.setattr(search.Search, "_probe", lambda *_: None)
    assert bound(lambda u: THIRD + (u**2 - 2) ** 2 + u - u, [Exact(1, 2)]).lower <= Q(1, 3)
