"""No enclosure misses: random formulas with a planted solution, and random problems against the documented rows."""

import itertools
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import freebound as fb
from grid_rows import Problem, assert_true_claims


def examples(count):
    return settings(max_examples=count, derandomize=True, database=None, deadline=None)


def one_of(*choices):
    return st.sampled_from(choices)


TENTHS = st.integers(-20, 20).map(lambda k: Fraction(k, 10))
RISING = ("v", "v^3", "atan(3*v)", "exp(v)", "sinh(v)", "tanh(v)", "max(v, 0.3)", "v*abs(v)", "log(1 + exp(v))")
WEIGHTS = ("1", "7.3", "40", "2 + sin(5*x)", "0.1 if x < 0.3 else 9", "abs(x - 0.6)", "1/(1 + x)")
REACTIONS = st.lists(st.tuples(one_of(*WEIGHTS), one_of(*RISING)), min_size=1, max_size=2).map(
    lambda terms: " + ".join(f"({weight})*({term})" for weight, term in terms)
)
METHODS = one_of({}, {}, {"tol": 1e-16}, *({"method": m, "max_iterations": 9} for m in ("jacobi", "gauss-seidel")))


def solved(model, n, options):
    """A paper's method may refuse only for want of its condition. The default method must then succeed."""
    result = fb.solve(model, n, **options)
    if result.status == "verified" or "method" not in options:
        return result
    verdicts = {condition.name: condition.verdict for condition in result.conditions}
    needed = "m-matrix" if "m-matrix" in verdicts else "signed-step"
    assert verdicts[needed] != "proved" and f"needs the condition {needed}" in result.reason, result.reason
    return fb.solve(model, n)


def assert_holds(result, values, options):
    assert result.status == "verified", result.reason
    for lo, value, hi in zip(result.lo.ravel(), values, result.hi.ravel(), strict=True):
        assert Fraction(lo) <= value <= Fraction(hi)
    assert "method" in options or result.max_radius < 1e-11


@examples(25)
@given(st.tuples(TENTHS, TENTHS, TENTHS), REACTIONS, one_of(1, 2, 9, 19, 60), METHODS, st.data())
def test_a_planted_parabola_is_enclosed(coefficients, reaction, n, options, data):
    """Every row is exact for a parabola w. It presses on an obstacle, rests without pressing, and leaves it."""
    (a, b, c), h = coefficients, Fraction(1, n + 1)
    scheme, side = data.draw(one_of("central", "mehrstellen")), data.draw(one_of(0, -1, 1))
    drift = data.draw(one_of("0", "(u' - dw(x))/2", "sin(u') - sin(dw(x))")) if scheme == "central" else "0"
    boundary = [
        data.draw(one_of("u(0) = w(0)", "u'(0) - dw(0) = u(0)^3 + u(0) - w(0)^3 - w(0)")),
        data.draw(one_of("u(1) = w(1)", "u'(1) = dw(1)", "2*u(1) + 3*u'(1) = 2*w(1) + 3*dw(1)")),
    ]
    definitions = {
        "w(x)": f"{a} + ({b})*x + ({c})*x^2",
        "dw(x)": f"{b} + 2*({c})*x",
        "node(x)": f"0 if x < {h / 2} else 1 if x > {1 - h / 2} else x",
        "R(x, v)": reaction,
    }
    pressure = f"({-side})*max(0.4 - ({h}) - x, 0)"
    equation = f"u'' = 2*({c}) + R(x, u) - R(x, w(node(x))) + {drift} + {pressure}"
    obstacle = {{-1: "lower", 1: "upper"}[side]: f"w(x) + ({side})*max(x - 0.6, 0)"} if side else {}
    model = fb.BVP(equation, "u(x)", ("x", 0, 1), boundary, definitions=definitions, scheme=scheme, **obstacle)
    result = solved(model, n, options)
    assert_holds(result, [a + b * i * h + c * (i * h) ** 2 for i in range(n + 2)], options)
    assert all(run["last"] * h <= Fraction(3, 5) for run in result.contact)


