"""Uniqueness and the conditions are claimed only where each of their hypotheses holds."""

import math
from fractions import Fraction

import numpy as np
import pytest

import freebound as fb
from freebound_runtime.base.failures import Cause, Failure
from freebound_runtime.interval import Interval
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.parameters import Parameters
from freebound_runtime.proofs.grid import isolation, row_signs, uniqueness
from freebound_runtime.solvers.grid.proposals import dominant_weights
from grid_pieces import holds, line, matrix_of, mesh_of, region_of, verdicts

pytestmark = pytest.mark.usefixtures("quiet_floats")


@pytest.mark.parametrize(
    ("total", "west", "east", "fails"),
    [
        (0.0, -1.0, -1.0, False),
        (0.0, 0.0, -1.0, False),
        (-1e-300, -1.0, -1.0, True),
        (math.nan, -1.0, -1.0, True),
        (0.0, -1.0, 1e-300, True),
        (0.0, [0, 0, -1.0, -1.0, 0], [0, -1.0, 0, -1.0, 0], True),  # nodes 1 and 2 lean only on each other
        ([0, 0, 1.0, 0, 0], [0, 0, -1.0, -1.0, 0], [0, -1.0, 0, -1.0, 0], False),
        (0.0, [0, -1.0, -1.0, 0, 0], [0, -1.0, -1.0, 0, 0], True),  # node 3 is leant on, but leans on nothing
    ],
)
def test_rows_need_their_signs_and_a_chain_to_an_anchor(total, west, east, fails):
    assert row_signs.failing_rows(matrix_of(mesh_of("1", 3), total, west, east)).any() == fails


@pytest.mark.parametrize(
    "change",
    [
        {"total": (0.0, 1.0), "west": (0.0, 0.0), "east": (0.0, 0.0)},
        {"west": (-1.0, 0.0), "east": (-1.0, 0.0)},
        {"west": (-1.0, 1.0)},
    ],
)
def test_rows_are_judged_by_the_worst_of_their_slopes(change):
    ends = {"total": (0.0, 0.0), "west": (-1.0, -1.0), "east": (-1.0, -1.0)} | change
    total, *couplings = (Interval(np.array([0, lo, 0]), np.array([0, hi, 0])) for lo, hi in ends.values())
    assert row_signs.failing_rows(evaluation.Jacobian(mesh_of("1", 1), total, couplings)).any()


@pytest.mark.parametrize("g", ["-8*u", "-9*u", "1 if u > 0 else 0"])
@pytest.mark.parametrize("total", [0.0, -3.0])
def test_dominance_is_proved_on_the_rows_whatever_matrix_proposed_the_vector(g, total):
    mesh = mesh_of(g, 1)
    weights = dominant_weights(matrix_of(mesh, total, -1.0, -1.0))
    assert isinstance(uniqueness.h_matrix(region_of(mesh), weights), Failure)


def test_the_whole_box_holds_obstacles_that_are_no_doubles():
    box = evaluation.whole_box(mesh_of("1", 1, lower="-1/3", upper="1/3"))
    assert holds(box, [0, Fraction(-1, 3), 0]) and holds(box, [0, Fraction(1, 3), 0])


@pytest.mark.parametrize(
    ("model", "n"),
    [
        (line("-8*u"), 1),
        (line("-9*u", lower=0), 2),
        (line("-8*max(u, 0)"), 1),
        (line("1", ("u'(0) = 0", "u'(1) = 0")), 3),
        (line("atan(u) + 2", ("u'(0) = 0", "u'(1) = 0")), 3),
        (line("u", ("u(0) = 0", "u'(1) = 9*u(1)"), lower=0), 3),
        (line("18*u'*(1 if t > 0.5 else -1)"), 2),
        (line("1 if u > 0 else -1"), 1),
        (line("log(u) + 9*u"), 1),
        (line("u + log(t - 0.5)"), 3),
        (line("diff(atan(u'), t) = 9"), 1),
        (line("diff(u*u', t) = 1", lower=-2), 1),
        (line("-48*u/5", scheme="mehrstellen"), 1),
        (line("1000*max(u, 0) if t < 0.5 else 1000*max(-u, 0)", scheme="mehrstellen"), 2),
        (line("800*t*u^2 - 1", ("u'(0) = 0", "u(1) = 0"), lower="min(0, 1000*t - 1)"), 1),
        (line("100*u^2", lower="-t"), 1),
        (line("-100*u^2", upper="t"), 1),
        (line("k*u", parameters={"k": {"interval": [-8, 1]}}), 1),
        (line("diff((1 if t < 0.5 else -1)*u', t) = 1"), 1),
        (fb.BVP("u_xx + (2 + sin(9*u))*u_yy = 0", "u(x, y)", {"x": [0, 1], "y": [0, 1]}, ["u = 9*y^2"]), 1),
    ],
)
def test_nothing_is_guaranteed_where_solutions_are_missing_or_many(model, n):
    assert not fb.check(model, n).guaranteed


