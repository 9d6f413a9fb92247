"""erf, erfc, asin, acos, asinh, atanh, sign and vast constants, from a model's text to a rechecked certificate."""

import runpy

import mpmath
import numpy as np
import pytest
import sympy

import freebound as fb
from freebound.syntax.formula import parse
from freebound.syntax.scope import Scope
from freebound_runtime.formulas.notation import latex

RISING = {"erf": 1, "erfc": -1, "asin": 1, "acos": -1, "asinh": 1, "atanh": 1}
ENDS = ["u(0) = 0", "u(1) = 0"]


def holds(result, values):
    return all(lo <= value <= hi for lo, value, hi in zip(result.lo, values, result.hi, strict=True))


def rechecked(result):
    again = fb.recheck(fb.certify(result))
    assert again.status == "verified", again.reason
    return again


@pytest.fixture(autouse=True)
def digits():
    with mpmath.workdps(40):
        yield


@pytest.mark.parametrize(("name", "sign"), RISING.items())
def test_a_finite_problem(name, sign):
    result = fb.solve(fb.NCP([f"x + {sign}*({name}(x) - {name}(0)) - 1"], ["x"], upper=0.9))
    f = getattr(mpmath, name)
    assert result.unique == "global" and result.max_radius < 1e-14
    assert holds(result, [mpmath.findroot(lambda x: x + sign * (f(x) - f(0)) - 1, 0.5)])
    assert rechecked(result).unique == "global"


def planted(name, sign, **bounds):
    """The solution is t(1 - t), of the differential equation and of its central differences."""
    return fb.BVP(f"u'' = {sign}*({name}(u) - {name}(t*(1 - t))) - 2", "u(t)", ("t", 0, 1), ENDS, **bounds)


@pytest.mark.parametrize(("name", "sign"), RISING.items())
@pytest.mark.parametrize("continuous", [False, True])
def test_a_boundary_value_problem(name, sign, continuous):
    result = fb.solve(planted(name, sign, lower=-0.5, upper=0.5), 7, continuous=continuous)
    t = np.linspace(0, 1, 9)
    assert result.status == "verified" and holds(result, t * (1 - t)) and result.max_radius < 1e-12
    assert result.unique == "global"
    rechecked(result)


def test_a_grid_that_is_large_enough_to_be_compiled():
    terms = [f"{sign}*({name}(u) - {name}(t*(1 - t)))" for name, sign in RISING.items()]
    model = fb.BVP(f"u'' = {' + '.join(terms)} - 2", "u(t)", ("t", 0, 1), ENDS, lower=-0.5, upper=0.5)
    result, t = fb.solve(model, 2**17 - 1), np.linspace(0, 1, 2**17 + 1)
    assert result.status == "verified" and holds(result, t * (1 - t)) and result.max_radius < 1e-12


@pytest.mark.parametrize(("function", "solution"), [("asin(x) - 2", 1), ("-acos(x) - 1", 1), ("asin(x) + 2", -1)])
def test_a_solution_may_rest_where_the_slope_is_infinite(function, solution):
    result = fb.solve(fb.NCP([function], ["x"], lower=-1, upper=1))
    assert result.unique == "global" and holds(result, [solution])
    rechecked(result)


@pytest.mark.parametrize("continuous", [False, True])
def test_a_coefficient_may_reach_the_edge_of_its_domain(continuous):
    result = fb.solve(fb.BVP("u'' = asin(t)", "u(t)", ("t", 0, 1), ENDS), 1, continuous=continuous)
    bent = mpmath.quad(lambda s: min(s, 1 - s) / 2 * mpmath.asin(s), [0, 0.5, 1]) if continuous else mpmath.pi / 48
    assert result.status == "verified" and holds(result, [0, -bent, 0])


@pytest.mark.parametrize("function", ["atanh(x) - 40", "asin(x) - 2", "1/atanh(x + 1)", "0*acos(x + 2) - 1"])
def test_nothing_is_claimed_at_a_pole_or_beyond_the_domain(function):
    try:
        result = fb.solve(fb.NCP([function], ["x"], upper=2))
    except fb.InputError:
        return
    assert result.status == "unverified"


def test_the_sign_is_a_jump():
    assert fb.solve(fb.NCP(["sign(x - 1) + 1/2"], ["x"])).status == "unverified"
    result = fb.solve(fb.NCP(["x + sign(x - 1) + sign(0) - 3"], ["x"]))
    assert holds(rechecked(result), [2])


@pytest.mark.parametrize("continuous", [False, True])
def test_a_load_that_changes_sign(continuous):
    result = fb.solve(fb.BVP("u'' = 2*sign(t - 1/2)", "u(t)", ("t", 0, 1), ENDS), 3, continuous=continuous)
    assert holds(result, [0, 1 / 16, 0, -1 / 16, 0])
    rechecked(result)


def test_sympy_and_latex():
    x = sympy.Symbol("x")
    for name in [*RISING, "sign"]:
        result = fb.solve(fb.NCP([x - 2 - getattr(sympy, name)(x / 8)], [x], upper=7))
        assert holds(result, [mpmath.findroot(lambda x, name=name: x - 2 - getattr(mpmath, name)(x / 8), 2)])
    assert (
        latex(parse("arcsin(x) + erf(x)", Scope({}, "x")))
        == r"\arcsin\left(x\right) + \operatorname{erf}\left(x\right)"
    )


@pytest.mark.parametrize("name", [*RISING, "sign"])
def test_a_models_own_name_wins_in_emitted_code_and_in_the_checker(name, tmp_path):
    for model in (
        fb.NCP([f"x - {name}"], ["x"], parameters={name: 6}),
        fb.NCP([f"x - {name}(2)"], ["x"], definitions={f"{name}(s)": "3*s"}),
        fb.NCP([f"{name} - 6"], [name]),
        fb.BVP("u'' = 0", f"u({name})", (name, 0, 1), ["u(0) = 6", "u(1) = 6"]),
    ):
        (tmp_path / "model.py").write_text(fb.compile(model).source)
        result = runpy.run_path(str(tmp_path / "model.py"))["solve"](None if isinstance(model, fb.NCP) else 1)
        assert result.hi == pytest.approx(6) and rechecked(result).hi == pytest.approx(6)
    model = fb.BVP(f"u'' = {name}", "u(t)", ("t", 0, 1), ENDS, parameters={name: 8})
    assert holds(rechecked(fb.solve(model, 1, continuous=True)), [0, -1, 0])


@pytest.mark.parametrize(
    "constant", ["log(cosh(7450))", "log(cosh(k))", "log(vast)", "log(10^5000)*exp(-k)/exp(1 - k)", "log(cosh(800))"]
)
@pytest.mark.parametrize("continuous", [None, False, True])
def test_a_constant_whose_parts_overflow(constant, continuous):
    value = eval(constant.replace("^", "**"), {**vars(mpmath), "k": 7450, "vast": mpmath.cosh(7450)})
    parameters = {"k": 7450, "vast": "cosh(k)", "c": constant}
    if continuous is None:
        result = fb.solve(fb.NCP([f"x - {constant}"], ["x"], parameters=parameters))
    else:
        model = fb.BVP("u'' = 0", "u(t)", ("t", 0, 1), [f"u(0) = {constant}", "u(1) = c"], parameters=parameters)
        result = fb.solve(model, 3, continuous=continuous)
    assert holds(result, [value] * len(result.lo)) and result.max_radius < 1e-10
    rechecked(result)
