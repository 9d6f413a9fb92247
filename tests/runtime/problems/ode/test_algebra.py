"""Ties and derivatives without sympy, against mpmath."""

import random
from fractions import Fraction

import mpmath
import pytest

from differential_problems import given, model_of, problem_of, real
from freebound_runtime.formulas.expression import ARITHMETIC, fold, node, number, symbol
from freebound_runtime.interval import Exact

pytestmark = pytest.mark.usefixtures("many_digits")
T, K = symbol("t"), symbol("k")


def read(text):
    model = model_of("u'' = 0", given(0, 0), start=text, parameters={"k": {"interval": [2, 3]}, "a": 2})
    return problem_of(model).formulas, model.record.start


@pytest.mark.parametrize(
    "text",
    [
        "3*(1 - exp(2)) - (3 - 3*exp(2))",
        "exp(t/2)^2*exp(k) - exp(k + t)",
        "exp(-t) - 1/exp(t)",
        "1/(t + k) + 1/(t - k) - 2*t/(t^2 - k^2)",
        "sin(k - t) + sin(t - k) + cos(-t) - cos(t)",
        "sin(2*t + 2) - 2*cos(1 + t)*sin(t + 1)",
        "log(1/3) + log(3)",
        "exp(log(t)) - sqrt(t)^2 + log(exp(k)) - tan(atan(k))",
        "abs(t*(1 + k)) - abs(k*t + t)",
        "a*t - 2*t*cos(k*t - t*k)",
    ],
)
def test_an_identity_cancels(text):
    names, formula = read(text)
    assert names.cancels(formula)


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(t^2) - t",
        "(t^2)^(1/2) - t",
        "atan(tan(t)) - t",
        "cos(-t) + cos(t)",
        "k*t - 2*t",
        "log(t*k) - log(t)*log(k)",
        "exp(t^2) - exp(t)^2",
        "sin(3*t) - 2*sin(t)*cos(t)",
        "(t - t)/(t - t)",
        "((3*t + k + 1)^60)^60 - 1",
        "(((3*t)^60)^60)^60 - 1",
    ],
)
def test_anything_else_does_not(text):
    names, formula = read(text)
    assert not names.cancels(formula)


def drawn(draw, depth, functions):
    if not depth:
        return draw.choice([T, T, K, number(draw.choice([1, 2, -1, Fraction(1, 2)]))])
    op = draw.choice(["add", "sub", "mul", "mul", "div", "pow", *functions])
    first = drawn(draw, depth - 1, functions)
    if op == "pow":
        return node(op, first, draw.choice([2, 3, -1, Fraction(1, 2), Fraction(3, 2), T]))
    return node(op, first, drawn(draw, depth - 1, functions)) if op in (*ARITHMETIC, "min", "max") else node(op, first)


def value(formula, t, k):
    """In mpmath, or None outside the domain."""
    functions = {**vars(mpmath), **ARITHMETIC, "pow": mpmath.power, "abs": abs, "min": min, "max": max}

    def combine(part, operands):
        if not operands:
            return {T: t, K: k}.get(part) or real(part.value)
        result = functions[part.op](*operands)
        if not (isinstance(result, mpmath.mpf) and abs(result) < 1e9):
            raise ZeroDivisionError
        return result

    try:
        return fold(formula, combine)
    except ZeroDivisionError:
        return None


def test_formulas_that_cancel_have_equal_values():
    (names, _), draw, ties = read("t"), random.Random(0), 0
    for _ in range(60):
        a, b, c = (drawn(draw, 1, ["exp", "sin", "cos", "log", "sqrt", "abs"]) for _ in range(3))
        function = draw.choice(["exp", "sin", "cos", "sqrt", "abs", "log"])
        first = node(function, a * (b + c))
        same, opposite = node(function, c * a + b * a), node(function, -(c * a) - b * a)
        for second in (same, opposite, -opposite, 1 / opposite, node(function, a * b) * node(function, a * c)):
            if names.cancels(node("sub", first, second)):
                ties += 1
                for t in ("-1.37", "0.61"):
                    x, y = (value(formula, real(t), real("2.3")) for formula in (first, second))
                    assert x is None or y is None or abs(x - y) < 1e-40
    assert 80 < ties < 200


def test_derivatives_agree_with_difference_quotients():
    (names, _), draw, compared = read("t"), random.Random(1), 0
    functions = ["exp", "log", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "abs", "min", "max"]
    t, step = Fraction(6133, 10007), mpmath.mpf(10) ** -20
    for _ in range(300):
        formula = drawn(draw, 3, functions[:: draw.choice([1, 4])])
        formula = fold(
            formula, lambda part, operands: number(2) if part is K else node(part.op, *operands, value=part.value)
        )
        before, after = (value(formula, real(t) + shift, None) for shift in (-step, step))
        slope = names.exact(names.rate(formula), Exact(t))
        if before is not None and after is not None and slope.defined and names.exact(formula, Exact(t)).defined:
            quotient, slack = (after - before) / (2 * step), 1e-20 * (1 + abs(real(slope.hi)))
            assert real(slope.lo) - slack <= quotient <= real(slope.hi) + slack, formula
            compared += 1
    assert compared > 180


def test_a_repeated_factor_keeps_the_sign_of_its_slope():
    names, formula = read("t*t*t")
    assert names.exact(names.rate(formula), Exact(-1, 1)).lo == 0
