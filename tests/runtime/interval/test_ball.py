import itertools
import math
import operator
import random
from fractions import Fraction

import numpy as np
import pytest

from freebound_runtime.interval import Interval, functions
from freebound_runtime.interval.ball import Ball, as_ball, enclosure

OPERATIONS = [operator.add, operator.sub, operator.mul, operator.truediv]
EXPONENTS = {"ordinary": (-3, 3), "underflowing": (-560, -500), "subnormal": (-1074, -1010), "any": (-1074, 1023)}


def doubles(draw, exponents):
    return math.ldexp(draw.uniform(-1, 1), draw.randint(*exponents))


def balls(draw, exponents):
    """Points, and radii from far below the rounding error to the midpoint's size."""
    middle = doubles(draw, exponents)
    return Ball(middle, abs(middle) * draw.random() * draw.choice([0.0, 2.0**-70, 2.0**-52, 2.0**-20, 1.0]))


def ends(ball):
    return Fraction(ball.mid) - Fraction(ball.rad), Fraction(ball.mid) + Fraction(ball.rad)


def holds(ball, values):
    if not math.isfinite(ball.rad + abs(ball.mid)):
        return math.isnan(enclosure(ball).lo)
    lo, hi = ends(ball)
    return all(lo <= value <= hi for value in values)


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("scale", EXPONENTS)
def test_arithmetic_holds_every_corner(operation, scale):
    draw = random.Random(scale)
    for _ in range(700):
        a, b = balls(draw, EXPONENTS[scale]), balls(draw, EXPONENTS[draw.choice([scale, "ordinary"])])
        if operation is not operator.truediv or abs(b.mid) > b.rad:
            corners = itertools.starmap(operation, itertools.product(ends(a), ends(b)))
            assert holds(operation(a, b), corners), (a.mid, a.rad, b.mid, b.rad)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (Ball(5e-324, 0.0), Ball(1e300, 0.0)),
        (Ball(5e-324, 0.0), Ball(3.0, 3 - 2.0**-51)),
        (Ball(1e-310, 0.0), Ball(1e20, 1e20 - 16384)),
        (Ball(5e-324, 0.0), Ball(1e-150, 4e-151)),
        (Ball(5e-324, 0.0), Ball(0.3, 0.3 - 2.0**-54)),
    ],
)
def test_a_quotients_underflow_is_covered_however_it_is_amplified(a, b):
    assert holds(a / b, [x / y for x in ends(a) for y in ends(b)])


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("other", [3, 0.1, Fraction(1, 3), Interval(0.1, 0.3)])
def test_other_numbers_mix_in_on_either_side(operation, other):
    ball = Ball(0.7, 1e-17)
    values = [Fraction(other.lo), Fraction(other.hi)] if isinstance(other, Interval) else [Fraction(other)]
    assert holds(operation(ball, other), [operation(x, y) for x in ends(ball) for y in values])
    if not isinstance(other, Interval):
        assert holds(operation(other, ball), [operation(y, x) for x in ends(ball) for y in values])


@pytest.mark.parametrize("exponent", range(-3, 9))
def test_powers_and_negation(exponent):
    ball = Ball(1.1, 1e-9)
    result = (-ball) ** exponent
    assert holds(result, [(-x) ** exponent for x in ends(ball)]) and result.rad < 1e-7


@pytest.mark.parametrize("scale", EXPONENTS)
def test_conversions_round_outward(scale):
    draw = random.Random(scale)
    for _ in range(500):
        lo, hi = sorted(doubles(draw, EXPONENTS[scale]) for _ in range(2))
        assert holds(as_ball(Interval(lo, hi)), map(Fraction, (lo, hi)))
        ball = balls(draw, EXPONENTS[scale])
        around = enclosure(ball)
        assert around.lo <= ends(ball)[0] and ends(ball)[1] <= around.hi


@pytest.mark.parametrize(
    "make",
    [
        lambda: 1 / Ball(1.0, 1.0),
        lambda: 1 / Ball(1.0, 2.0),
        lambda: Ball(0.0, 0.0) / 0,
        lambda: Ball(1e308, 0.0) * 10,
        lambda: Ball(1e308, 0.0) + 1e308,
        lambda: Ball(math.inf, 0.0),
        lambda: Ball(1.0, math.inf),
        lambda: Ball(math.nan, 0.0),
        lambda: as_ball(Interval(0.0, math.inf)),
        lambda: functions.sqrt(Ball(1.0, 2.0)),
    ],
)
def test_what_is_undefined_stays_so(make):
    ball = make()
    assert math.isnan(enclosure(ball).lo) and math.isnan(enclosure(ball).hi)
    if not math.isfinite(ball.rad):
        for result in (0 * ball, ball - ball, 1 / ball, ball**0, functions.atan(ball)):
            assert math.isnan(enclosure(result).lo)


def test_a_comparison_is_decided_only_for_exact_points():
    x = Ball(np.array([0.5, 0.5, 0.4]), np.array([0.0, 1e-30, 1e-30]))
    truth = enclosure(functions.cases(functions.less(x, 0.5), 7, 9))
    assert truth.lo == pytest.approx([9, 7, 7]) and truth.hi == pytest.approx([9, 9, 7])
    assert holds(functions.less(Ball(0.5, 1e-30), 0.5), [0, 1])


def test_a_function_holds_its_range():
    assert holds(functions.sqrt(Ball(6.5, 2.5)), [2, 3])
