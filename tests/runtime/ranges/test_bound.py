import math
import random
from fractions import Fraction as Q

import pytest

from freebound_runtime.interval import Exact, as_exact, functions
from freebound_runtime.ranges import bound, is_defined

INF = math.inf
LINE, RAY, UNIT = Exact(-INF, INF), Exact(0, INF), Exact(0, 1)
NAMES = {**vars(functions), "pi": Exact.pi(), "third": Exact(Q(1, 3))}


def formula(text, dimension):
    return eval(f"lambda {', '.join('utvwz'[:dimension])}: {text}", NAMES)


# A float stands for an irrational bound. Any other must be met exactly.
KNOWN = [
    ("3", [LINE], 3, 3),
    ("1 + 4/(1 + u**2)", [RAY], 1, 5),
    ("1 + 4/(1 + u**2)", [LINE, UNIT, LINE], 1, 5),
    ("3*u**2/2 + 100", [LINE], 100, INF),
    ("1 + cos(u)", [LINE], 0, 2),
    ("same(2/(u + 3) - 2*u/(u + 3)**2, 6/(u + 3)**2)", [RAY], 0, Q(2, 3)),
    ("same(3*u**2 - 6*u + 3, 3*(u - 1)**2)", [LINE], 0, INF),
    ("3*u**2 - 6*u + 3", [LINE], 0, INF),
    ("9*u**2 - 6*u + 2", [LINE], 1, INF),
    ("u**4 - 2*u**2", [LINE], -1, INF),
    ("u**4 - 3*u**3 + u", [LINE], -6.318428, INF),
    ("u**3 - u**2", [LINE], -INF, INF),
    ("2*u/(1 + u**2)**2", [LINE], -0.649519, 0.649519),
    ("2*u/(1 + u**2)**2", [RAY], 0, 0.649519),
    ("u/(1 + u**2)", [LINE], Q(-1, 2), Q(1, 2)),
    ("(1 - u**2)/(1 + u**2)**2", [LINE], -0.125, 1),
    ("(1 - u)*exp(-u)", [RAY], -math.exp(-2), 1),
    ("(1 - u)*exp(-u)", [LINE], -math.exp(-2), INF),
    ("atan(u) + u/(1 + u**2)", [LINE], -math.pi / 2, math.pi / 2),
    ("exp(u)/(1 + exp(u))**2", [LINE], 0, Q(1, 4)),
    ("u/sqrt(1 + u**2)", [LINE], -1, 1),
    ("u*(sqrt(1 + u**2) - u)", [RAY], 0, 0.5),
    ("u - sqrt(u**2 + 3*u)", [Exact(1, INF)], -1.5, -1.0),
    ("u**2*(1 - u*power(1 + u**2, -0.5))", [RAY], 0, 0.5),
    ("u/(1 + u)", [RAY], 0, 1),
    ("u/(1 + absolute(u))", [LINE], -1, 1),
    ("exp(u) - 2*u", [LINE], 2 - 2 * math.log(2), INF),
    ("exp(u) - u - 1", [LINE], 0, INF),
    ("tanh(u) + u/cosh(u)**2", [LINE], -1.199679, 1.199679),
    ("tanh(u) + u*(1 - tanh(u)**2)", [RAY], 0, 1.199679),
    ("erf(u) - u*exp(-u**2)", [LINE], -1, 1),
    ("erfc(u) + erfc(1 - u)", [LINE], 2 * math.erfc(0.5), 2.0),
    ("asinh(u) - u", [RAY], -INF, 0),
    ("asin(u) - 2*u", [Exact(0, 1)], math.pi / 3 - math.sqrt(3), 0),
    ("acos(u) + 2*u", [Exact(0, 1)], math.pi / 2, math.pi / 6 + math.sqrt(3)),
    ("atanh(u/2) - 0.6*u", [Exact(0, 1)], math.atanh(6**-0.5) - 1.2 * 6**-0.5, 0),
    ("u*exp(-u**2)", [LINE], -0.428882, 0.428882),
    ("u*exp(-pi*u)", [RAY], 0, 1 / (math.pi * math.e)),
    ("log(1 + u)/(1 + u)", [RAY], 0, 1 / math.e),
    ("-log(1 + u)", [RAY], -INF, 0),
    ("u*sin(u)", [LINE], -INF, INF),
    ("sin(u)*cos(u)", [LINE], -0.5, 0.5),
    ("cos(u) + cos(2*u)", [RAY], -1.125, 2),
    ("exp(u/(1 + u/4))/(1 + u/4)**2", [RAY], 0, math.exp(2) / 4),
    ("absolute(u - 1) + u/2", [Exact(-1, 2)], Q(1, 2), 2),
    ("u*(1 - u)", [Exact(Q(1, 10), Q(7, 10))], Q(9, 100), Q(1, 4)),
    ("sqrt(u - u**2)", [UNIT], 0, Q(1, 2)),
    ("sqrt(1 - u**2)", [Exact(-1, 1)], 0, 1),
    ("sqrt(sin(pi*u))", [UNIT], 0, 1),
    ("1/(u**2 - u + 1)", [LINE], 0, Q(4, 3)),
    ("steep_power(u, third - 1)/3 + 1", [RAY], 1, INF),
    ("power(u, third) - u", [RAY], -INF, 2 / 27**0.5),
    ("cases(less(u, third), 1 + u, 2 - u)", [UNIT], 1, Q(5, 3)),
    ("cases(less(0, u), sqrt(u), -u)", [LINE], 0, INF),
    ("switch(u, -1, 1) + u", [Exact(-1, 1)], -2, 2),
    ("absolute(u - 1) + u*switch(u - 1, -1, 1)", [Exact(0, 2)], -1.0, 3),
    ("mod(u, 1)", [Exact(Q(1, 2), Q(5, 2))], 0, 1),
    ("cases(less_equal(third, u), sqrt(u - third), 0)", [LINE], 0, INF),
    ("exp(u)/(1 + exp(u))", [LINE], 0, 1),
    ("(1 + t*(1 - t))*u/sqrt(1 + u**2)", [LINE, UNIT], Q(-5, 4), Q(5, 4)),
    ("3*u**2*sin(pi*t) + cos(pi*t/2)", [LINE, UNIT], 0, INF),
    ("1 + (t - t**2)*u**2", [LINE, UNIT], 1, INF),
    ("1 + (t**2 - t + 1)*u**2", [LINE, UNIT], 1, INF),
    ("3*maximum(u, t*(1 - t))**2 - t", [LINE, UNIT], -1, INF),
    ("u/(1 + u**2) + t/(1 + t**2)", [LINE, LINE], -1, 1),
    ("u/(1 + u**2 + t**2)", [LINE, LINE], Q(-1, 2), Q(1, 2)),
    ("u*t - v*w + z*(1 - z)", [UNIT] * 5, -1, Q(5, 4)),
    ("exp(-t)*u*(2 - u) + v*cos(3*v)", [Exact(0, 3), UNIT, Exact(0, 2)], -4.096124, 1 + 2 * math.cos(6)),
]


