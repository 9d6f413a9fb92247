"""Each function's record is true, and no function takes a name away from a model."""

from fractions import Fraction

import mpmath
import pytest
import sympy

import freebound as fb
from freebound.language.from_sympy import formula_text
from freebound.syntax.formula import parse
from freebound.syntax.scope import RESERVED_NAMES, Scope
from freebound_runtime.formulas.elementary import BY_SPELLING, FUNCTIONS, Elementary, Smoothness
from freebound_runtime.formulas.expression import node, symbol
from freebound_runtime.interval import Exact
from freebound_runtime.problems.exact_values import exact_value

PLACES = [Fraction(k, 7) for k in (-20, -7, -3, 0, 2, 7, 9)]
LATER = ["integral", "free_boundary", "prod"]


def parsed(text):
    return parse(text, Scope({}, "xy"), truth=True)


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_a_record_agrees_with_sympy_and_with_the_runtime(function):
    names = "xy"[: function.arity]
    formula = (
        function.expansion(node, symbol(names)) if function.expansion else node(function.name, *map(symbol, names))
    )
    reference = getattr(sympy, function.in_sympy)(*sympy.symbols(list(names), real=True))
    assert parsed(formula_text(reference)) is formula
    assert formula.partial == (function.domain is not None)
    assert (function.slope is None) == (function.smoothness in (Smoothness.KINK, Smoothness.JUMP))
    numeric = sympy.lambdify(sympy.symbols(list(names), real=True), reference, "mpmath")
    for x, y in zip(PLACES, reversed(PLACES), strict=True):
        at = {"x": Exact(x), "y": Exact(y)}
        value = exact_value(formula, at)
        assert value.defined == (function.domain is None or exact_value(parsed(function.domain), at).lo == 1)
        if value.defined:
            assert float(value) == pytest.approx(float(numeric(*map(float, (x, y)[: function.arity]))))
        is_edge = function.smoothness is Smoothness.STEEP and x in (0, 1, -1)
        if value.defined and function.slope and not is_edge:
            slope = exact_value(function.slope(node, symbol("x")), at)
            assert float(slope) == pytest.approx(float(mpmath.diff(numeric, float(x))))


def test_the_reserved_names_are_those_of_the_first_release():
    released = "exp log sqrt sin cos tan atan sinh cosh tanh abs min max mod pi π sum diff Piecewise"
    assert set(released.split()) == RESERVED_NAMES


@pytest.mark.parametrize("name", sorted({*BY_SPELLING, *LATER} - RESERVED_NAMES))
def test_a_models_own_name_hides_a_built_in_function(name, monkeypatch):
    if name not in BY_SPELLING:
        monkeypatch.setitem(BY_SPELLING, name, Elementary(name, name, name, Smoothness.ANALYTIC))
    for model in (
        fb.NCP([f"x - {name}"], ["x"], parameters={name: 6}),
        fb.NCP([f"x - {name}(2)"], ["x"], definitions={f"{name}(s)": "3*s"}),
        fb.NCP(["x - f(2)"], ["x"], definitions={f"f({name})": f"3*{name}"}),
        fb.NCP([f"{name} - 6"], [name]),
    ):
        assert fb.solve(model).hi == pytest.approx([6])
    model = fb.BVP(f"{name}''(t) = 0", f"{name}(t)", ("t", 0, 1), [f"{name}(0) = 6", f"{name}(1) = 6"])
    assert fb.solve(model, 1).hi == pytest.approx([6, 6, 6])
