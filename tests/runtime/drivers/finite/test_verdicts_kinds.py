"""Each kind of difficulty, and the proof or the honest refusal that meets it."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

import freebound as fb
from brute_force import encloses
from freebound_runtime.proofs.claims import NoSolution, Unique
from sample_problems import TRIANGULAR, definite, from_text, laplacian, ncp, planted, triangular_solution

ROOT_2 = "1.41421356237309504880168872"
PI = "3.14159265358979323846264338"
FREE = {"lower": "-inf"}


@pytest.mark.parametrize(
    ("functions", "keys", "solution"),
    [
        (["x - 1"], {"lower": "pi"}, [PI]),
        (["x - pi"], {"lower": "pi"}, [PI]),
        (["x - 4"], {"lower": "pi", "upper": "pi"}, [PI]),
        (["exp(x) - exp(0.1)"], {"lower": 0.1}, ["0.1"]),
        (["x + y", "y^2 - 20*x"], {"lower": [0.1, 0], "upper": [0.1, 5]}, ["0.1", ROOT_2]),
        (["sqrt(x - 0.1)"], {"lower": 0.1}, ["0.1"]),
        (["sqrt(x)", "y^2 - 2"], {}, [0, ROOT_2]),
        (["sqrt(1 - x) - 3"], {"upper": 1}, [1]),
        (["log(x - 5)"], {}, [6]),
        (["exp(x) - exp(3)"], {"start": 500}, [3]),
        (["atan(x - 5)"], FREE | {"start": 100}, [5]),
        (["(x^2 - 2)^3"], {}, [ROOT_2]),
        (["(x - 1/3)^2"], FREE, ["1/3"]),
        (["1e12*(x + y - 6)", "1e-12*(y - x^2)"], {}, [2, 4]),
        (["x - 1e-200"], {}, ["1e-200"]),
        (["x - 1e200"], {}, ["1e200"]),
        (["x + 2*y - sqrt(2)", "3*x + 7*y + 4*y^2 - 3*sqrt(2)"], {}, [ROOT_2, 0]),
    ],
)
def test_awkward_problems_are_proved(functions, keys, solution):
    result = fb.solve(ncp(*functions, **keys))
    assert encloses(result, solution)
    assert result.max_radius <= 1e-12 * abs(result.hi).max()


@pytest.mark.parametrize(
    ("functions", "keys"),
    [
        (["x^2 - 2*x + 2"], FREE),
        (["x^2 + 1e-20"], FREE),
        (["x*y - 1", "x + y"], FREE),
        (["x - y - pi", "y - x + 3"], {}),
        (["-a*x - 1"], {"parameters": {"a": {"interval": [1, 2]}}}),
    ],
)
def test_no_solution_is_proved(functions, keys):
    assert fb.solve(ncp(*functions, **keys)).status == "no-solution"


@pytest.mark.parametrize(
    ("function", "keys", "words"),
    [
        ("(x^2 - 2)^2", {"lower": "-inf", "upper": 0, "start": -1}, "singular"),
        ("1 if x > 1 else -1", {}, "function of x"),
        ("sqrt(-1 - x)", {}, "function of x is undefined"),
        ("a*x + 1", FREE | {"parameters": {"a": {"interval": [-1, 2]}}}, "limit of 50 boxes"),
    ],
)
def test_what_cannot_be_proved_is_explained(function, keys, words):
    result = fb.solve(ncp(function, **keys), max_iterations=50)
    assert result.status == "unverified" and words in result.reason
    assert result.approximation is not None and "lo" not in result.to_dict()


def test_interval_parameters_are_covered_for_every_value():
    root = fb.solve(ncp("x^2 - a", parameters={"a": {"interval": [1, 2]}}))
    assert encloses(root, [1]) and encloses(root, [ROOT_2])
    moving_bound = fb.solve(ncp("x - 1", lower="a", parameters={"a": {"interval": [0, 2]}}))
    assert encloses(moving_bound, [1]) and encloses(moving_bound, [2])


def test_all_solutions_of_nonlinear_problems():
    gradient = ncp("4*x*(x^2 + y - 11) + 2*(x + y^2 - 7)", "2*(x^2 + y - 11) + 4*y*(x + y^2 - 7)", lower=-5, upper=5)
    stationary = fb.solve(gradient, all=True)  # Himmelblau's function: four minima, four saddles and a maximum
    assert stationary.complete and len(stationary.solutions) == 9 and stationary.unique == "local"
    assert any(encloses(box, [3, 2]) for box in stationary.solutions)
    close = fb.solve(ncp("(x - 1)*(x - 1 - 1e-9)*(x - 3)"), all=True)
    assert close.complete and [round(box.lo[0], 9) for box in close.solutions] == [1, 1.000000001, 3]
    endless = fb.solve(ncp("sin(x)"), all=True, max_iterations=60)
    assert endless.complete is False and len(endless.solutions) > 3 and "60 boxes" in endless.reason


def test_all_solutions_at_sixteen_unknowns():
    """Two blocks have three solutions each, and the third has one."""
    rest, q = definite(12, 1)
    matrix = sparse.block_diag([[[1, 2], [2, 1]]] * 2 + [rest]).toarray()
    result = fb.solve(fb.LCP(matrix, np.append(-np.ones(4), q)), all=True)
    assert result.complete and len(result.solutions) == 9 and not result.continua


def test_dense_definite_problem_of_size_1000():
    result = fb.solve(fb.LCP(*definite(1000, 0)))
    assert result.unique == "global" and result.max_radius <= 1e-14


def test_triangular_example_takes_a_handful_of_steps(tmp_path):
    result = fb.solve(from_text(tmp_path, TRIANGULAR), n=100)
    assert encloses(result, triangular_solution(100))
    assert result.max_radius <= 1e-13 and result.solver_iterations <= 8


def test_a_free_boundary_far_from_the_first_guess(tmp_path):
    text = 'matrix = { diagonals = { "-1" = -1, "0" = 2, "1" = -1 } }\nphi = "2*(x - 4*i/(n + 1) + 1)^3"\nsize = 5'
    result = fb.solve(from_text(tmp_path, text), n=1_000_000)
    assert result.unique == "global" and result.max_radius < 1e-14 and result.solver_iterations < 25


def test_a_small_residual_does_not_hide_a_wrong_contact_set():
    size = 100_000
    t = np.arange(1, size + 1) / (size + 1)
    string = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))
    result = fb.solve(fb.LCP(string, np.full(size, 2 / size**2), lower=0.3 - 8 * (t - 0.4) ** 2))
    assert result.max_radius < 1e-14 and result.solver_iterations < 70


def test_sparse_h_matrix_with_100_000_unknowns():
    generator, size = np.random.default_rng(0), 100_000
    places = np.repeat(np.arange(size), 4), generator.integers(0, size, 4 * size)
    scattered = sparse.csr_array((generator.integers(-3, 4, 4 * size) * 1.0, places), shape=(size, size))
    model, x = planted(scattered + sparse.diags_array(abs(scattered).sum(axis=1) + 2), 1)
    result = fb.solve(model)
    assert ((result.lo <= x) & (x <= result.hi)).all() and result.unique == "global" and result.max_radius < 1e-14


def test_sparse_problems_that_are_not_h_type():
    grid = laplacian(50)
    model, x = planted(grid @ grid + sparse.eye_array(2500), 2, least_push=0)
    plate = fb.solve(model)
    assert encloses(plate, x) and plate.solution.theorem.key == "monotone" and plate.max_radius < 1e-14
    indefinite = grid - 0.375 * sparse.eye_array(2500)
    wave = fb.solve(fb.LCP(indefinite, -indefinite @ x, lower=-np.inf))
    assert encloses(wave, x) and wave.solution.theorem.key == "singular-value" and wave.max_radius < 1e-14


def test_a_large_infeasible_problem():
    grid = laplacian(32)
    floating = grid - sparse.diags_array(grid.sum(axis=1))
    result = fb.solve(fb.LCP(floating, -np.ones(32 * 32)))
    y = np.array(result.claim(NoSolution).witness.weights, float)
    assert result.status == "no-solution" and (y > 0).all() and not (y @ floating).any()


def test_a_linear_program_is_globally_unique_by_convexity():
    constraints, zero = np.random.default_rng(4).integers(1, 50, (30, 30)), np.zeros((30, 30))
    matrix, q = np.block([[zero, -constraints.T], [constraints, zero]]), np.append(100 + np.arange(30), -np.ones(30))
    result = fb.solve(fb.LCP(matrix, q))
    assert result.unique == "global" and result.claim(Unique).premises[0].premises[0].theorem.key == "semidefinite"


def test_a_large_continuum_is_solved_exactly():
    root = np.random.default_rng(5).integers(-3, 4, (120, 40))
    matrix = root @ root.T
    result = fb.solve(fb.LCP(matrix, -matrix @ np.ones(120, dtype=int)))
    x = np.array(result.solution.witness.point)
    assert result.unique == "unproved" and (x >= 0).all() and not (matrix.astype(object) @ (x - 1)).any()


def test_a_matrix_too_ill_conditioned_for_doubles(tmp_path):
    hilbert = 'size = 20\nmatrix = "1/(i + j - 1)"\nq = "-sum(1/(i + j - 1) for j in range(1, n + 1))"'
    assert encloses(fb.solve(from_text(tmp_path, hilbert)), [1] * 20)


def test_a_tolerance_out_of_reach_leaves_the_proof_standing():
    result = fb.solve(ncp("x^2 - 2"), tol=1e-30)
    assert encloses(result, [ROOT_2]) and not result.converged and "1e-30" in result.reason
    assert fb.solve(ncp("x^2 - 2"), tol=1e-14).converged


def test_a_small_problem_imports_nothing_heavy():
    script = (
        "import sys, freebound as fb; fb.solve(fb.LCP([[1, 2], [2, 1]], [-1, -1])); assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
