"""Outputs of the differential problem itself, against closed forms and references to 20 digits."""

import json
import pickle
from pathlib import Path

import mpmath
import pytest
from mpmath import besseli, cos, exp, log, mpf, pi, quad, sin, sqrt

import freebound as fb
from differential_problems import CENTRED, enclosed, given, holds, model_of

pytestmark = pytest.mark.usefixtures("many_digits")
MODELS = Path(__file__).parent / "models"
ANSWERS = json.loads((MODELS / "answers.json").read_text())


def assert_sharp(interval, value, slack=1e-30, radius=1e-13):
    assert holds(interval, value, slack), (interval, value)
    assert interval[1] - interval[0] <= 2 * radius * max(1, abs(value))


def assert_values(result, expected):
    for formula, value in expected.items():
        assert_sharp(result.evaluate(formula), value)


def reason_for(result, formula):
    with pytest.raises(fb.NotVerifiedError) as caught:
        result.evaluate(formula)
    return str(caught.value)


@pytest.mark.parametrize("name", ANSWERS)
def test_a_reference_model_has_its_outputs(name):
    result = fb.solve(MODELS / f"{name}.toml")
    assert result.encloses == "continuous"
    for output, value in ANSWERS[name]["outputs"].items():
        assert_sharp(result.outputs[output], mpf(value), slack=1e-20)


def test_a_put_on_a_quiet_share():
    result = fb.solve(MODELS / "quiet_put.toml", at=100, outputs={"exercise": "free_boundary(1)"})
    half = mpf(1) / 2 - mpf("0.03") / mpf("1e-6")
    power = half - sqrt(half**2 + mpf("0.1") / mpf("1e-6"))
    exercise = 100 * power / (power - 1)
    assert_sharp(result.outputs["exercise"], exercise)
    assert_sharp(result.outputs["v(100)"], (100 - exercise) * (100 / exercise) ** power)


def test_a_call_has_one_free_boundary_though_it_starts_on_its_payoff():
    result = enclosed("t^2*u'' = 6*u", given(0, 2, (0, 3)), (0, 3), lower="max(t - 1, 0)")
    scale = mpf(4) / 27  # u = scale·t³ up to 3/2
    expected = {"free_boundary(1)": 1.5, "u'(free_boundary(1))": 1, "u''(1)": 6 * scale, "u'''(1/2)": 6 * scale}
    assert_values(result, expected | {"integral(u, t, 0, free_boundary(1))": mpf(3) / 16})
    assert "u'' may jump at t = 1.5" in reason_for(result, "u''(free_boundary(1))")
    assert "only one free boundary" in reason_for(result, "free_boundary(2)")


def test_a_dead_core():
    outputs = {"edge": "free_boundary(1)", "rate": "integral(sqrt(u), t)", "flux": "u'(1)"}
    result = fb.solve(model_of("u'' = 48*sqrt(u)", CENTRED, lower=0), outputs=outputs)
    for name, value in {"edge": 0.5, "rate": mpf(1) / 6, "flux": 8}.items():
        assert_sharp(result.outputs[name], value)


def test_a_cylinder_at_its_centre_and_improper_integrals():
    result = enclosed("u'' + u'/t = 9*u", CENTRED)
    top = besseli(0, 3)
    expected = {
        "u'(0)": 0,
        "u''(0)": 4.5 / top,
        "integral(u'/t, t)": quad(lambda t: 3 * besseli(1, 3 * t) / t, [0, 1]) / top,
        "integral(u*log(t), t)": quad(lambda t: besseli(0, 3 * t) * log(t), [0, 1]) / top,
        "integral(u/sqrt(1 - t^2), t)": besseli(0, 1.5) ** 2 * pi / 2 / top,
    }
    assert_values(result, expected)
    assert "not shown to be defined and integrable near t = 0" in reason_for(result, "integral(u/t, t)")
    assert "not shown to be defined and bounded near t = 0" in reason_for(result, "maximum(u/sqrt(t))")


