"""γ̲, γ̄ and τ, from the text of g to the report, against calculus and against difference quotients in mpmath."""

import math
import random
import re
from math import inf

import mpmath
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import freebound as fb

PEAK = 3 * math.sqrt(3) / 8  # of 2u/(1 + u^2)^2


def derived(g, lower=None, upper=None):
    ends = ["u(0) = 1", "u(1) = 1"]
    model = fb.BVP(f"u'' = {g}", "u(t)", ("t", 0, 1), ends, lower=lower, upper=upper, parameters={"k": 2})
    bounds = fb.check(model, 4).bounds
    return bounds.gamma_lower, bounds.gamma_upper, bounds.tau


@pytest.mark.parametrize(
    ("g", "lower", "upper", "expected"),
    [
        ("u*tan(pi*pi)", 0, 1, (math.tan(math.pi**2), math.tan(math.pi**2), 0)),
        ("2*u if min(u - u, 0) < 0 else 5*u", 0, 1, (5, 5, 0)),
        ("u*abs(u - 1)", 0, 2, (-1, 3, 0)),
        ("(u - t)*abs(u - t)", None, None, (0, inf, 0)),
        ("u if k*u < 1 else 1/k", 0, None, (0, 1, 0)),
        ("u^2/(1 + u^2)", 0, None, (0, PEAK, 0)),
        ("u^k/(1 + u^k)", 0, None, (0, PEAK, 0)),
        ("u*abs(u)/(1 + u^2)", None, None, (0, PEAK, 0)),
        ("u/sqrt(1 + u^2)", None, None, (0, 1, 0)),
        ("log(u + sqrt(1 + u^2))", None, None, (0, 1, 0)),
        ("u*sqrt(u)", 0, 4, (0, 3, 0)),
        ("u*sqrt(abs(u))", -4, 4, (0, 3, 0)),
        ("u + sin(u)^2", None, None, (0, 2, 0)),
        ("u^2/2 if abs(u) <= 1 else abs(u) - 1/2", None, None, (-1, 1, 0)),
        ("k*u/abs(u) if abs(u) > k else u", None, None, (0, 1, 0)),
        ("k*u if k*u < 1 else 1", 0, None, (0, 2, 0)),
        ("u*log(u) if u > 0 else 0", 1, None, (1, inf, 0)),
        ("sqrt(u) if u > 0 else 0", None, None, (0, inf, 0)),
        ("(u - t)^2", "t", 2, (0, 4, 0)),
        ("sin(pi*t)*u^3 + t*atan(u')", None, None, (0, inf, 1)),
    ],
)
def test_bounds_are_sharp_and_zeros_exact(g, lower, upper, expected):
    low, high, tau = found = derived(g, lower, upper)
    assert found == pytest.approx(expected, rel=1e-3, abs=0)
    assert low <= expected[0] + 1e-14 and high >= expected[1] - 1e-14 and tau >= expected[2]


@pytest.mark.parametrize(
    "g",
    [
        *("1/u", "log(u)", "u/abs(u)", "mod(u, 1)", "1 if u > 0 else 0", "u if u != 1 else 0", "u if u < t else 0"),
        *("u if u' < 0 else 2*u", "u if 0 < u < 1 else 0", "u if abs(u) < 1 else 1", "u if u^2 < 1 else 1"),
        "(0 if u < 0 else 1) if u < 0 else 1",
    ],
)
def test_no_bounds_where_g_jumps_or_is_undefined(g):
    assert derived(g, -2, 2) == (None, None, None)


SHAPES = [f"{name}(@)" for name in ("exp", "sin", "cos", "atan", "tanh", "sinh", "cosh", "abs")]
SHAPES += ["(@)^2", "(@)^3", "sqrt(abs(@))", "sqrt(1 + (@)^2)", "log(2 + (@)^2)", "abs(@)^(3/2)", "max(@, 0)^k"]
SHAPES += ["@ + #", "@ - #", "@*#", "@*#", "@/(1 + (#)^2)", "@/(1 + abs(#))", "min(@, #)", "max(@, #)", "@*sqrt(@)"]
SHAPES += ["@ if @ < # else #", "@ if abs(@) < 1 else @/abs(@)", "@ if t < 1/3 else #", "@ if u < 1 else #"]
SHAPES += ["(u - 1)*@ if u > 1 else (u - 1)*#", "@/#", "mod(@, 3)"]
LEAVES = ["u", "u", "u", "abs(u - 1)", "u'", "t", "u - t", "t*u", "k*u", "1 - u", "1/3", "pi*u"]
OBSTACLES = [(None, None), (0, None), (0, 2), ("-1/3", "11/10"), ("t*(1 - t)", 3), ("1/10", "1 + t")]
MPMATH = {**vars(mpmath), "abs": abs, "min": min, "max": max, "mod": lambda a, m: a - m * mpmath.floor(a / m), "k": 2}


def filled(shape, first, second):
    return shape.replace("@", f"({first})").replace("#", f"({second})")


def formulas(depth):
    if not depth:
        return st.sampled_from(LEAVES)
    return st.builds(filled, st.sampled_from(SHAPES), formulas(depth - 1), formulas(depth // 2 if depth > 1 else 0))


def value(text, t, u=0, slope=0):
    source = re.sub(r"\d+", r"mpf(\g<0>)", str(text)).replace("^", "**").replace("u'", "slope")
    return eval(source, {**MPMATH, "t": t, "u": u, "slope": slope})


def assert_bounds_hold(g, lower, upper):
    low, high, tau = derived(g, lower, upper)
    if low is None:
        return
    rng = random.Random(0)

    def sample(least=-inf, most=inf):
        x = rng.choice([rng.gauss(0, 1), rng.uniform(-3, 3), rng.uniform(0, 1), rng.randrange(-2, 3)])
        x += rng.gauss(0, 1e-6)  # Extremes often lie just beside a kink.
        return min(max(mpmath.mpf(x), least + 1e-40), most - 1e-40)

    for _ in range(80):
        t = mpmath.mpf(rng.choice([0, 1, rng.random()]))
        between = [end if obstacle is None else value(obstacle, t) for obstacle, end in ((lower, -inf), (upper, inf))]
        between = [mpmath.mpf(end) for end in between]
        u, slope = sample(*between), sample()
        here, share = value(g, t, u, slope), rng.choice([1, 1e-9, 1e-9])
        du, dslope = share * (sample(*between) - u), share * (sample() - slope)
        slack = 1e-100 * (1 + abs(here))
        if du:
            change = (value(g, t, u + du, slope) - here) * mpmath.sign(du)
            assert low * abs(du) - slack <= change + 1e-100 * abs(change)
            assert change - 1e-100 * abs(change) <= high * abs(du) + slack
        if dslope:
            assert abs(value(g, t, u, slope + dslope) - here) <= tau * abs(dslope) + slack


@settings(derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck))
@given(formulas(2), st.sampled_from(OBSTACLES))
def test_bounds_of_random_formulas_hold_for_sampled_difference_quotients(g, obstacles):
    with mpmath.workdps(150):
        assert_bounds_hold(g, *obstacles)