@pytest.mark.parametrize(("text", "box", "lower", "upper"), KNOWN, ids=[case[0] for case in KNOWN])
def test_known_ranges(text, box, lower, upper):
    function = formula(text, len(box))
    result = bound(function, box)
    assert result.defined
    for found, true, sign in ((result.lower, lower, 1), (result.upper, upper, -1)):
        if isinstance(true, float) and math.isfinite(true):
            assert -1e-6 <= sign * (true - float(found)) / abs(true) <= 1e-3
        else:
            assert found == true
    for witness in (result.least, result.greatest):
        assert all(side.lo <= x <= side.hi for x, side in zip(witness.point, box, strict=True))
        assert witness.value == as_exact(function(*map(Exact, witness.point)))
    assert (result.least.value.hi < 0) == (lower < 0)


@pytest.mark.parametrize(
    ("text", "box", "place"),
    [
        ("log(u)", UNIT, 0),
        ("1/(3*u - 1)", UNIT, 1 / 3),
        ("1/(u**2 - 2)", RAY, math.sqrt(2)),
        ("tan(u)", Exact(0, 2), math.pi / 2),
        ("0*sqrt(u - 2)", Exact(1, 3), 1),
        ("steady(less(u, 0.5))", UNIT, 0.5),
        ("steady(floor(u))", UNIT, 1),
    ],
)
def test_an_undefined_place_is_found(text, box, place):
    for entry in (bound, is_defined):
        result = entry(formula(text, 1), [box])
        assert (result.defined, result.lower, result.upper) == (False, -INF, INF)
        assert float(result.undefined_at[0]) == pytest.approx(place, abs=1e-9)


