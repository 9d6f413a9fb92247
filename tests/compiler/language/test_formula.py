import contextlib
import pickle
from fractions import Fraction

import mpmath
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import freebound as fb
from freebound.language import loading, toml
from freebound.language.from_sympy import formula_text
from freebound.syntax.scope import Scope
from freebound_runtime.interval import Exact
from freebound_runtime.problems.exact_values import exact_value

QUICK = settings(max_examples=300, derandomize=True, deadline=None, database=None)


def value(text, x=Fraction(3, 7)):
    return exact_value(Scope({}, ["x"]).formula(text, "key", ["x"]), {"x": Exact(x)})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1 + 0.2", Fraction(3, 10)),
        ("-2^2", -4),
        ("2^-1", Fraction(1, 2)),
        ("2^3^2", 512),
        ("12/3/2", 2),
        ("1 - 2 - 3", -4),
        ("2**3*x", Fraction(24, 7)),
        ("1.5e-2 + 1D1 + .5 + 1_000", Fraction(1010515, 1000)),
        ("x⁻¹ + x²", Fraction(7, 3) + Fraction(9, 49)),
        ("mod(-1, 3) + min(4, 2, 3)", 4),
        ("1 if 0 < x < 0.4 else 2 if x != 1 and not x > 1 or x < 0 else 3", 2),
        ("sum(sum(j*k for k in range(j)) for j in range(1, 4))", 11),
        ("-".join(["x"] * 3000), -2998 * Fraction(3, 7)),
    ],
)
def test_formulas_have_their_exact_value(text, expected):
    assert value(text) == Exact(expected)


@pytest.mark.parametrize(
    "text", ["x/x", "0*log(x)", "exp(log(x))", "sqrt(x - 1)^2", "1/x - 1/x", "Piecewise((1, x > 0))"]
)
def test_no_domain_is_simplified_away(text):
    assert not value(text, 0).defined


x = sp.Symbol("x")


@pytest.mark.parametrize(
    "expression",
    [
        -(x**2) / 3 + 1 / (2 * x) - (x - 1) * (x + 2),
        (-x) ** -3 + 2**x + x ** sp.Rational(-2, 3) - sp.Rational(5, 3),
        sp.E * sp.pi / sp.sqrt(x + 1) + sp.Abs(x - 1) * sp.Max(x, 1, x**2),
        sp.Piecewise((x, sp.And(x > 1, x < 2)), (sp.atan(x), sp.Or(sp.Eq(x, 3), x <= 1)), (7, True)),
        sp.Sum(x ** sp.Symbol("j"), (sp.Symbol("j"), 1, 4)) - sp.Mod(5 * x, 2),
        sp.Sum(x * sp.Symbol("j"), (sp.Symbol("j"), 5, 1)),
    ],
)
def test_sympy_expressions_keep_their_value(expression):
    assert float(value(formula_text(expression))) == pytest.approx(
        float(expression.doit().subs(x, sp.Rational(3, 7))), rel=1e-14
    )


def test_a_model_in_sympy_is_the_model_in_the_file():
    t, k, u = sp.Symbol("t"), sp.Symbol("k"), sp.Function("u")
    equation = sp.Eq(u(t).diff(t, 2), 0.5 + 3 / (t + 2) + u(t) ** 3 / 2 + k * u(t) + u(t).diff(t) / 10)
    model = fb.BVP(
        equation, u(t), (t, 0, 1), boundary=[sp.Eq(u(0), 0.3), sp.Eq(u(1), 0.6)], lower=0, parameters={k: 100}
    )
    assert "u(0) = 0.3" in fb.solve(model).model
    assert fb.solve(pickle.loads(pickle.dumps(model))).lo == pytest.approx(fb.solve("cubic-drift").lo, abs=1e-15)


def test_slopes_and_fluxes_in_sympy():
    t, y, u = sp.Symbol("t"), sp.Symbol("y"), sp.Function("u")
    flux = sp.Derivative((1 + t) * u(t).diff(t), t)
    result = fb.solve(fb.BVP(flux - 1, u(t), (t, 0, 1), [sp.Eq(u(t).diff(t).subs(t, 0), 1), sp.Eq(u(1), 1)]), 3)
    assert result.lo == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=1e-14)
    w = u(t, y)
    boundary = [sp.Eq(w, t), sp.Eq(w.diff(t).subs(t, 1), 1)]
    plane = fb.solve(fb.BVP(sp.Eq(w.diff(t, 2) + w.diff(y, 2), 0), w, [(t, 0, 1), (y, 0, 2)], boundary), (3, 2))
    assert plane.lo[:, 1] == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=1e-14)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding):
    text = str(fb.load("cubic-drift")).replace("u^3", "u³").replace('"central"', "“central”").replace("\n", "\r\n")
    (tmp_path / "saved.toml").write_bytes(text.encode(encoding))
    assert fb.solve(tmp_path / "saved.toml").lo.tolist() == fb.solve("cubic-drift").lo.tolist()


PIECES = (
    "u u' u'' t k 0 1 2.5 1e400 pi + - * / ^ ( ) [ ] , < == = if else and not sum for j in range diff sqrt log min ² ′"
)
formulas = st.lists(st.sampled_from(PIECES.split()), max_size=9).map(" ".join) | st.text(max_size=12)
values = st.recursive(
    formulas | st.integers(-2, 9) | st.decimals(),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["t", "k", "n", "interval", "f(x)"]), inner, max_size=2)
    ),
    max_leaves=4,
)
KEYS = ["unknown", "domain", "equation", "boundary", "lower", "upper", "start", "parameters", "definitions", "grid"]


@QUICK
@given(
    formulas.map(lambda g: {"equation": f"u'' = {g}"})
    | st.dictionaries(st.sampled_from(KEYS), values, min_size=1, max_size=1)
)
def test_only_our_errors_escape_from_a_model(changes):
    text = toml.dumps(toml.loads(str(fb.load("cubic-drift"))) | changes)
    with contextlib.suppress(fb.InputError):
        assert fb.solve(loading.from_text(text), 2).status in ("verified", "unverified")


@QUICK
@given(st.binary(max_size=40), st.integers(0, 300))
def test_only_our_errors_escape_from_a_damaged_file(tmp_path_factory, noise, place):
    content, path = str(fb.load("arctan")).encode(), tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(content[:place] + noise + content[place:])
    with contextlib.suppress(fb.InputError):
        assert isinstance(fb.load(path), fb.BVP)


def test_what_sympy_tells_apart_is_not_merged():
    t, u = sp.Symbol("t"), sp.Function("u")
    with pytest.raises(fb.InputError, match="unknown name"):
        fb.NCP([sp.Dummy("x") + x - 2], [x])
    with pytest.raises(fb.InputError, match="not an argument"):
        fb.BVP(sp.Eq(u(t).diff(t, 2), sp.Derivative(u(t), x)), u(t), (t, 0, 1), ["u(0) = 0", "u(1) = 1"])


@pytest.mark.parametrize("name", ["log10", "log1p", "floor", "ceil", "coth", "sech", "acosh"])
def test_the_advice_on_a_missing_function_keeps_its_value(name):
    x = Fraction(10 if name == "acosh" else 3, 7)
    with pytest.raises(fb.InputError, match=rf"for {name}\(x\) write ") as refusal:
        value(f"{name}(x)")
    advised = str(refusal.value).partition(" write ")[2].splitlines()[0]
    assert float(value(advised, x)) == pytest.approx(float(getattr(mpmath, name)(float(x))))
