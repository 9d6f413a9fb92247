import itertools
import json

import mpmath
import numpy as np
import pytest

import freebound as fb
from grid_reference import assert_encloses, line, solve_in_mpmath

LINES = ["bratu_lower", "bratu_upper", "cash_linear_4", "dead_core_slab", "oxygen_sphere", "perpetual_american_put"]
LINES += ["radial_obstacle", "reynolds_long_bearing", "troesch_5", "zero_order_sphere"]


@pytest.fixture(scope="module")
def answers(shared):
    return json.loads((shared / "problems" / "answers.json").read_text())


@pytest.mark.parametrize("name", LINES)
def test_problems_from_the_literature(shared, answers, name):
    program, values = fb.compile(shared / "problems" / f"{name}.toml"), answers[name]["values"]
    for n, tolerance in ((None, 1e-2), (19_999, 5e-6)):
        result = program.solve(n)
        assert result.max_radius <= 1e-10 * np.abs(result.hi).max()
        assert result.unique == ("global" if answers[name]["count"] == "one" else "local")
        found = np.interp([float(t) for t in values], result.grid["t"], result.lo)
        assert found == pytest.approx([float(value) for value in values.values()], abs=tolerance)


@pytest.mark.parametrize("name", ["petsc_ex9", "cops_torsion"])
def test_rectangles_from_the_literature(shared, answers, name):
    result = fb.solve(shared / "problems" / f"{name}.toml")
    assert sum(result.contact_nodes.values()) == answers[name]["grid_contact_nodes"]
    for place, value in answers[name]["grid_values"].items():
        node = tuple(
            np.abs(axis - float(x)).argmin() for axis, x in zip(result.grid.values(), place.split(","), strict=True)
        )
        assert result.lo[node] - 1e-19 <= float(value) <= result.hi[node] + 1e-19


def test_reported_problems(shared):
    resonance, contact = (fb.solve(shared / "reported" / f"{name}.toml") for name in ("resonance", "full_contact"))
    assert np.all((resonance.lo <= 0) & (resonance.hi >= 0)) and "nodes only" in resonance.reason
    assert not contact.lo.any() and not contact.hi.any() and "nodes only" in contact.reason


@pytest.mark.parametrize(("start", "peak"), [("0", 0.14), ("4*sin(pi*t)", 4.09)])
def test_the_start_picks_a_branch(start, peak):
    result = fb.solve(line("-exp(u)", (0, 0), start=start), 49)
    assert_encloses(
        result, solve_in_mpmath(lambda t, u, _: -mpmath.exp(u), (0, 0), 49, "central", result.approximation)
    )
    assert result.unique == "local" and result.hi.max() == pytest.approx(peak, abs=0.01)


def test_past_the_fold_nothing_is_claimed():
    result = fb.solve(line("-4*exp(u)", (0, 0)), 29)
    assert result.status == "unverified" and "fold" in result.reason and "lo" not in result.to_dict()


def test_an_oscillating_solution_is_enclosed():
    result = fb.solve(line("1 - 900*u + u^3", (0, 0.1)), 199)
    assert_encloses(
        result, solve_in_mpmath(lambda t, u, _: 1 - 900 * u + u**3, (0, 0.1), 199, "central", result.approximation)
    )
    assert result.max_radius < 1e-13


@pytest.mark.parametrize(
    ("g", "ends", "keys"),
    [
        ("20*sinh(20*u)", (0, 1), {}),
        ("u*u'/0.01 - u/0.01", (-1, 2), {}),
        ("(u^3 - u)/0.01", (-1, 1), {}),
        ("40*log(u)", (0.001, 5), {}),
        ("50*u^(1/3)", (1, 1), {"lower": 0}),
        ("1 + 200*sqrt(u)", (1, 1), {"lower": 0}),
        ("-200*sqrt(1 - u)", (0, 0), {"upper": 1}),
        ("200*sqrt(max(u, 0))", (1, 1), {}),
        ("200*sqrt(u) if u > 0 else 0", (1, 1), {"lower": 0}),
        ("1e12*u - 1e20", (0, 0), {}),
        ("3*(1 + u'^2)^1.5", (0, 0), {"lower": -0.05}),
    ],
)
def test_stiff_and_steep_problems_are_proved(g, ends, keys):
    result = fb.solve(line(g, ends, **keys), 399)
    assert result.status == "verified", result.reason
    assert result.max_radius <= 1e-10 * np.abs(result.hi).max()


@pytest.mark.parametrize(
    ("equation", "right", "lower"),
    [
        ("u'' = 1 + 100*k*u", "1", "0"),
        ("u'' = k*sin(4*pi*t) + u", "1", None),
        ("k*u'' + u' = k*u^3", "1", None),
        ("diff((1 + k*t)*u', t) = 5", "1", "0.6"),
        ("u'' = 9", "k", "0"),
        ("u'' = 9", "1", "0.4*k"),
    ],
)
def test_an_interval_parameter_is_covered_within_twice_the_spread(equation, right, lower):
    model = fb.BVP(
        equation,
        "u(t)",
        ("t", 0, 1),
        ["u(0) = 1", f"u(1) = {right}*1.2"],
        lower=lower,
        parameters={"k": {"interval": [0.99, 1.01]}},
    )
    program = fb.compile(model)
    whole, points = program.solve(49), [program.solve(49, {"k": k}) for k in (0.99, 0.995, 1, 1.003, 1.01)]
    assert all(np.all((whole.lo <= point.hi) & (point.lo <= whole.hi)) for point in points)
    spread = max(np.abs(a.lo - b.lo).max() for a, b in itertools.combinations(points, 2))
    assert (whole.hi - whole.lo).max() <= 2 * spread + 1e-14
    assert "each value of k" in whole.reason