def test_undefined_constants_and_far_poles_are_not_missed():
    assert not bound(lambda u, k: u + functions.log(k), [UNIT], Exact(0)).defined
    assert not bound(formula("0*(1/(u - 1e40))", 1), [RAY]).defined
    assert not bound(formula("u*sqrt(1e40 - u)**0", 1), [RAY]).defined


def test_wide_constants_are_subdivided():
    result = bound(lambda u, k: k * (2 - k) + u**2, [Exact(-1, 1)], Exact(Q(1, 2), 3))
    assert (result.lower, result.upper) == (-3, 2)
    assert result.least == ((0,), Exact(-3), (Exact(3),))


def test_a_narrow_dip_gives_a_negative_witness():
    result = bound(formula("1 - 2*exp(-(1000*(u - 37.3))**2)", 1), [LINE])
    assert result.lower == -1
    assert result.least.value.hi < 0


UNARY = [
    f"{name}(@)"
    for name in (
        "erf",
        "erfc",
        "asinh",
        "exp",
        "sin",
        "cos",
        "atan",
        "tanh",
        "sinh",
        "cosh",
        "expm1",
        "absolute",
        "floor",
    )
]
UNARY += ["@**2", "@**3", "(-@)", "sin(pi*@)", "cos(pi*@/3 - pi/2)"]
UNARY += ["sqrt(1 + @**2)", "log1p(@**2)", "power(absolute(@), third)", "mod(@, 2)", "1/(1 + @**2)"]
UNARY += ["asin(sin(@))", "acos(1/(1 + @**2))", "atanh(cos(@)/2)"]
BINARY = ["(@ + #)", "(@ - #)", "(@*#)"] * 2 + ["@/(2 + (#)**2)", "minimum(@, #)", "maximum(@, #)"]
BINARY += ["cases(less(@, 1), #, 2)", "switch(@ - third, #, u)", "same(@*(# + 1), @*# + @)"]


def random_text(rng, depth):
    if depth == 0:
        return rng.choice(["u", "u", "t", "(u - 1)", "(2*t)", "(u/2)"])
    pattern = rng.choice(UNARY if rng.random() < 0.4 else BINARY)
    return pattern.replace("@", f"({random_text(rng, depth - 1)})").replace("#", random_text(rng, rng.randrange(depth)))


def check_random_formula(seed):
    rng = random.Random(seed)
    text = random_text(rng, rng.choice([2, 3]))
    box = [rng.choice([LINE, RAY, Exact(Q(-7, 3), Q(11, 10))]), rng.choice([UNIT, UNIT, LINE])]
    function = formula(text, 2)
    result = bound(function, box)
    assert result.defined, text
    points = [witness.point for witness in (result.least, result.greatest) if witness]
    points += [[Q(rng.gauss(0, 1) * rng.choice([0.3, 1, 3, 50])) for _ in box] for _ in range(60)]
    for point in points:
        value = function(*(Exact(min(max(x, side.lo), side.hi)) for x, side in zip(point, box, strict=True)))
        assert result.lower <= value.hi and value.lo <= result.upper, text


@pytest.mark.parametrize("seed", range(40))
def test_bounds_of_random_formulas_hold_at_sampled_points(seed):
    check_random_formula(seed)


def test_a_slope_just_outside_the_box_does_not_count_on_its_edge():
    """The double below 1/10 lies beyond the place where the slope in t changes sign."""
    tiny = Q(1, 10**18)
    for sign in (1, -1):
        box = [Exact(Q(1, 10), 1) * sign, Exact(-1, 1)]
        result = bound(lambda u, t, s: s * u * (3 - s * u) + (s * u - Exact(Q(1, 10) - tiny)) * t, box, Exact(sign))
        assert result.lower == Q(29, 100) - tiny