@examples(8)
@given(st.tuples(TENTHS, TENTHS, TENTHS), REACTIONS, st.tuples(one_of(1, 2, 9), one_of(1, 4)), METHODS, st.data())
def test_a_planted_surface_is_enclosed(coefficients, reaction, n, options, data):
    (a, b, c), scheme = coefficients, data.draw(one_of("central", "mehrstellen"))
    ratio = data.draw(one_of("1", "3", "1 + x*y")) if scheme == "central" else "1"
    definitions = {"w(x, y)": f"({a})*x^2 + ({b})*x*y + ({c})*y^2", "R(x, v)": reaction}
    equation = f"u_xx + ({ratio})*u_yy = 2*({a}) + 2*({c})*({ratio}) + R(x, u) - R(x, w(x, y))"
    obstacle = data.draw(one_of({}, {"lower": "w(x, y) - max(x - y, 0)"}, {"upper": "w(x, y) + x"}))
    domain = {"x": [0, 1], "y": [0, 0.7]}
    model = fb.BVP(equation, "u(x, y)", domain, ["u = w(x, y)"], definitions=definitions, scheme=scheme, **obstacle)
    xs, ys = (
        [k * end / (size + 1) for k in range(size + 2)]
        for end, size in zip((Fraction(1), Fraction(7, 10)), n, strict=True)
    )
    values = [a * x**2 + b * x * y + c * y**2 for x, y in itertools.product(xs, ys)]
    assert_holds(solved(model, n, options), values, options)


VALUES = {(0, 0): ("value", "0.3"), (0, 1): ("value", "1/3")}
SLOPES = {(0, 0): ("slope", "u^3 - 0.2"), (0, 1): ("slope", "0.3 - 2*u")}
IMPLICIT = {(0, 0): ("implicit", "p + p^3 - u + 0.3"), (0, 1): ("implicit", "p + sinh(p) + u - 1")}
OBSTACLES = one_of({}, {"lower": "0.3 - abs(x - 0.4)"}, {"lower": "sin(7*x)/11", "upper": "0.34 if x <= 0.4 else 2"})


@examples(12)
@given(REACTIONS, one_of((0, 1), (0, "pi"), ("sqrt(0.02)", 0.8)), one_of(1, 2, 4), OBSTACLES, st.data())
def test_random_lines_agree_with_the_documented_rows(reaction, domain, n, obstacles, data):
    sides = {side: data.draw(one_of(VALUES, SLOPES, IMPLICIT))[side] for side in VALUES}
    leading, scheme = data.draw(one_of(("1", "mehrstellen"), ("2 + cos(x)", "mehrstellen"), ("1 + u^2", "central")))
    rest = f"{reaction.replace('v', 'u')} - 3*cos(4*x)"
    problem = Problem([domain], (n,), rest, sides, (leading,), scheme=scheme, **obstacles)
    assert_true_claims(problem, fb.solve(problem.model()))


@pytest.mark.parametrize(
    "flux",
    [
        "(1 if x < 0.3 else 4)*(1 + u^2)*p + abs(x - 0.4)*u",
        "p + p^3 + atan(p) + tanh(p) + sinh(p/3)",
        "p*exp(u)/(2 + cos(u)) + sin(u*x) + tan(x/2) + log(2 + u)*cosh(x)",
        "p*(1 + x)^1.5*sqrt(2 + x) + min(x, 0.5) - max(2*x, 0.9)",
    ],
)
def test_fluxes_agree_with_the_documented_rows(flux):
    fluxes = [("1 + x^2", flux, 0)]
    problem = Problem([(0, 1)], (4,), "u + 2*x + p/5", SLOPES, ("0.5",), fluxes, lower="0.1 - (x - 0.6)^2")
    assert_true_claims(problem, fb.solve(problem.model()))


@pytest.mark.parametrize(
    "keys",
    [
        {"scheme": "mehrstellen"},
        {"leading": ("1 + y", "0"), "fluxes": [("2", "(2 + x*y + u^2)*q", 1)]},
        {"leading": ("2 + x", "1 + y"), "upper": "0.4"},
    ],
)
def test_mixed_sides_agree_with_the_documented_rows(keys):
    sides = {(0, 0): ("slope", "u - y"), (0, 1): ("value", "0.3"), (1, 0): ("slope", "x/3"), (1, 1): ("value", "x/5")}
    problem = Problem([(0, 1), (0, "sqrt(2)")], (2, 1), "u^3 - 2*x*y", sides, lower="0.25 - y/2 - x", **keys)
    assert_true_claims(problem, fb.solve(problem.model()))