@pytest.mark.parametrize(
    ("equation", "boundary", "n", "scheme"),
    [
        ("u_xx + u_yy = 3", ["u = 0"], (70, 53), "central"),
        ("u_xx + u_yy = 3 + atan(u)", ["u = 0"], (64, 64), "mehrstellen"),
        ("u_xx + 300*u_yy + 5*u_x = 900", ["u = 0"], (61, 61), "central"),
        (
            "diff(a*u_x, x) + diff(a*u_y, y) = 30",
            ["u(0, y) = 0", "u_x(1, y) = 0", "u_y(x, 0) = 0", "u_y(x, 1) = 0"],
            (59, 59),
            "central",
        ),
    ],
)
def test_multigrid_agrees_with_the_direct_solver(monkeypatch, equation, boundary, n, scheme):
    def solved():
        keys = {"lower": "-0.1 - x*y/20", "definitions": {"a": "100 if x + y/3 < 0.5 else 1"}}
        program = fb.compile(fb.BVP(equation, "u(x, y)", {"x": [0, 1], "y": [0, 1]}, boundary, **keys), scheme=scheme)
        return program.solve(n)

    direct = solved()
    monkeypatch.setattr("freebound_runtime.problems.grid.mesh.COMPILED_FROM", 0)
    monkeypatch.setattr("freebound_runtime.solvers.grid.multigrid_obstacle.ObstacleMultigrid.solve", must_converge())
    fast = solved()
    assert fast.max_radius < 1e-12 and fast.contact_nodes == direct.contact_nodes and fast.contact_nodes["lower"]
    assert np.all((fast.lo <= direct.hi) & (direct.lo <= fast.hi))


def must_converge():
    from freebound_runtime.solvers.grid.multigrid_obstacle import ObstacleMultigrid

    solve = ObstacleMultigrid.solve

    def checked(*arguments):
        assert solve(*arguments)
        return True

    return checked


@pytest.mark.parametrize(("g", "keys"), [("100*sqrt(u)", {"lower": 0}), ("-exp(u)", {}), ("1 - 30*u", {})])
def test_hard_reactions_on_a_rectangle(g, keys):
    result = fb.solve(fb.BVP(f"u_xx + u_yy = {g}", "u(x, y)", {"x": [0, 1], "y": [0, 1]}, ["u = 0.1"], **keys), 19)
    assert result.status == "verified" and result.max_radius < 1e-12
    assert np.all(result.lo <= result.hi.T) and np.all(result.lo <= result.hi[::-1])


@pytest.mark.parametrize("name", ["dead-core", "oxygen-uptake", "bearing", "american-put", "torsion", "membrane"])
def test_each_fields_bundled_model_is_guaranteed_and_proved(name):
    assert fb.check(name).guaranteed
    result = fb.solve(name)
    assert result.unique == "global" and result.max_radius <= 1e-13 * np.abs(result.hi).max()


def test_an_ignited_pellet_is_found_beyond_two_folds():
    equation = "u'' + 2*u'/t = 4*u*exp(8*(1 - u)/(1 + 0.4*(1 - u)))"
    result = fb.solve(fb.BVP(equation, "u(t)", ("t", 0, 1), ["u'(0) = 0", "u(1) = 1"], lower=0, upper=1))
    assert result.unique == "local" and result.hi[0] < 1e-6 and result.max_radius < 1e-13


def test_a_dead_core_in_the_mehrstellen_scheme_is_sent_to_the_central_one():
    result = fb.solve(line("400*sqrt(u)", (1, 1), lower=0), 199, scheme="mehrstellen")
    assert result.status == "unverified" and "central scheme" in result.reason


def test_an_exponential_far_from_its_root_is_solved():
    assert fb.solve(line("1e-6*(exp(40*u) - 1)", (10, 0)), 29).max_radius < 1e-14


def test_newtons_method_does_not_leap_a_pole_to_negative_concentrations():
    result = fb.solve(line("200*u/(0.01 + u)", (1, 1)), 49)
    assert result.lo.min() > -1e-14 and result.max_radius < 1e-14


def test_a_range_past_a_fold_names_the_end_that_fails():
    result = fb.solve(line("-k*exp(u)", (0, 0), parameters={"k": {"interval": [2, 4]}}), 9)
    assert result.status == "unverified" and "for k = 4, no solution was found" in result.reason


@pytest.mark.parametrize(
    ("equation", "boundary", "keys", "said", "unsaid"),
    [
        ("u'' = 1 + u'^2", ("u'(0) = 0", "u'(1) = 0"), {}, "adding a constant to u", "start"),
        ("u'' + 3*u'/t = u", ("u'(0) = 0", "u(1) = 1"), {}, "has a solution", "convection"),
        ("t^2*u'' + 3*t*u' = 3*u", ("u(0) = 0.5", "u(1) = 0"), {"lower": "0.5 - t"}, "only one", "convection"),
        ("diff(u*u', t) = -0.1", ("u(0) = 1", "u(1) = 0"), {}, "has a solution", "convection"),
        ("u'' = 0", ("u(0) = 0", "u'(1) = (1 if u(1) < 0.5 else -1)"), {}, "a jump in the unknown", "fold"),
    ],
)
def test_advice_fits_the_cause(equation, boundary, keys, said, unsaid):
    reason = fb.solve(fb.BVP(equation, "u(t)", ("t", 0, 1), list(boundary), **keys), 19).reason
    assert said in reason and unsaid not in reason