@pytest.mark.parametrize(
    ("g", "keys", "name", "holds_for", "fails_for"),
    [
        ("k*u", {}, "m-matrix", "-7.999", "-8"),
        ("k*u", {}, "monotone", "0", "-1e-40"),
        ("k*u", {"scheme": "mehrstellen"}, "m-matrix", "-9.599", "-9.6"),
        ("u + k*atan(u)", {"scheme": "mehrstellen"}, "mehrstellen-ratio", "4", "4.001"),
        ("2*u + k*u'", {}, "step-size", "-1", "-1.00000000000000000000001"),
        ("u + k*u'", {}, "signed-step", "-3.999", "-4.00000000000000000000001"),
        ("k*u", {"scheme": "mehrstellen"}, "signed-step", "47.99", "48.00000000000000000000001"),
    ],
)
def test_conditions_change_exactly_at_their_limits(g, keys, name, holds_for, fails_for):
    found = [verdicts(line(g, parameters={"k": k}, **keys), 1)[name] for k in (holds_for, fails_for)]
    assert found[0] == "proved" and found[1] != "proved"


@pytest.mark.parametrize(("g", "scheme"), [("k*u'", "central"), ("k*atan(u)", "mehrstellen")])
def test_the_papers_matrix_counts_the_couplings(g, scheme):
    assert verdicts(line(g, parameters={"k": 99}, scheme=scheme), 9)["m-matrix"] == "refuted"


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (line("-1e-30*atan(u)"), "signed-step"),
        (line("u*(-1 if t == 0.123456789 else 1)"), "monotone"),
        (
            fb.BVP(
                "u'' = u + 0.75*u'",
                "u(t)",
                ("t", 0, "L"),
                ["u(0) = 0", "u(L) = 0"],
                parameters={"L": {"interval": [1, 2]}},
            ),
            "step-size",
        ),
        (
            fb.BVP("u_xx + u_yy = 1", "u(x, y)", {"x": [0, 1], "y": [0, 9]}, ["u = 0"], scheme="mehrstellen"),
            "signed-step",
        ),
    ],
)
def test_a_condition_that_fails_only_just_or_only_somewhere_is_not_proved(model, name):
    assert verdicts(model, 1)[name] != "proved"


def test_signs_alone_promise_no_solution_where_the_couplings_are_unbounded():
    model = line("diff(u' + u'^3, t) = 1")
    assert verdicts(model, 1)["signed-step"] == "proved" and not fb.check(model, 1).guaranteed


def test_conditions_are_not_carried_over_to_other_parameters():
    program = fb.compile(line("k*u", parameters={"k": 1}))
    assert [program.check(1, {"k": k}).guaranteed for k in (1, -8, 2)] == [True, False, True]


def test_local_uniqueness_is_reported_only_if_proved(monkeypatch):
    monkeypatch.setattr(isolation, "by_dominance", lambda *_: Failure(Cause.HYPOTHESIS, "Planted."))
    assert fb.solve(line("-exp(u)"), 1).unique == "unproved"


def test_given_values_are_enclosed_and_averaged_at_a_corner():
    result = fb.solve(fb.BVP("u_xx + u_yy = 0", "u(x, y)", {"x": [0, 1], "y": [0, 1]}, ["u(0, y) = 1/3", "u = 0"]), 1)
    assert holds(Interval(result.lo[0], result.hi[0]), [Fraction(1, 6), Fraction(1, 3), Fraction(1, 6)])


def test_a_range_holds_its_irrational_ends():
    code = fb.compile(line("k", parameters={"k": {"interval": ["-sqrt(2)", "sqrt(2)"]}})).module.problem.code
    k = Parameters(code.parameters, {}).ranges["k"]
    assert k.lo**2 > 2 and k.hi**2 > 2


def test_convection_is_weighed_against_its_own_axis():
    model = fb.BVP("u_xx + u_yy/100 = u_y", "u(x, y)", {"x": [0, 1], "y": [0, 1]}, ["u = 0"])
    assert verdicts(model, 3)["signed-step"] != "proved"


def test_bounds_are_rounded_outward():
    bounds = fb.check(line("k*u + u'/3", parameters={"k": {"interval": ["1/10", "2/3"]}}), 1).bounds
    assert bounds.gamma_lower < Fraction(1, 10) and bounds.gamma_upper > Fraction(2, 3) and bounds.tau > Fraction(1, 3)
