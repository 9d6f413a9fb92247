"""Certificates for a differential problem, written by hand so that exactly one hypothesis fails."""

from pathlib import Path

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


def test_a_bound_on_the_slope_does_not_pass_a_kink_that_no_case_shows():
    """The equation needs |u'| ≤ 1000, and u would have to fall by 0.009 over the last 1e-10."""
    curves = [level("-1/100"), level("1/100", "9999999999/10000000000")]
    equation, kink = "u'' = u + u'^4/100 + 0*sqrt(1e6 - u'^2)", 'lower = "0.009 - 1e12*sqrt((t - 0.9999999999)^2)"'
    assert rechecked(equation, rest='lower = "-sqrt(1 + t)"', curves=curves).status == "verified"
    assert "regular" in rechecked(equation, rest=kink, curves=curves).reason


@pytest.mark.parametrize("extra", ["u(t) = 5", "u = 5", "1 = 5"])
def test_no_condition_is_ignored(extra):
    with pytest.raises(fb.InputError, match="one condition for each side"):
        rechecked("u'' = u", [*ZERO_ENDS, extra])


def test_a_pole_is_not_hidden_by_a_factor_that_vanishes():
    assert rechecked("u'' = 1 + u*tan(t)", rest="lower = 0", curves=[ON_LOWER] * 2).status == "verified"
    assert "0.314159" in rechecked("u'' = 1 + u*tan(5*t)", rest="lower = 0", curves=[ON_LOWER] * 2).reason


FLAT_ENDS = ("u'(0) = 0", "u'(1) = 0")
HALVES = [level(-1, "1/2"), level(1, "1/2")]


@pytest.mark.parametrize(
    ("equation", "boundary", "rest", "curves", "step"),
    [
        ("u'' = -u", FLAT_ENDS, "", [level(1), level(-1)], "lies below"),
        ("u'' = u", ZERO_ENDS, "", [level(-1), level(1, "1/2")[:1] + level(2)], "continuous"),
        ("u'' = u", ZERO_ENDS, "", [level(-1), level(1, "1/2")[:1]], "run through"),
        ("u'' = u", ZERO_ENDS, "", [level(-1), level(1, 2)], "inside the domain"),
        ("u'' = u + abs(t - 1/9)", ZERO_ENDS, "", [level(-2), level(1, ["1/4", "3/4"])], "shown to switch"),
        ("u'' = u + abs(t - 1/9)", ZERO_ENDS, "", [level(-2), level(1)], "switches between"),
        ("u'' - 2*u'/t = u", FLAT_ENDS, "", None, "regular"),
        ("u'' + 2*u'/t = u", FLAT_ENDS, 'lower = "1/2 - t"', None, "regular"),
        ("u'' = u", ZERO_ENDS, 'lower = "2 if t == 1/2 else -2"', HALVES, "value at a jump"),
        ("u'' = u", FLAT_ENDS, 'lower = "t - 1/2"\nupper = "1/2 - t"', None, "obstacle"),
        ("u'' = u", FLAT_ENDS, 'lower = "1 if t < 1/2 else -1"\nupper = "1 if t < 1/2 else 0"', HALVES, "in order"),
        ("diff((1 if t < 1/2 else -1)*u', t) = 0", ZERO_ENDS, "", HALVES, "one orientation"),
        ("diff(u' + (9 if t < 1/2 else 0), t) = 0", ZERO_ENDS, "", HALVES, "flux jumps"),
        ("u'' + (1 + u^2)*diff((1 if t < 1/2 else 2)*u', t) = 0", ZERO_ENDS, "", HALVES, "factors outside"),
    ],
)
def test_each_hypothesis_on_knots_and_obstacles(equation, boundary, rest, curves, step):
    assert step in rechecked(equation, boundary, rest, curves).reason


@pytest.mark.parametrize(("start", "slopes"), [("lower", [-1, -1]), ("lower", [1, 1]), ("lower", [0, 1]), (-1, [1, 1])])
def test_a_curve_that_dips_below_the_obstacle_that_it_touches(start, slopes):
    curve = [{"kind": "polynomial", "to": "end", "values": [start, "lower"], "slopes": slopes, "bubbles": []}]
    assert "its side of an obstacle" in rechecked("u'' = 9", rest="lower = 0", curves=[ON_LOWER, curve]).reason


@pytest.mark.parametrize(
    ("equation", "boundary", "step"),
    [
        ("u'' = -pi^2*u", ZERO_ENDS, "g rises with u"),
        ("u'' = 0", FLAT_ENDS, "level"),
        ("u'' = 0", ["u(0) = 0", "u'(1) = u(1)"], "monotone"),
        ("u'' = 0", ["u(0) = 0", "u(1)*(1 - u(1)) = 0"], "monotone"),
        ("diff(u' - (0 if t < 1/2 else 4)*u, t) + (0 if t < 1/2 else 4)*u' = 0", ZERO_ENDS, "free of u"),
    ],
)
def test_zero_is_not_the_only_solution(equation, boundary, step):
    curves = [level(0, "1/2")] * 2
    assert rechecked(equation, boundary, curves=curves).status == "verified"
    assert step in rechecked(equation, boundary, curves=curves, unique="global").reason


