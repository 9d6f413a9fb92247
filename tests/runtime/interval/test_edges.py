"""Arguments at which an enclosure or an undefined value is easily lost."""

import inspect
import math
import operator
from fractions import Fraction as Q

import numpy as np
import pytest

from freebound_runtime.interval import Exact, Interval, as_interval, hull, is_defined
from freebound_runtime.interval import functions as fn
from freebound_runtime.interval.dispatch import STRICT_ARGUMENTS

NAN, INF = math.nan, math.inf
FUNCTIONS = [function for function in vars(fn).values() if hasattr(function, "__wrapped__")]
FUNCTIONS += [operator.add, operator.sub, operator.mul, operator.truediv, operator.neg, hull]
FUNCTIONS += [lambda x: x**0, lambda x: x**2, lambda x: x**3, lambda x: x**-1]
SIDES = [(0.0, 0.0), (-0.0, 0.0), (1.0, 1.0), (2.0, 2.0), (-3.0, -0.5), (-INF, INF), (0.0, INF), (-INF, 0.0)]


@pytest.mark.parametrize("make", [Interval, lambda lo, hi: Interval(np.array([lo]), np.array([hi]))])
def test_an_interval_with_one_nan_end_never_becomes_defined(make):
    halves = [ends for x in (-INF, -800.0, -1.0, 0.0, 1.0, 800.0, INF) for ends in ((x, NAN), (NAN, x))]
    for function in FUNCTIONS:
        count = len(inspect.signature(function).parameters)
        for place in range(STRICT_ARGUMENTS.get(function.__name__, count)):
            for half in halves:
                for other in SIDES if count > 1 else SIDES[:1]:
                    arguments = [make(*(half if i == place else other)) for i in range(count)]
                    assert not is_defined(function(*arguments)), (function, arguments)


def test_both_arithmetics_enclose_the_values_inside_unbounded_and_degenerate_boxes():
    points = [Q(x) for x in (-1e300, -3, -1, -0.5, 0, 5e-324, 1, 2, 1e300)]
    for function in FUNCTIONS:
        count = len(inspect.signature(function).parameters)
        if count > 2 or function in (hull, fn.same, fn.steep_power):
            continue
        for a in SIDES:
            for box in [(a, b) for b in SIDES] if count == 2 else [(a,)]:
                inside = [[x for x in points if lo <= x <= hi] for lo, hi in box]
                values = [function(*map(Exact, at)) for at in zip(*inside, strict=False)]
                values += [function(*(Exact(xs[-1]) for xs in inside))]
                for make in (Interval, Exact):
                    found = as_interval(function(*(make(*side) for side in box)))
                    if is_defined(found):
                        assert all(y.defined and found.lo <= y.hi and y.lo <= found.hi for y in values), (function, box)


def test_numpy_integers_mix_with_exact_numbers():
    large = np.int64(2**62 + 1)
    assert large * Exact(4) == Exact(4) * large == Exact(2**64 + 4)


@pytest.mark.parametrize("name", ["sin", "cos", "tan"])
def test_a_square_of_pi_is_not_a_rational_multiple_of_it(name):
    for shift in (0, Q(1, 4), Q(1, 2), 1):
        found = getattr(fn, name)(Exact.pi() * (Exact.pi() + shift))
        assert float(found) == pytest.approx(getattr(math, name)(math.pi * (math.pi + shift)))


def test_an_odd_power_across_zero_keeps_both_signs():
    result = fn.power(Interval(-1.0, 2.0), np.array([3.0]))[0]
    assert result.lo <= -1 and result.hi >= 8


def test_remainders_are_exact_only_if_nothing_was_rounded():
    cases = [(1.0, 0.3), (10.0, 0.7), (1e17, 3.0), (-1e-30, 1.0), (-0.1, 3.0), (1.0, 0.1), (2.0**60, 3.0), (7.0, -0.3)]
    cases += [(-5e-324, 4.0), (5e-324, -4.0)]
    cases += np.random.default_rng(0).normal(size=(200, 2)).tolist()
    for a, m in cases:
        result = fn.mod(as_interval(a), m)
        assert result.lo <= Q(a) % Q(m) <= result.hi, (a, m)
    wide = fn.mod(Interval(7.0, 7.0), Interval(3.0, 3.25))
    assert wide.lo <= 0.5 and wide.hi >= 1


@pytest.mark.parametrize("make", [Interval, Exact])
def test_forms_that_disagree_are_undefined(make):
    result = as_interval(fn.same(make(0, 1), make(2, 3)))
    assert math.isnan(result.lo) and math.isnan(result.hi)
