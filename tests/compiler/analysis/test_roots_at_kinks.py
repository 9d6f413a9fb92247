"""Where a root meets a kink, a slope formula is 0·∞ at one point. No bound, witness or claim may rest on that value."""

from fractions import Fraction as Q
from math import inf

import pytest

import freebound as fb
from freebound_runtime.interval import Exact
from freebound_runtime.interval import functions as fn
from freebound_runtime.ranges import bound

SIZES = [  # Each is |x| for x >= 0.
    "sqrt(abs(x))^2",
    "sqrt(max(x, 0))^2",
    "sqrt(abs(x))*sqrt(abs(x))",
    "(abs(x)^(1/3))^3",
    "abs(x)^(1/4)*abs(x)^(3/4)",
    "sqrt(sqrt(abs(x)))^4",
    "sqrt(x if x > 0 else -x)^2",
    "sqrt(abs(x))*(1 + sqrt(abs(x))) - sqrt(abs(x))",
    "1 - (1 - sqrt(abs(x)))*(1 + sqrt(abs(x)))",
]


def line(g, ends=("u(0) = 0.5", "u(1) = 0.5"), **keys):
    return fb.BVP(f"u'' = {g}", "u(t)", ("t", 0, 1), list(ends), **keys)


def verdicts(report):
    return {condition.name: condition.verdict for condition in report.conditions}


def holds(box, x, k=0):
    return box.lo[k] <= x <= box.hi[k]


@pytest.mark.parametrize("size", SIZES)
def test_the_least_slope_is_the_limit_at_the_kink(size):
    report = fb.check(fb.NCP([f"x - 2*({size})/(1 + 1000*abs(x))"], ["x"], lower=-1))
    assert -1.001 <= report.bounds.gamma_lower <= -1
    assert verdicts(report)["monotone"] == "refuted"


@pytest.mark.parametrize("size", [SIZES[1], SIZES[-1]])
def test_a_second_solution_beside_the_kink_is_not_lost(size):
    program = fb.compile(fb.NCP([f"x - 2*({size})/(1 + 1000*abs(x))"], ["x"], lower=-1))
    assert program.solve().unique != "global"
    assert program.verify([0.00049], 0.0005).status != "excluded"
    found = program.solve(all=True, max_iterations=100)
    assert any(holds(box, Q(1, 1000)) for box in found.solutions)
    assert not found.complete or any(holds(box, 0) for box in found.solutions)


def test_a_grid_problem_with_two_solutions_is_not_called_unique():
    g = "-100*sqrt(abs(u))^2/(1 + 1e4*abs(u))"
    program = fb.compile(line(g, ("u(0) = 0", "u(1) = 0"), lower=0, n=1))
    assert program.check().bounds.gamma_lower == pytest.approx(-100) and not program.check().guaranteed
    assert program.solve().unique != "global"
    assert program.solve(continuous=True).unique != "global"
    assert program.solve(method="jacobi").status == "unverified"
    assert any(holds(box, Q(23, 20000), 1) for box in program.solve(all=True, max_iterations=100).solutions)


@pytest.mark.parametrize("size", [SIZES[0], SIZES[3], SIZES[-1]])
def test_the_greatest_drift_is_the_limit_at_the_kink(size):
    in_the_slope = size.replace("(x)", "(u')")
    assert 0.5 <= fb.check(line(f"sqrt(1 + {in_the_slope} + t^2)")).bounds.tau <= 0.5002


def test_the_search_follows_no_slope_to_a_point_where_a_form_is_wrong():
    def slope(x):
        sign = fn.switch(x, -1, 1)
        return fn.same(fn.sqrt(x) * fn.steep_power(x, Exact(-0.5)), sign) / (1 + x) + x / 8

    assert bound(slope, [Exact(0, 1)]).upper >= 1


@pytest.mark.parametrize("condition", ["0 < u < 1", "not (u <= 0 or u >= 1)", "abs(u - 1/2) < 1/2"])
def test_a_branch_that_holds_only_on_the_obstacles_has_no_slope(condition):
    report = fb.check(line(f"u if {condition} else u + 500*u*(1 - u)", lower=0, upper=1), 9)
    assert (report.bounds.gamma_lower, report.bounds.gamma_upper) == (1, 1)
    assert set(verdicts(report).values()) == {"proved"}


@pytest.mark.parametrize(
    ("g", "keys"),
    [
        ("u if u*(1 - u) > 0 else u + 500*u*(1 - u)", {"lower": 0, "upper": 1}),
        ("u if u != 1/2 else 1 - u", {}),
        ("u if u*u*u > 0 else -u", {"lower": 0}),
        ("u if u > t*(t - 1) else 2*t*(t - 1) - u", {"lower": "t*(t - 1)"}),
        ("u + (0 if u*(1 - u) > 0 else 500*u*(1 - u)*atan(u'))", {"lower": 0, "upper": 1}),
        ("2*sqrt(u)*sin(sqrt(u)) - u", {"lower": 0, "upper": "1/2"}),
    ],
)
@pytest.mark.parametrize("ends", [("u(0) = 0.5", "u(1) = 0.5"), ("u'(0) = 0", "u'(1) = 0")])
def test_nothing_is_refuted_by_a_value_that_is_no_slope(g, keys, ends):
    found = verdicts(fb.check(line(g, ends, **keys), 3))
    assert "refuted" not in (found["monotone"], found["signed-step"])


def test_no_witness_lies_where_g_is_undefined():
    report = fb.check(line("u*(1 if t > 0 else -1) + log(t)"), 3)
    assert verdicts(report)["monotone"] == "undecided"


def test_a_fixed_unknown_is_no_witness_against_its_own_slope():
    report = fb.check(fb.NCP(["x if x^3 != 0 else -x", "y"], ["x", "y"], lower=[0, 0], upper=[0, 1]))
    assert "refuted" not in verdicts(report).values()


@pytest.mark.parametrize("jump", ["tanh(1/x)", "atan(1/x)", "min(max(1/x, -1), 1)", "x + 0*(1/x)", "1/(1 + exp(1/x))"])
def test_a_bounded_formula_with_a_pole_has_no_slope_bounds(jump):
    model = fb.NCP([f"x + {jump}"], ["x"], lower=-inf)
    assert fb.check(model).bounds.gamma_lower is None and not fb.check(model).guaranteed
    for name in ("u", "u'"):
        report = fb.check(line(f"u + {jump.replace('/x', '/' + name).replace('x +', name + ' +')}"), 3)
        assert report.bounds.gamma_lower is None and not report.guaranteed
