"""Kinks, jumps and undefined values, on balls and on jets."""

from fractions import Fraction

import pytest
from flint import arb

from differential_problems import given, model_of, problem_of
from freebound_runtime.interval.taylor.balls import working_precision
from freebound_runtime.interval.taylor.jets import values
from freebound_runtime.problems.ode.windows import TaylorWindow


def spans(text):
    """Bounds over t in (0, 1/2], from each view of that window and from one ball."""
    model = model_of("u'' = 0", given(0, 0), start=text)
    problem = problem_of(model)
    views = TaylorWindow(*problem.breaks, Fraction(0), Fraction(1, 2)).views()
    (rough,) = problem.formulas.function(model.record.start)(arb(0.25, 0.25))
    return [values(value) for value in (rough, *(view.evaluate(model.record.start) for view in views))]


@pytest.mark.parametrize(
    ("text", "least", "most"),
    [
        ("abs(t - 1/8)", 0, 0.375),
        ("min(t, 1/4) + max(t, 1/4)", 0.25, 0.75),
        ("1 if t < 1/8 else 3", 1, 3),
        ("1 if t == 1/8 else 3", 1, 3),
        ("1 if t > 1/8 and t <= 1/4 else 3", 1, 3),
        ("1 if t < 1/8 or t > 1 else 3", 1, 3),
        ("mod(t, 3/8)", 0, 0.375),
    ],
)
def test_both_branches_are_held(text, least, most):
    with working_precision():
        assert all(span.lo <= least and span.hi >= most for span in spans(text))


@pytest.mark.parametrize(
    "shape",
    ["sin(x)", "tanh(x)", "atan(x)", "min(x, 0)", "mod(x, 1)", "x^0", "(t - t)*x", "1 if x < 0 else 2", "0^x"],
)
def test_no_operation_forgets_an_undefined_operand(shape):
    with working_precision():
        for inner in (
            "log(t - 1/4)",
            "sqrt(t - 1/4)",
            "((t - 1/4)^(1/3))",
            "((t - t)^(-1/3))",
            "(1/(t - 1/4))",
            "tan(4*t)",
        ):
            assert not any(span.finite for span in spans(shape.replace("x", inner)))


def test_a_negative_root_of_zero_is_undefined():
    with working_precision():
        model = model_of("u'' = 0", given(0, 0), start="t^(-1/3)")
        assert not problem_of(model).breaks[0].value(model.record.start).is_finite()
