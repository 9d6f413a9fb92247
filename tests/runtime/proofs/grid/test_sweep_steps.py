"""No step of the papers' sweeps loses a solution."""

import functools
from fractions import Fraction

import numpy as np
import pytest

import freebound as fb
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.options import Options
from freebound_runtime.interval import Interval
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.proofs.grid import gamma_sweeps
from freebound_runtime.proofs.refinement import refine
from freebound_runtime.solvers.grid import radii
from freebound_runtime.solvers.grid.linear import Linearization
from grid_pieces import fails, holds, line, mesh_of, region_of, witness_at

pytestmark = pytest.mark.usefixtures("quiet_floats")


def test_refinement_keeps_what_a_step_says_nothing_about_and_refuses_an_empty_box():
    box = Interval(np.zeros(2), np.ones(2))
    kept = refine(box, lambda _: Interval(np.array([np.nan, 0.5]), np.array([np.nan, 3])), Options())
    assert (kept.box.lo.tolist(), kept.box.hi.tolist(), kept.converged) == ([0, 0.5], [1, 1], False)
    with pytest.raises(Unproved):
        refine(box, lambda old: old + 2, Options())


@pytest.mark.parametrize("method", ["jacobi", "gauss-seidel"])
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("obstacle", ["1/10", "1/3"])
def test_sweeps_keep_an_obstacle_that_is_no_double(method, side, obstacle):
    model = line(f"{-9 * side}", **{"lower" if side < 0 else "upper": f"{side}*{obstacle}"})
    for steps in (0, 9):
        assert holds(fb.solve(model, 1, method=method, max_iterations=steps), [0, side * Fraction(obstacle), 0])


@pytest.mark.parametrize("method", gamma_sweeps.BY_METHOD)
def test_every_sweep_keeps_the_solution(method):
    model = line("-2 + 30*(u^3 - (t*(1 - t))^3)", lower=0, start="t")
    for steps in (0, 1, 2, 20):
        assert holds(fb.solve(model, 2, method=method, max_iterations=steps), [0, Fraction(2, 9), Fraction(2, 9), 0])


def test_a_sweep_keeps_solutions_where_the_row_falls():
    """The row −2u has the solution 0, and one on each obstacle."""
    mesh = mesh_of("-16*u", 1, lower="-1/3", upper="1/3")
    box = evaluation.whole_box(mesh)
    image = gamma_sweeps.sweeper(mesh, "jacobi", box)(box)
    assert holds(image, [0, Fraction(-1, 3), 0]) and holds(image, [0, Fraction(1, 3), 0])


def test_a_start_box_is_proved_and_not_taken_on_trust():
    mesh = mesh_of("1", 1)
    too_stiff = Linearization(mesh)
    too_stiff.total[1] = 100.0
    proposals = functools.partial(radii.from_comparison_matrix, too_stiff)
    assert fails(gamma_sweeps.start_box(region_of(mesh), witness_at(mesh, 0), proposals, False))
