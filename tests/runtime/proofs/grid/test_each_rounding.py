"""Data on which one rounding to nearest would make a step of a grid proof false."""

import math
from fractions import Fraction

import numpy as np
import pytest

from freebound_runtime.interval import Interval
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.mesh import FREE
from freebound_runtime.problems.grid.stencils import sum_below
from freebound_runtime.proofs.grid.tridiagonal_inverse import by_elimination
from grid_pieces import blank, centre_at, matrix_of, mesh_of, with_obstacles

pytestmark = pytest.mark.usefixtures("quiet_floats")

TINY, RADIUS = 1e-30, np.array([0, 1.0, 0])


def test_a_sum_that_rounds_up_is_stepped_down():
    assert sum_below(np.ones(1), np.full(1, -TINY))[0] < 1


def test_a_neighbourhood_is_wider_on_both_sides():
    near = evaluation.neighbourhood(mesh_of("u", 1), np.ones(3), np.ones(3))
    assert near.lo[1] < 1 < near.hi[1]


@pytest.mark.parametrize(("side", "sign"), [("lower", 1), ("upper", -1)])
def test_a_centre_just_beyond_an_obstacle_has_no_box(side, sign):
    """x + tail is 0, and x less the obstacle rounds to x."""
    mesh = with_obstacles(mesh_of("u", 1), **{side: Interval(sign * TINY, sign * TINY)})
    centre = centre_at(mesh_of("u", 1), sign, tail=-sign)
    centre.mesh = mesh
    assert math.isnan(centre.box(RADIUS, blank(mesh)).lo[1])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_box_keeps_a_tail_that_its_radius_would_swallow(sign):
    mesh = mesh_of("u", 1)
    box = centre_at(mesh, sign, tail=-sign * TINY).box(RADIUS, blank(mesh))
    assert box.lo[1] <= -sign * TINY <= box.hi[1]


@pytest.mark.parametrize(
    ("total", "west", "east", "size", "second"),
    [
        ([1, 2.0**600], -(2.0**-600), 0, 2.0**1000, 2.0**-201),  # the factor from node to node underflows
        ([2.0**540, 1], -(2.0**100), 2.0**100, 2.0**-540, 2.0**-980),  # the first node's own share underflows
    ],
)
def test_an_inverse_is_bounded_through_an_underflow(total, west, east, size, second):
    """The matrix is lower triangular, and `second` is at most the second entry of |J⁻¹|·(size, 0)."""
    mesh = mesh_of("u", 2)
    slopes = matrix_of(mesh, [0, *total, 0], [0, 0, west, 0], [0, 0, east, 0])
    diagonal = Fraction(total[1]) - Fraction(west) - Fraction(east)
    assert second <= Fraction(size) / Fraction(total[0]) * -Fraction(west) / diagonal
    assert by_elimination(slopes, mesh.states == FREE, np.array([0, size, 0, 0]))[2] >= second
