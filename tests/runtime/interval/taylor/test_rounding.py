"""Conversions round outward, and what is not a number stays so."""

import math
from fractions import Fraction

import pytest
from flint import arb

from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import NAN, BallSpan, ball, doubles, fraction, sign_of, working_precision
from freebound_runtime.interval.taylor.jets import Jet

pytestmark = pytest.mark.usefixtures("many_digits")

NUMBERS = [sign * x for sign in (1, -1) for x in (Fraction(1, 3), Fraction(1, 10), Fraction(1, 3**3000))]


@pytest.mark.parametrize("x", NUMBERS, ids=range(len(NUMBERS)))
def test_every_conversion_holds_the_number(x):
    with working_precision():
        for span in (BallSpan.of(ball(x)), BallSpan.around(Exact(x))):
            lo, hi = doubles(span)
            assert fraction(span.lo) < x < fraction(span.hi) and lo < x < hi
            assert span.exact().lo < x < span.exact().hi and fraction(span.size) > abs(x)


def test_a_ball_holds_both_ends():
    with working_precision():
        both = BallSpan.hull([BallSpan.of(arb(2)), BallSpan.of(arb(-3))])
        assert both.size == 3 and sign_of(both.ball) is None
        assert all(whole.contains(end) for whole in (both.ball, ball(Exact(-3, 2))) for end in (-3, 2))


@pytest.mark.parametrize("value", [Exact(math.nan), Exact(0, math.inf)])
def test_what_is_not_finite_gives_no_bounds(value):
    with working_precision():
        assert not ball(value).is_finite() and sign_of(NAN) is None
        for span in (BallSpan.around(value), BallSpan.hull([BallSpan.of(arb(1)), BallSpan.of(ball(value))])):
            assert not (span.finite or span.size.is_finite() or span.exact().defined)
            assert doubles(span) == (-math.inf, math.inf)


def test_a_form_from_a_knot_holds_every_choice_of_its_coefficients():
    with working_precision():
        span = Jet.of([arb(0, 1), arb(1)], [arb(0, 9), arb(0, 1)], 1, anchored=True).span()
        assert -2.001 < span.lo <= -2 and 2 <= span.hi < 2.001
