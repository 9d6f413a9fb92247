"""Nonlinear fluxes and gradient terms: their enclosures, their uniqueness, and wide boxes around their solutions."""

from types import SimpleNamespace

import numpy as np
import pytest

import freebound as fb
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Failure
from freebound_runtime.problems.grid.mesh import Mesh
from freebound_runtime.problems.parameters import Parameters
from freebound_runtime.proofs.grid.ordered_functions import between_ordered_functions
from freebound_runtime.proofs.theorem import required
from freebound_runtime.solvers.grid.newton import Newton, starting_at
from freebound_runtime.solvers.grid.proposals import ordered_pairs
from grid_rows import Problem, assert_true_claims

ZERO_ENDS, INSULATED = ("u(0) = 0", "u(1) = 0"), ("u'(0) = 0", "u'(1) = 0")


@pytest.fixture(autouse=True)
def quiet_floats():
    with np.errstate(all="ignore"):
        yield


def line(equation, boundary=ZERO_ENDS, **keys):
    return fb.BVP(equation, "u(t)", ("t", 0, 1), list(boundary), **keys)


@pytest.mark.parametrize(
    ("flux", "lower", "unique"),
    [
        ("abs(p)*p", "-0.1", "global"),
        ("abs(p)^0.5*p", None, "global"),
        ("p/sqrt(1 + p^2)", "-0.1", "global"),
        ("abs(p)^-0.5*p", None, "local"),
    ],
)
def test_power_laws_and_minimal_surfaces(flux, lower, unique):
    sides = {(0, 0): ("value", "0"), (0, 1): ("value", "0")}
    problem = Problem([(0, 1)], (7,), "1", sides, ("0",), [("1", flux, 0)], lower=lower)
    result = fb.solve(problem.model())
    assert_true_claims(problem, result)
    assert result.unique == unique and result.max_radius < 1e-14


def test_a_gradients_length_may_vanish():
    sides = {(axis, end): ("value", "0") for axis in (0, 1) for end in (0, 1)}
    problem = Problem([(0, 1), (0, 1)], (3, 3), "sqrt(p^2 + q^2) - 1", sides)
    result = fb.solve(problem.model())
    assert_true_claims(problem, result)
    assert result.unique == "global"


@pytest.mark.parametrize(
    ("model", "is_only_one"),
    [
        (line("u'' = u^3 - 1", INSULATED), True),
        (line("u'' = 1", INSULATED, lower=0), True),
        (line("diff(max(u' - 1, 0) + min(u' + 1, 0), t) = 0.1", ("u(0) = 0", "u(1) = 2")), True),
        (line("u'' = 0", INSULATED, lower=0), False),
        (line("u'' = max(u, 0)", INSULATED), False),
        (line("u'' = min(u, 0)", INSULATED), False),
        (line("u'' = u^3 - u", INSULATED, start=1), False),
        (line("diff(max(u' - 1, 0) + min(u' + 1, 0), t) = 0", ("u(0) = 0", "u(1) = 0.5")), False),
    ],
)
def test_the_maximum_principle_needs_slopes_beside_the_solution_and_signs_everywhere(model, is_only_one):
    result = fb.solve(model, 7)
    assert result.status == "verified" and (result.unique == "global") == is_only_one


@pytest.mark.parametrize(
    ("equation", "keys"),
    [
        ("diff((1 + k*u^2)*u', t) = -5", {}),
        ("diff(u'/sqrt(1 + u'^2), t) = k", {"lower": "-0.1*k"}),
        ("u'' + 20*k*u = 1", {}),
    ],
)
def test_a_range_is_covered_in_few_pieces_on_a_fine_grid(equation, keys):
    program = fb.compile(line(equation, parameters={"k": {"interval": [0.95, 1.05]}}, **keys))
    whole, points = program.solve(499), np.array([program.solve(499, {"k": k}).lo for k in (0.95, 0.98, 1.01, 1.05)])
    assert np.all((whole.lo <= points + 1e-14) & (points <= whole.hi)) and len(whole.solution.premises) <= 8
    assert (whole.hi - whole.lo).max() <= 2 * np.ptp(points, axis=0).max()


def test_a_box_between_ordered_functions_is_certified():
    result = fb.solve(line("diff((1 + k*u^2)*u', t) = -5", parameters={"k": {"interval": [0.9, 1.1]}}), 15)
    assert "subsolution" in result.reason and fb.recheck(fb.certify(result)).status == "verified"


def first_box(mesh, point, linear):
    outcomes = [between_ordered_functions(mesh, pair) for pair in ordered_pairs(mesh, point, linear)]
    return required(min(outcomes, key=lambda outcome: isinstance(outcome, Failure))).enclosure


def ordered_box(model, x):
    """The test around any point, with steps from the plain second difference."""
    meshes = (fb.compile(m).module.problem.code for m in (model, line("u'' = 0")))
    mesh, plain = (Mesh(code, (len(x),), Parameters(code.parameters, {})) for code in meshes)
    newton, point = Newton(plain), starting_at(mesh, np.array([0.0, *x, 0.0]))
    newton.linearize(point)
    return first_box(mesh, point, newton.linear)


def test_ordered_functions_around_a_poor_point_hold_the_solution():
    box = ordered_box(line("u'' = 8", lower=-0.875), [0.3, -2, -0.1])
    assert np.all((box.lo[1:-1] <= [-11 / 16, -7 / 8, -11 / 16]) & (box.hi[1:-1] >= [-11 / 16, -7 / 8, -11 / 16]))


@pytest.mark.parametrize(
    ("g", "x"),
    [
        ("-8*u - 1", [0.0]),  # no solution
        ("-7*u - 1 if u > 0 else -1", [0.0]),  # no supersolution nearby
        ("-7*u + 1 if u < 0 else 1", [0.0]),
        ("1 if u > 0 else -1", [0.01]),  # a jump over the solution
        ("1 + 9*u'", [-0.1, -0.1]),  # a positive coupling
    ],
)
def test_ordered_functions_are_refused_when_a_hypothesis_fails(g, x):
    with pytest.raises(Unproved):
        ordered_box(line(f"u'' = ({g})"), x)


@pytest.mark.parametrize(
    ("condition", "k"),
    [
        ("u(0) + (1e-20 if u(0) > 1 else -1e-20) = k", 1),
        ("u(0) + (0.01 if u(0) > 1 else 0) = k", {"interval": [0.9, 1.1]}),
    ],
)
def test_an_end_condition_that_jumps_over_its_root_is_not_proved(condition, k):
    assert fb.solve(line("u'' = 0", (condition, "u(1) = 0"), parameters={"k": k}), 3).status == "unverified"


@pytest.mark.parametrize("keys", [{}, {"lower": 0}])
def test_functions_that_overflow_do_not_reach_a_missing_obstacle(keys):
    code = fb.compile(line("u'' = -1", INSULATED, **keys)).module.problem.code  # no solution
    mesh = Mesh(code, (1,), Parameters(code.parameters, {}))
    overflowing = SimpleNamespace(solve=lambda _f, _floor, _ceiling, _state, step, _accuracy: step.fill(np.inf))
    with pytest.raises(Unproved):
        first_box(mesh, starting_at(mesh, np.zeros(3)), overflowing)


def test_a_sharp_yield_stress_is_proved_on_a_fine_grid():
    result = fb.solve(line("diff(u' + 0.2*u'/sqrt(u'^2 + 1e-8), t) = -1"), 4999)
    assert result.status == "verified" and result.max_radius < 1e-11
