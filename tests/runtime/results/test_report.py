import math
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import freebound as fb
from freebound_runtime.base.number_text import proved_digits


def printed_ends(text):
    if text.startswith("["):
        return tuple(map(Fraction, text[1:-1].split(", ")))
    middle, _, error = text.partition(" ± ")
    return Fraction(middle) - Fraction(error or 0), Fraction(middle) + Fraction(error or 0)


def labels(text):
    return [line.split("  ")[0] for line in text.splitlines()]


def test_printed_digits_hold_the_interval_and_the_last_is_right_to_one_unit():
    draw = random.Random(0)
    for _ in range(3000):
        lo = draw.choice([-1, 1]) * draw.choice([1, 0.99999999, draw.random()]) * 10.0 ** draw.randint(-30, 30)
        hi = lo + abs(lo) * draw.choice([0, 10 ** draw.uniform(-17, 1)])
        text = proved_digits(lo, hi)
        least, most = printed_ends(text)
        assert least <= lo and hi <= most, text
        middle, _, error = text.partition(" ± ")
        if error and middle != "0":
            assert Fraction(error) <= Fraction(10) ** Decimal(middle).normalize().as_tuple().exponent, text


@pytest.mark.parametrize(
    ("lo", "hi", "text"),
    [
        (0.5, 0.5, "0.5"),
        (-0.0, 0.0, "0"),
        (0.1, 0.1, "0.10000000000000001 ± 5e-18"),
        (1.23449, 1.23452, "1.2345 ± 3e-5"),
        (-1e-21, 2e-21, "0 ± 2e-21"),
        (1.0, 1.25, "[1, 1.25]"),
        (1.0, math.inf, "[1, inf]"),
    ],
)
def test_each_form_of_a_number(lo, hi, text):
    assert proved_digits(lo, hi) == text


def test_a_report_opens_with_values_and_says_next_what_is_proved():
    result = fb.solve("cubic-drift", continuous=True)
    assert labels(repr(result))[:7] == ["u(0.25)", "u(0.5)", "u(0.75)", "free boundary", "", "contact", "status"]
    assert "verified (differential problem): the only solution" in repr(result)
    assert "dg/du >= 100" not in repr(result) and "dg/du >= 100" in result.describe(verbose=True)


def test_outputs_take_the_place_of_the_values():
    result = fb.solve("cubic-drift", outputs={"mass": "integral(u, t)"}, discrete=True)
    assert labels(repr(result))[:2] == ["mass", "status"]
    assert labels(result.describe(verbose=True))[:2] == ["mass", "u(0.25)"]


def test_an_end_without_a_given_value_is_shown_and_an_inexact_place_is_marked():
    model = fb.BVP("u'' = u", "u(t)", ("t", 0, "pi"), ["u'(0) = 0", "u(pi) = 1"])
    assert labels(repr(fb.solve(model)))[:5] == ["u(0)", "u(≈0.785398)", "u(≈1.5708)", "u(≈2.35619)", "status"]


def test_a_large_finite_result_shows_its_nonzero_unknowns():
    q = np.ones(200)
    q[[70, 150]] = -2, -3
    text = repr(fb.solve(fb.LCP(np.eye(200), q)))
    assert labels(text)[:2] == ["x[71]", "x[151]"] and "the other 198 unknowns are 0" in text


def test_of_many_nonzero_unknowns_the_largest_are_shown():
    result = fb.solve(fb.LCP(np.eye(50), -np.arange(1.0, 51)))
    assert labels(repr(result))[:20] == [f"x[{k}]" for k in range(31, 51)]
    assert labels(result.describe(verbose=True))[:50] == [f"x[{k}]" for k in range(1, 51)]


def test_an_unverified_result_shows_no_figure_that_looks_like_an_answer():
    model = fb.BVP("u'' + 9*exp(u) = 0", "u(t)", ("t", 0, 1), ["u(0) = 0", "u(1) = 0"])
    assert labels(repr(fb.solve(model)))[:2] == ["status", "reason"]
