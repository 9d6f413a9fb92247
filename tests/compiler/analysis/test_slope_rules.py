"""Slopes, guards and equivalent forms, evaluated in exact intervals on single boxes."""

import operator
from fractions import Fraction as Q

import pytest

from freebound.analysis.derivatives import derivative, sharpened
from freebound.analysis.domains import guards, has_jumps
from freebound.syntax.formula import parse
from freebound_runtime.formulas.continuity import narrowed
from freebound_runtime.formulas.expression import PI, RUNTIME_NAMES, ZERO, fold, node, symbol, total
from freebound_runtime.formulas.linear import linear_form
from freebound_runtime.interval import Exact, functions

OPERATORS = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}


class Names:
    def value(self, name):
        return PI if name == "pi" else symbol(name)

    def call(self, name, args):
        return node(name, *args)


def read(text):
    return parse(text, Names())


def enclosure(formula, u, t=Q(1, 3)):
    names = {"u": Exact(*u) if isinstance(u, tuple) else Exact(u), "t": Exact(t), None: Exact.pi()}

    def combine(part, args):
        if not args:
            return Exact(part.value) if part.op == "number" else names[part.value]
        return (OPERATORS.get(part.op) or getattr(functions, RUNTIME_NAMES.get(part.op, part.op)))(*args)

    return fold(formula, combine)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(t*u^2)" for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")),
        *("abs(u)^t", "t^u", "abs(u)^u", "u^-3", "((1 + u^2)^2 + u)^3", "exp(t*log(u^2))", "sin(atan(u))"),
        *("mod(u^2, t)", "mod(5, 3 + u)", "min(u, u^2)", "max(u, u^3)/(1 + u^2)", "u*min(u, 1)", "u*max(t, u)"),
        *("u/(1 + abs(u))", "u/sqrt(1 + u^2)", "u*abs(u)^t", "u + sin(u)^2", "sin(u)^3*cos(u)^2", "(u^2)^t/(1 + u^2)"),
        *("sqrt(u^2 + (t*u - 1)^2)", "(u^2 + t^2)^0.5", "u*sqrt(abs(u))", "u*sqrt(1 + u^2)^3", "sqrt(abs(u - 1))^5"),
        *("u^2 if u < t else 3*u", "u^2 if t <= u else 3*u", "u^2 if u^2 < 1 else u", "u if not u < 0 else u^2"),
    ],
)
def test_both_forms_of_a_slope_agree_with_a_difference_quotient(text):
    formula, step = read(text), Q(1, 10**30)
    slope = derivative(formula, "u")
    for u in (Q(-13, 10), Q(-2, 7), Q(1, 5), Q(7, 10), Q(11, 7)):
        quotient = (enclosure(formula, u + step) - enclosure(formula, u)) / step
        for form in (slope, sharpened(slope)):
            error = enclosure(form, u) - quotient
            assert -1e-20 < error.lo <= error.hi < 1e-20, (u, form)


@pytest.mark.parametrize(
    ("text", "box", "expected"),
    [
        ("abs(u)", (-1, 1), (-1, 1)),
        ("abs(u)", (-1, 0), (-1, -1)),
        ("max(0, 3*u)", (0, 1), (3, 3)),
        ("min(2*u, 3*u)", (-1, 1), (2, 3)),
        ("sqrt(u)", (0, 1), (Q(1, 2), float("inf"))),
        ("sqrt(u^2 + (t - 1/3)^2)", (-1, 1), (-1, 1)),
        ("sqrt(max(u, 0))", (-2, -1), (0, 0)),
        ("2*u if u < 0 else 5*u", (-1, 0), (2, 2)),
        ("2*u if min(u - u, 0) < 0 else 5*u", (0, 1), (2, 5)),
    ],
)
def test_slopes_over_boxes_with_kinks(text, box, expected):
    assert enclosure(derivative(read(text), "u"), box) == Exact(*expected)


@pytest.mark.parametrize(
    ("text", "box", "continuous"),
    [
        ("u/u", (-1, 1), False),
        ("exp(log(u))", (0, 1), False),
        ("0*sqrt(u)", (-1, 1), False),
        ("tan(u)", (1, 2), False),
        ("mod(u, 1)", (Q(1, 2), 1), False),
        ("mod(u, 1)", (0, Q(1, 2)), True),
        ("1 if u < 0 else 2", (-1, 0), False),
        ("1 if u < 0 else 2", (0, 1), True),
        ("1 if t < 1/3 else u", (-1, 1), True),
        ("sqrt(u) if u > 0 else 0", (-1, 1), True),
        ("u if u < t else 1/3", (0, 1), True),
        ("u if u < t else 1/2", (0, 1), False),
        ("u*log(u) if u > 0 else 0", (1, 2), True),
        ("u*(1 - u) if 0 < u < 1 else 0", (-2, 2), True),
        ("u*(2 - u) if 0 < u < 1 else 0", (-2, 2), False),
        ("u if u > 1 and sqrt(u) < 3 else 1", (-1, 2), False),
        ("u if u > 1 and sqrt(u) < 3 else 1", (0, 2), True),
        ("u^2 if abs(u) < 1 else 1", (-2, 2), True),
        ("u if abs(u) < 1 else 1", (0, 2), True),
        ("u if abs(u) < 1 else 1", (-2, 0), False),
        ("1 if abs(u) > 1 else u", (-2, 0), False),
        ("exp(u) if exp(u) < 2 else 2", (0, 1), True),
        ("exp(u) if exp(u) < 2 else 3", (0, 1), False),
        ("mod(u, 1) if mod(u, 1) < 1/2 else 1/2", (Q(3, 4), Q(5, 4)), False),
    ],
)
def test_guards_are_defined_only_where_the_formula_is_continuous(text, box, continuous):
    guard = narrowed(total(guards(read(text), ["u"])), ["u"])
    assert enclosure(guard, box).defined == continuous


def test_only_real_steps_count_as_jumps():
    texts = ("abs(u)", "u^2 if u > 0 else 0", "1 if t > 0 else u", "1 if u > 0 else 0", "mod(u, 2)")
    assert [has_jumps(read(text), ["u"]) for text in texts] == [False, False, False, True, True]


def test_linear_forms_keep_domains():
    u = symbol("u")
    assert linear_form(read("t*(u - 1)/2 + u"), [u])[u] is read("t/2 + 1")
    assert linear_form(read("u*u/u"), [u]) is None
    assert linear_form(read("u + 0*log(t)"), [u])[None] is not ZERO
