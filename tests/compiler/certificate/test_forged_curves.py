"""Certificates for a differential problem, written by hand so that exactly one hypothesis fails."""

import pytest

import freebound as fb

ZERO_ENDS = ("u(0) = 0", "u(1) = 0")
ON_LOWER = [{"kind": "lower", "to": "end"}]


def level(value, *knots):
    piece = {"kind": "polynomial", "values": [value] * 2, "slopes": [0, 0], "bubbles": []}
    return [piece | {"to": to} for to in (*knots, "end")]


def rechecked(equation, boundary=ZERO_ENDS, rest="", curves=None, proof=None, **claims):
    model = f'unknown = "u(t)"\ndomain = {{ t = [0, 1] }}\nequation = "{equation}"\nboundary = {list(boundary)}\n{rest}'
    saved = {"format": "freebound-certificate", "version": 1, "status": "verified", "encloses": "continuous"}
    saved |= {"model": model, "n": [1], "lo": [-9] * 3, "hi": [9] * 3}
    saved["proof"] = {"theorem": "comparison", "curves": curves or [level(-1), level(1)]} | (proof or {})
    return fb.recheck(saved | claims)


@pytest.mark.parametrize(
    ("equation", "boundary", "obstacle", "step"),
    [
        ("u'' = u - 2", "u(1) = 0", "", "differential inequality"),
        ("u'' = u + 2", "u(1) = 0", "", "differential inequality"),
        ("u'' = u", "u(1) = 2", "", "bracket"),
        ("u'' = u", "u'(1) = 1", "", "bracket"),
        ("u'' = u", "u(1)^2 = -1", "", "bracket"),
        ("u'' = u", "u'(1)^2 = 0", "", "monotone"),
        ("u'' = u", "u(1) = 0", 'lower = "2 - 99*(t - 1/2)^2"', "obstacle"),
        ("u'' = u", "u(1) = 0", 'upper = "-1/2"', "bracket"),
        ("u'' = u + (1/2 if u > 0 else -1/2)", "u(1) = 0", "", "regular"),
        ("u'' = u + u'/t", "u(1) = 0", "", "regular"),
        ("u'' = u + 99*u'^4", "u(1) = 0", "", "regular"),
    ],
)
def test_each_hypothesis_between_two_constants(equation, boundary, obstacle, step):
    assert rechecked("u'' = u").status == "verified"
    assert step in rechecked(equation, ["u(0) = 0", boundary], obstacle).reason


def test_a_singular_drift_is_excused_only_at_its_own_end():
    """Every c·(2t − t²) with c ≥ 0 solves it."""
    problem = "u'' = -u'/(1 - t)", ["u(0) = 0", "u'(1) = 0"], "lower = 0", [ON_LOWER] * 2
    assert rechecked(*problem).status == "verified"
    assert "g rises with u" in rechecked(*problem, unique="global").reason


def test_an_obstacle_at_a_centre_alone_holds_nothing_up():
    """Off the centre u is a multiple of sinh(t)/t that vanishes at 1, so u(0) ≥ 1/2 is impossible."""
    problem = "u'' + 2*u'/t = u", ["u'(0) = 0", "u(1) = 0"]
    assert rechecked(*problem, "lower = -2").status == "verified"
    assert "regular" in rechecked(*problem, 'lower = "1/2 if t == 0 else -2"').reason


def test_a_bound_on_the_slope_does_not_pass_a_point_obstacle():
    """However steeply it starts, u falls by about 1e-6 at most over the last 1e-10."""
    curves = [level("-1/100"), level("1/100", "9999999999/10000000000")]
    assert rechecked("u'' = u + u'^4/100", rest="lower = -1", curves=curves).status == "verified"
    spike = 'lower = "1/100 if t == 0.9999999999 else -1"'
    assert "regular" in rechecked("u'' = u + u'^4/100", rest=spike, curves=curves).reason


def test_a_pole_is_not_hidden_by_a_factor_that_vanishes():
    assert rechecked("u'' = 1 + u*tan(t)", rest="lower = 0", curves=[ON_LOWER] * 2).status == "verified"
    assert "0.314159" in rechecked("u'' = 1 + u*tan(5*t)", rest="lower = 0", curves=[ON_LOWER] * 2).reason
