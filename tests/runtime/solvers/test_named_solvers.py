import mpmath
import numpy as np
import pytest
from scipy import sparse

import freebound as fb
from brute_force import encloses
from freebound_runtime.solvers.finite import linear, three_step
from sample_problems import definite, from_text, laplacian, ncp

SOLVERS = ["newton", "three-step", "lemke", "chks", "cosh"]


def test_the_three_step_method_has_order_five():
    with mpmath.workdps(1500):
        matrix, solution = mpmath.matrix([[4, -1, 1], [2, 3, -1], [0, 1, 5]]), mpmath.matrix([1, 0, 2])
        q = mpmath.matrix([0, 3, 0]) - matrix * solution

        def products(z):
            return mpmath.diag(list(z)) * (matrix * z + q)

        def inverse(z):
            jacobian = mpmath.diag(list(z)) * matrix + mpmath.diag(list(matrix * z + q))
            return lambda rhs: mpmath.lu_solve(jacobian, rhs)

        z, digits = solution + mpmath.matrix([0.02, 0.01, -0.03]), []
        for _ in range(4):
            z = three_step.step(z, products, inverse)
            digits.append(-mpmath.log10(mpmath.norm(z - solution)))
    assert float((digits[3] - digits[2]) / (digits[2] - digits[1])) == pytest.approx(5, abs=0.02)


def test_the_safeguarded_three_step_method_solves_200_of_200():
    results = [fb.solve(fb.LCP(*definite(50, seed)), solver="three-step") for seed in range(200)]
    assert all(result.status == "verified" and result.converged for result in results)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_diagonal_example_at_500(tmp_path, solver):
    result = fb.solve(
        from_text(tmp_path, 'size = 500\nmatrix = { diagonals = { "0" = "i/n" } }\nq = "-1"'), solver=solver
    )
    assert encloses(result, [f"500/{i}" for i in range(1, 501)]) and result.max_radius < 1e-12


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_kind_of_bound(solver):
    lower, upper = np.tile([[0, -np.inf, -0.25, 0.5, -np.inf], [np.inf, np.inf, 0.25, 0.5, 0]], 4)
    for seed in range(5):
        model = fb.LCP(*definite(20, seed), lower=lower, upper=upper)
        result = fb.solve(model, solver=solver)
        assert result.converged and result.approximation == pytest.approx(fb.solve(model).approximation, abs=1e-13)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_nonlinear_problem(solver):
    result = fb.solve(ncp("sqrt(x) + y - 3", "y^3 - x/4", start=9), solver=solver)
    if solver == "lemke":
        assert result.status == "unverified" and "affine" in result.reason
    else:
        assert encloses(result, [4, 1])


def test_lemke_does_not_cycle_on_ties():
    """Every ratio test here is a tie, and the plain rule can cycle."""
    result = fb.solve(fb.LCP([[1, 2, 0], [0, 1, 2], [2, 0, 1]], [-1, -1, -1]), solver="lemke")
    assert encloses(result, ["1/3"] * 3) and result.solver_iterations < 10


def test_a_named_solver_that_fails_gets_no_help():
    model = fb.LCP([[-1, 2], [2, -1]], [-1, -1])
    result = fb.solve(model, solver="lemke")
    assert result.status == "unverified" and "lemke" in result.reason
    assert encloses(fb.solve(model), [1, 1])


def matrices():
    generator = np.random.default_rng(0)
    yield generator.standard_normal((100, 100))
    for offsets in ([-1, 0, 1], [-3, 0, 1, 2]):
        yield sparse.diags_array([1.0, 5.0, -2.0, 1.0][: len(offsets)], offsets=offsets, shape=(500, 500), format="csr")
    yield laplacian(40)
    yield sparse.random_array((20_000, 20_000), density=2e-4, rng=generator, format="csr") + 9 * sparse.eye_array(
        20_000
    )


@pytest.mark.parametrize("matrix", list(matrices()))
def test_factor_solves_each_kind_of_matrix(matrix):
    x = np.linspace(-1, 1, matrix.shape[0])
    assert linear.factor(matrix)(matrix @ x) == pytest.approx(x, abs=1e-8)
    assert np.isnan(linear.factor(0 * matrix)(x)).all()
