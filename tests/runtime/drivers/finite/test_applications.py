"""Kinds of problem that applications bring: programs, games, equilibria with trace amounts, and mixed units."""

import itertools
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
from scipy import optimize, sparse

import freebound as fb
from brute_force import encloses, pieces
from finite_models import contains, posed, system_of
from freebound_runtime.base.errors import Unproved
from freebound_runtime.problems.finite.witnesses import ExactPoint
from freebound_runtime.proofs.claims import Exists
from freebound_runtime.proofs.finite import contact_sets, substitution
from freebound_runtime.proofs.finite.region import meet
from freebound_runtime.solvers.finite import elimination, proposals


def test_a_degenerate_transport_problem_past_the_dense_limit():
    draw, plants, markets = np.random.default_rng(1), 30, 40
    sums = [-sparse.kron(sparse.eye(plants), np.ones((1, markets))), sparse.kron(np.ones((1, plants)), np.eye(markets))]
    rows, demand, costs = sparse.vstack(sums), draw.integers(10, 50, markets), draw.integers(1, 9, plants * markets)
    spare = np.append(np.full(plants, demand.sum() // plants + 5), -demand)
    result = fb.solve(fb.LCP(sparse.block_array([[None, -rows.T], [rows, None]]), np.append(costs, spare)))
    shipped = np.array(result.solution.witness.point[: costs.size])
    assert shipped @ costs == round(optimize.linprog(costs, -rows, spare).fun)


def test_a_floating_string_of_1500_unknowns_is_solved_exactly():
    matrix = {"diagonals": {"0": "1 if i == 1 or i == n else 2", "1": -1, "-1": -1}}
    result = fb.solve(fb.LCP(matrix, "1/3 if i == 1 else -1/3 if i == n else 0", size=1500))
    assert set(np.diff(result.solution.witness.point)) == {Fraction(1, 3)}
    assert result.unique == "unproved"


@pytest.mark.parametrize("seed", range(12))
def test_sparse_elimination_agrees_with_the_rank(seed):
    draw = np.random.default_rng(seed)
    table = draw.integers(-3, 4, (70, 60)) * (draw.random((70, 60)) < 0.03)
    rhs = table @ draw.integers(-3, 4, 60) + (seed % 2) * (np.arange(70) == seed)
    rows = [{j: flint.fmpq(int(v), 3) for j, v in enumerate(row) if v} for row in table]
    step = elimination.Eliminator().solve(rows, [flint.fmpq(int(v)) for v in rhs])
    solvable = np.linalg.matrix_rank(np.column_stack([table, rhs])) == np.linalg.matrix_rank(table)
    assert (step is not None) == solvable
    assert not solvable or [sum(v * step.get(j, 0) for j, v in row.items()) for row in rows] == rhs.tolist()


def test_elimination_stops_when_its_work_is_used_up(monkeypatch):
    monkeypatch.setattr(elimination, "_DENSE_BITS", 10)
    monkeypatch.setattr(elimination, "_SPARSE_UPDATES", 10)
    rows = [{i: flint.fmpq(2), (i + 1) % 99: flint.fmpq(1)} for i in range(99)]
    with pytest.raises(Unproved, match="limit of work"):
        elimination.Eliminator().solve(rows, [flint.fmpq(1)] * 99)


@pytest.mark.parametrize(("q", "solution"), [(5, 1), (-5, 3), (-2, 2)])
def test_exact_substitution_accepts_only_the_solution(q, solution):
    problem = posed(fb.LCP([[1]], [q], lower=1, upper=3))
    assert [
        x for x in range(-5, 6) if isinstance(substitution.enclose(problem, ExactPoint((Fraction(x),))), Exists)
    ] == [solution]


@pytest.mark.parametrize(("seed", "costs"), list(itertools.product(range(3), (3, 50))))
def test_lemke_finds_an_equilibrium_of_a_bimatrix_game(seed, costs):
    draw = np.random.default_rng(seed)
    first, second = draw.integers(1, costs + 1, (20, 25)), draw.integers(1, costs + 1, (25, 20))
    matrix = np.block([[np.zeros((20, 20)), first], [second, np.zeros((25, 25))]])
    result = fb.solve(fb.LCP(matrix, -np.ones(45)), solver="lemke")
    assert abs(np.minimum(result.lo, matrix @ result.lo - 1)).max() < 1e-12


def test_a_logarithm_keeps_a_trace_amount_off_its_bound():
    result = fb.solve(fb.NCP(["log(x) + 200 + y", "y - 1 + x"], "x y"))
    with mpmath.workdps(40):
        assert result.lo[0] <= mpmath.exp(-201) <= result.hi[0] <= result.lo[0] * (1 + 1e-12)


def test_a_double_root_on_a_bound_beside_an_irrational_unknown():
    assert encloses(fb.solve(fb.NCP(["x^2 - 2", "y^2"], "x y")), ["1.41421356237309504880168872", 0])


def test_unknowns_in_very_different_units():
    draw, size = np.random.default_rng(1), 120
    root, (rows, units) = draw.integers(-3, 4, (size, size)), 2.0 ** draw.integers(-26, 27, (2, size))
    matrix, x = root @ root.T + np.eye(size), np.maximum(draw.integers(-9, 10, size), 0)
    result = fb.solve(fb.LCP(rows[:, None] * matrix * units, rows * ((x == 0) - matrix @ x)))
    assert contains(result, x / units)


def test_all_solutions_with_irrational_data_and_no_upper_bounds():
    result = fb.solve(fb.LCP([["-sqrt(2)", 1], [1, "-pi"]], [1, 1]), all=True)
    both = np.linalg.solve([[-(2**0.5), 1], [1, -np.pi]], [-1, -1])
    assert result.complete
    np.testing.assert_allclose([box.lo for box in result.solutions], [[0, 0], [0, 1 / np.pi], [2**-0.5, 0], both])


@pytest.mark.parametrize("seed", range(15))
def test_contact_sets_miss_no_solution(seed):
    draw = np.random.default_rng(seed)
    lower, upper = draw.choice(["-inf", "0", "-1/3"], 3).tolist(), draw.choice(["inf", "0", "0.7"], 3).tolist()
    model = fb.LCP(draw.integers(-4, 5, (3, 3)), draw.integers(-1, 2, 3), lower=lower, upper=upper)
    problem, exact = posed(model), fb.solve(model, all=True)
    with np.errstate(all="ignore"):
        boxes = contact_sets.candidates(problem, 27, proposals)
    if boxes is not None:
        assert not exact.continua
        for solution in exact.solutions:
            assert any(meet(box, solution) is not None for box in boxes)


@pytest.mark.parametrize("seed", range(10))
def test_rows_scaled_by_irrationals_and_intervals_keep_all_solutions(seed):
    draw = np.random.default_rng(seed)
    matrix, q, lower = draw.integers(-30, 31, (3, 3)), draw.integers(-9, 30, 3), draw.choice([0, 0, -1], 3)
    factors = ["sqrt(2)", "pi", "k"]
    rows = [[f"{entry}*{factor}" for entry in row] for row, factor in zip(matrix, factors, strict=True)]
    constants = [f"{entry}*{factor}" for entry, factor in zip(q, factors, strict=True)]
    result = fb.solve(fb.LCP(rows, constants, lower=lower, parameters={"k": {"interval": [1, 1.0001]}}), all=True)
    points = set().union(*pieces(matrix, q, lower.astype(float), np.full(3, np.inf)))
    assert result.complete and len(result.solutions) == len(points)
    assert all(any(contains(box, point) for box in result.solutions) for point in points)


def test_repeated_sparse_entries_add_up_in_the_exact_rows():
    matrix = sparse.coo_array(([0.5, 0.25, 1.0, -1.0], ([0, 0, 1, 1], [1, 1, 0, 0])), shape=(2, 2))
    assert system_of(fb.LCP(matrix, [1, 1])).rational_rows.rows == [{1: (3, 4)}, {}]
    assert system_of(fb.LCP(matrix, [1, 1], phi="x[i+1]/4")).rational_rows.rows == [{1: (1, 1)}, {}]


@pytest.mark.parametrize("entry", ["sqrt(2)", "k"])
def test_an_entry_that_is_not_rational_leaves_no_exact_rows(entry):
    for parts in ({"M": [[entry]]}, {"q": [entry]}, {"upper": [entry]}, {"phi": f"{entry}*x"}):
        model = fb.LCP(**{"M": [[1]], **parts}, parameters={"k": {"interval": [1, 2]}})
        assert system_of(model).rational_rows is None


def test_a_crude_bound_on_a_stiff_beam_gives_way_to_a_tight_one():
    stiffness = {"diagonals": {0: 6, 1: -4, -1: -4, 2: 1, -2: 1}}
    assert fb.solve(fb.LCP(stiffness, "100/n^4", size=1500, lower="-0.1")).max_radius < 1e-12
