"""`unique = local` means isolated: no other solution in the enclosure, and none arbitrarily near to it."""

import numpy as np
import pytest

import freebound as fb
from freebound_runtime.base.failures import Cause
from freebound_runtime.problems.grid.mesh import ON_LOWER, ON_UPPER
from freebound_runtime.problems.grid.witnesses import DominanceWitness
from freebound_runtime.proofs.grid import isolation
from freebound_runtime.proofs.grid.inverse_bound import inverse_bound
from grid_pieces import assumed, fails, line, mesh_of, witness_at

pytestmark = pytest.mark.usefixtures("quiet_floats")

INSULATED = ("u'(0) = 0", "u'(1) = 0")


def square(equation, boundary="u = 0", **keys):
    return fb.BVP(equation, "u(x, y)", {"x": [0, 1], "y": [0, 1]}, [boundary], **keys)


def weights(v):
    return DominanceWitness(np.array([0.0, v, 0.0]))


@pytest.mark.parametrize(
    ("model", "n"),
    [
        (line("-8*u"), 1),
        (line("-9*u"), 2),
        (line("-8*u", lower=0), 1),
        (line("-8*u", upper=0), 1),
        (line("-8*max(u, 0)"), 1),
        (line("0", INSULATED), 5),
        (line("0", INSULATED, lower=0), 5),
        (line("k*u", parameters={"k": {"interval": [-8, 0]}}), 1),
        (square("u_xx + u_yy = -18*u", upper=0), 2),
        (square("u_xx + u_yy = -18*u", lower=0), 2),
    ],
)
@pytest.mark.parametrize("options", [{}, {"tol": 1e-30}])
def test_a_point_on_a_line_of_solutions_is_not_called_unique(model, n, options):
    result = fb.solve(model, n, **options)
    assert (result.status, result.max_radius, result.unique) == ("verified", 0, "unproved")


@pytest.mark.parametrize(
    ("model", "n", "unique"),
    [
        (line("-u^3"), 9, "local"),
        (line("-u^3", lower=0), 9, "local"),
        (line("1 - u^3", lower=0), 9, "local"),
        (line("-30*u - u^3"), 9, "local"),
        (line("-30*u"), 9, "global"),
        (square("u_xx + u_yy = -u^3"), 4, "local"),
        (square("u_xx + u_yy = -30*u - u^3"), 4, "local"),
    ],
)
def test_an_exact_solution_is_still_proved_to_be_isolated_where_it_is(model, n, unique):
    result = fb.solve(model, n)
    assert (result.max_radius, result.unique) == (0, unique)


@pytest.mark.parametrize("v", [0.0, 1.0])
@pytest.mark.parametrize("radius", [0.0, 1.0])
def test_no_weights_isolate_a_point_of_a_line_of_solutions(v, radius):
    mesh = mesh_of("-8*u", 1)
    assert fails(isolation.by_dominance(mesh, assumed(mesh, -radius, radius), weights(v)), Cause.NOT_M_MATRIX)


def test_negative_weights_do_not_make_a_falling_row_dominant():
    mesh = mesh_of("-16*u", 1, lower=-1, upper=1)
    assert fails(isolation.by_dominance(mesh, assumed(mesh, -1, 1), weights(-1.0)), Cause.MALFORMED_WITNESS)


@pytest.mark.parametrize(("side", "key"), [(ON_LOWER, "lower"), (ON_UPPER, "upper")])
def test_a_box_with_two_solutions_is_not_called_unique(side, key):
    """The row is 1/4 − u, or its mirror image, with the solutions 0 and 1/4."""
    mesh = mesh_of(f"{-side} - 12*u", 1, **{key: 0})

    def outcome(width, v):
        return isolation.by_dominance(mesh, assumed(mesh, *sorted((0, -side * width))), weights(v))

    assert not fails(outcome(0.08, 0.0))
    assert fails(outcome(0.08, 1e-3)), "a pressing row with a weight cannot vouch for its neighbours"
    assert all(fails(outcome(0.25, v)) for v in (0.0, 0.25, np.nan))


def test_a_row_that_presses_only_on_the_obstacle_itself_isolates_nothing():
    """Every u > 0 is a solution too."""
    mesh = mesh_of("1 if u <= 0 else -8*u", 1, lower=0)
    found = inverse_bound(mesh, witness_at(mesh, 0, ON_LOWER))
    assert not fails(found) and fails(isolation.by_pressing_rows(mesh, found), Cause.CONTACT)
    assert fb.solve(line("1 if u <= 0 else -8*u", lower=0), 1).unique == "unproved"


def test_isolation_passes_only_to_an_enclosure_inside():
    mesh = mesh_of("-u^3", 1)
    wider = isolation.by_dominance(mesh, assumed(mesh, -0.5, 0.5), weights(1.0))
    assert not fails(isolation.by_wider_enclosure(assumed(mesh, 0, 0.5), wider))
    assert all(fails(isolation.by_wider_enclosure(assumed(mesh, *ends), wider)) for ends in ((0, 9), (-9, 0)))
