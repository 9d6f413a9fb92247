import random
from fractions import Fraction

import mpmath
import pytest

from differential_problems import given, model_of, problem_of, real
from freebound_runtime.interval.taylor.balls import fraction, working_precision
from freebound_runtime.interval.taylor.jets import values
from freebound_runtime.problems.ode.windows import TaylorWindow

pytestmark = pytest.mark.usefixtures("many_digits")

FORMULAS = [
    "exp(3*t)*cos(7*t) - atan(t)/(1 + t^2)",
    "tanh(4*t - 1) + sinh(t)*cosh(2*t) - tan(t)",
    "log(t + 1/10)*(t + 1)^t - (t - 1/2)^5",
    "sin(t)/t + (1 - cos(t))/t^2",
    "t^(1/3)*exp(t) - sqrt(t + t^2)",
    "(t^20)^(9/10)/t^17 + sqrt(1 - t^2)",
]


def windows(formula):
    model = model_of("u'' = 0", given(0, 0), start=formula)
    start, end = problem_of(model).breaks
    for level in (2, 5, 12):
        for k in {0, 1, 2**level // 3, 2**level - 1}:
            yield from (
                (model.record.start, view)
                for view in TaylorWindow(start, end, Fraction(k, 2**level), Fraction(k + 1, 2**level)).views()
            )


@pytest.mark.parametrize("text", FORMULAS)
def test_bounds_hold_every_value_on_the_window(text):
    code = text.replace("^", "**").replace("1/3", "one/3").replace("9/10", "9*one/10").replace("1/10", "one/10")
    draw, anchored = random.Random(0), 0
    with working_precision():
        for formula, window in windows(text):
            span = values(window.evaluate(formula))
            if not span.finite:
                continue
            anchored += window.anchor is not None
            for share in (1e-9, draw.random(), 0.5, 1 - 1e-9):
                t = real(window.first + (window.last - window.first) * Fraction(share))
                value = eval(code, {**vars(mpmath), "t": t, "one": mpmath.mpf(1)})
                assert real(fraction(span.lo)) - 1e-30 <= value <= real(fraction(span.hi)) + 1e-30
    assert anchored >= 5


@pytest.mark.parametrize(
    "text", ["1/t", "log(t)", "0*log(t - 1)", "(0*t)*sqrt(-1 - t)", "(1/(t - t))^0", "sin(1/t)", "sqrt(-t)"]
)
def test_what_is_undefined_or_unbounded_has_no_bounds(text):
    with working_precision():
        assert not any(values(window.evaluate(f)).finite for f, window in windows(text) if window.first == 0)