def test_two_layers():
    result = enclosed("diff((1 if t < 1/2 else 2)*u', t) = 0", given(0, 3))
    expected = {
        "maximum(u')": 4,
        "minimum(u', t, 1/2, 0)": 4,
        "integral(u, t, 1, 0)": -1.75,
        "integral(u/t, t)": 3 + log(2),
        "integral(abs(u - 1), t)": 1,
        "maximum(u, t, 1/4, 1/4)": 1,
        "maximum(9 if t >= 1 else u)": 9,
        "maximum(u if t < 1/4 else 0)": 1,
    }
    assert_values(result, expected)
    assert "jumps at t = 0.5: it is about 4 on the left and about 2 on the right" in reason_for(result, "u'(1/2)")
    assert "u' jumps" in reason_for(result, "u''(1/2)")
    assert "integrable near t = 0.25" in reason_for(result, "integral(1/(u - 1), t)")
    assert "within the domain" in reason_for(result, "u(u(1))")


def test_a_lone_contact_counts_once():
    result = enclosed("u'' = 0", given(0, 0, (0, 3)), (0, 3), lower="max(1 - 4*abs(t - 1), 3/4 - 4*abs(t - 2))")
    clearance = "u - max(1 - 4*abs(t - 1), 3/4 - 4*abs(t - 2))"
    assert_values(result, {"free_boundary(1)": 1, "free_boundary(2)": 2, f"minimum({clearance})": 0})
    assert "only 2 free boundaries" in reason_for(result, "free_boundary(3)")
    assert holds(result.evaluate(f"maximum(1 if {clearance} <= 0 else 0)"), 1)


def test_free_boundaries_are_counted_over_both_obstacles():
    result = enclosed("u'' = -3*sin(t)", ["u(0) = 0", "u(2*pi) = 0"], (0, "2*pi"), lower=-1, upper=1)
    first = mpmath.findroot(lambda t: 3 * sin(t) - 3 * t * cos(t) - 1, 1)
    places = first, pi - first, pi + first, 2 * pi - first
    assert_values(result, {f"free_boundary({k})": place for k, place in enumerate(places, 1)})
    assert_values(result, {"maximum(u)": 1, "u'(2*pi)": 3 - 3 * cos(first), "integral(u'', t)": 0})
    assert_values(result, {"integral(1 if u < 1 else 0, t)": pi + 2 * first})


def test_grazing_contact_stops_the_count():
    result = enclosed("u'' = 2", given(1, 1, (-1, 1)), (-1, 1), lower=0)
    assert "undecided" in reason_for(result, "free_boundary(1)")
    assert_values(result, {"u'(1/2)": 1, "integral(u, t)": mpf(2) / 3})


def test_a_shot_has_outputs_after_pickling():
    result = pickle.loads(pickle.dumps(enclosed("u'' = -49*u", given(0, 1))))
    assert_values(result, {"u'(0)": 7 / sin(7), "maximum(u)": 1 / sin(7), "integral(u, t)": (1 - cos(7)) / 7 / sin(7)})
    assert "no free boundary" in reason_for(result, "free_boundary(1)")


def test_an_interval_parameter():
    model = model_of("u'' = k", given(0.5, 2), lower=0, parameters={"k": {"interval": [15.99, 16.01]}})
    outputs = {"edge": "free_boundary(2)", "slope": "u'(0)", "area": "integral(u, t, 0, free_boundary(1))"}
    result = fb.solve(model, outputs=outputs)
    for k in (mpf("15.99"), mpf("16.01")):
        for name, value in {"edge": 1 - 2 / sqrt(k), "slope": -sqrt(k), "area": 1 / sqrt(k) / 6}.items():
            assert_sharp(result.outputs[name], value, radius=0.01)


def test_a_tolerance_tightens_the_tube():
    model, outputs = model_of("u'' = 2500*u", given(1, "exp(-50)")), {"tail": "u(0.9)"}
    assert fb.solve(model, outputs=outputs).outputs["tail"][1] - exp(-45) > 1e-27
    result = fb.solve(model, outputs=outputs, tol=1e-27)
    assert result.converged
    assert_sharp(result.outputs["tail"], exp(-45), slack=1e-50, radius=1e-27)