def shot(equation, rest="", curve=None, radius=1, boundary=("u'(0) = 0", "u(1) = 0"), **claims):
    proof = {"theorem": "shooting", "radius": radius, "slope_radius": 1, "weight": 1, "defect": 9}
    curves = [curve or level(0, "1/2"), level(1, "1/2")]
    return rechecked(equation, boundary, rest, curves, proof, **claims)


def test_each_hypothesis_of_shooting():
    """The first has u = (t² − 1)/200. With the drift, u(0) is about −12,000."""
    assert shot("u'' = 1/100").status == "verified"
    assert "not inside" in shot("u'' = 1/100", lo=[-0.0049] * 3).reason
    assert "not inside" in shot("u'' = 0", boundary=["u'(0) = 1/100", "u(1) = 0"], lo=[-0.0099] * 3).reason
    assert "not inside" in shot("u'' = 0", boundary=["u'(0) = 0", "u(1) = -1/100"], lo=[-0.0099, -1, -1]).reason
    assert "within the tube" in shot("u'' = 1/100", radius=0.004).reason
    assert "within the tube" in shot("u'' = 1/100 + 20*u'").reason
    assert "within the tube" in shot("u'' = 2", radius=99).reason
    assert "regular" in shot("u'' = 1/100 - pi^2*u/4").reason
    assert "misses the obstacle" in shot("u'' = 1/100", 'lower = "-1/1000"').reason
    assert "value at a jump" in shot("u'' = 1/100", 'lower = "0 if t == 1/2 else -9"').reason
    assert "flux does not change" in shot("diff((1 if t < 1/2 else 2)*u', t) = 1/100").reason
    kinked = level(0, "1/2")
    kinked[0]["slopes"] = [0, "1/100"]
    assert "continuous slopes" in shot("u'' = 1/100", curve=kinked).reason
    assert "g rises with u" in shot("u'' = -u^3/100", unique="global").reason


def test_a_false_certificate_that_release_0_1_0_accepted():
    """It claims u(1/2) = 3, and the truth is 139/63."""
    result = fb.recheck(Path(__file__).parent / "false_samples" / "pole-in-an-obstacle.json")
    assert result.status == "unverified" and "a curve is continuous" in result.reason


@pytest.mark.parametrize("pole", ["9/(t - 1/3)", "2*tanh(9/(t - 1/3))", "2*atan(9/(t - 1/3))"])
def test_an_obstacle_may_jump_without_cases(pole):
    curve = [{"kind": "upper", "to": "1/3"}, {"kind": "upper", "to": "end"}]
    problem = "u'' = 0", ["u(0) = -1", "u(1) = 1"], f'upper = "max(-1, min(1, {pole}))"'
    assert "a curve is continuous" in rechecked(*problem, curves=[curve, curve]).reason
    assert rechecked(*problem, curves=[level(-1, "1/3"), level(1, "1/3")]).status == "verified"


@pytest.mark.parametrize("term", ["0*u''*log(t - 1/2)", "(u'' - u'')/(t - 1/2)", "0*(u''/(t - 1/2))"])
def test_a_derivative_times_zero_hides_no_undefined_factor(term):
    assert rechecked(f"u'' = u + {term.replace('1/2', '-1')}").status == "verified"
    assert rechecked(f"u'' = u + {term}").status == "unverified"


@pytest.mark.parametrize("kink", ["sqrt(abs(u))^2", "sqrt(max(u, 0))*sqrt(abs(u))", "(abs(u)^(1/3))^3"])
def test_a_root_of_a_kink_has_slopes(kink):
    """The reaction starts with the slope −100 and is bounded, so there is a positive solution beside 0."""
    problem = f"u'' = -100*{kink}/(1 + 1e4*abs(u))", ZERO_ENDS, "lower = 0", [ON_LOWER] * 2
    assert "g rises with u" in rechecked(*problem, unique="global").reason


def test_shooting_needs_the_obstacle_defined_beside_a_given_value():
    """The tube leaves the obstacle at t = 0 by its slope alone, which is defined even where a logarithm is not."""
    rising = [{"kind": "polynomial", "to": "end", "values": [0, 1], "slopes": [1, 1], "bubbles": []}]
    proof = {"theorem": "shooting", "radius": "1/100", "slope_radius": "1/100", "weight": 1, "defect": 1}

    def beside(obstacle):
        return rechecked("u'' = 0", ["u(0) = 0", "u(1) = 1"], f'lower = "{obstacle}"', [rising] * 2, proof)

    assert beside("-t + 0*log((t - 2)^2)").status == "verified"
    assert "misses the obstacle" in beside("-t + 0*log((t - 1/3)^2 - 1/100)").reason
