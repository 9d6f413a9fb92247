"""The [outputs] table, read to functionals."""

import pickle

import pytest
import sympy

import freebound as fb
from freebound_runtime.formulas.expression import ONE, ZERO, number, symbol
from freebound_runtime.formulas.functionals import Component, Extremum, FreeBoundary, Partial, PointValue, Span


def line(outputs, **more):
    return fb.BVP("u'' = 2", "u(t)", {"t": (0, 1)}, ["u(0) = 0", "u(1) = 1"], outputs=outputs, **more)


def square(outputs):
    return fb.BVP("u_xx + u_yy = 2", "u(x, y)", {"x": (0, 1), "y": (0, 2)}, ["u = 0"], outputs=outputs)


def read(model):
    return model.record.outputs[-1]


def test_nested_functionals_come_inner_first():
    output = read(line({"a": "integral((u - u(free_boundary(1)))^2, t, 0, free_boundary(1))"}))
    boundary, value, integral = output.functionals.values()
    assert boundary == FreeBoundary(ONE)
    assert value == PointValue(Partial("u", (0,)), (symbol("free_boundary(1)"),))
    assert integral.region == {"t": Span(ZERO, symbol("free_boundary(1)"))}
    assert integral.formula.symbols == {"u", "u(free_boundary(1))"}


@pytest.mark.parametrize("text", ["u''(1)", "u_tt(1)", "diff(u, t, 2)(1)", "diff(u'(t), t)(1)", "bend(1)", "at(1)"])
def test_each_way_to_write_a_derivative_at_a_point(text):
    output = read(line({"a": text}, definitions={"bend": "u''", "at(s)": "u''(s)"}))
    assert output.functionals == {"u''(1)": PointValue(Partial("u", (2,)), (ONE,))}
    assert output.formula is symbol("u''(1)")


def test_regions_of_a_rectangle():
    def region(text):
        return [*read(square({"a": text})).functionals.values()][-1].region

    whole = {"x": Span(ZERO, ONE), "y": Span(ZERO, number(2))}
    assert region("integral(u, y, x)") == region("integral(integral(u, x), y)") == region("maximum(u_x)") == whole
    assert region("integral(u_x(0, y), y)") == region("minimum(u(0, y))") == whole | {"x": ZERO}
    assert region("integral(u, x, y, 1, 2)") == whole | {"y": Span(ONE, number(2))}


def test_an_output_reads_definitions_and_other_outputs():
    output = read(line({"top": "max(u)", "ratio": "top/mean"}, definitions={"mean": "integral(u, t)"}))
    assert list(output.functionals) == ["maximum(u)", "integral(u, t)"]
    assert isinstance(output.functionals["maximum(u)"], Extremum)


def test_the_models_own_names_win():
    own = {"maximum(v)": "2*v", "integral(a, b)": "a + b", "free_boundary": "1/2"}
    output = read(line({"a": "maximum(integral(u(free_boundary), 1))"}, definitions=own))
    assert repr(output.formula) == "2*(u(0.5) + 1)"
    assert read(line({"a": "maximum(u(0), 1)"})).formula.op == "max"


def test_sympy_states_outputs_and_the_text_keeps_them(tmp_path):
    t, u = sympy.Symbol("t"), sympy.Function("u")
    model = line({"mass": sympy.Integral(u(t) ** 2, (t, 0, 1)), sympy.Symbol("flux"): u(t).diff(t).subs(t, 1)})
    (tmp_path / "m.toml").write_text(str(model))
    for again in (fb.load(tmp_path / "m.toml"), pickle.loads(pickle.dumps(model))):
        assert again.record.outputs == model.record.outputs
    assert [repr(output.formula) for output in model.record.outputs] == ["integral(u^2, t, 0, 1)", "u'(1)"]


def test_finite_models():
    assert read(fb.NCP(["p - 1", "q - 2"], "p q", outputs={"a": "q"})).functionals == {"q": Component(number(2))}
    output = read(fb.LCP("1 if i == j else 0", -1, size=3, outputs={"a": "sum(x[k] - x[1] for k in range(1, n + 1))"}))
    assert list(output.functionals)[:2] == ["x[1]", "n"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u", "u varies over the domain"),
        ("t*u(0)", "t varies over the domain"),
        ("v(0)", "unknown function 'v'"),
        ("a + 1", "unknown name 'a'"),
        ("u(2)", "outside the domain"),
        ("integral(u, t, -1, 1)", "outside the domain"),
        ("u(0, 1)", "does not fit"),
        ("integral(u)", "must name each of its variables"),
        ("integral(u, t, 0, t)", "two fixed limits"),
        ("integral(u(1 - t), t)", "neither at the current point"),
        ("free_boundary(0)", "counted 1, 2"),
        ("diff(u(1), t)", "differentiates a number"),
        ("maximum(diff(abs(u), t))", "may have a kink"),
        ("u(0) > 1", "a condition stands"),
    ],
)
def test_a_bad_output_is_refused_by_name(text, message):
    with pytest.raises(fb.InputError, match=f"outputs.a: .*{message}"):
        line({"a": text})


def test_other_mistakes():
    for make, message in [
        (lambda: line({"a": "b", "b": "a"}), "in a circle"),
        (lambda: line({"a": "mean(1 - u(0))"}, definitions={"mean": "integral(u, t)"}), "for a product"),
        (lambda: line({"lower": 0}), "outputs.lower: .*above the first table"),
        (lambda: line({}, lower="maximum(t)"), "only in an output"),
        (lambda: square({"a": "integral(u, x)"}), "still varies with y"),
        (lambda: square({"a": "free_boundary(1)"}), "is a curve"),
        (lambda: fb.LCP([[1]], [1], outputs={"a": "x"}), "x varies from row to row"),
        (lambda: fb.LCP([[1]], [1], outputs={"a": "x[0]"}), "there is no x"),
        (lambda: fb.LCP([[1]], [1], outputs={"a": "x[x[1]]"}), "may not depend on the solution"),
        (lambda: fb.NCP("p", "p", outputs={"a": "integral(p, p)"}), "this model is finite"),
    ]:
        with pytest.raises(fb.InputError, match=message):
            make()
