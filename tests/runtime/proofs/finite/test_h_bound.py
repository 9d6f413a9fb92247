from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

import freebound as fb
from finite_models import by_h_bound, contains
from freebound_runtime.base.errors import Unproved


@pytest.mark.parametrize("seed", range(25))
def test_a_planted_solution_is_enclosed_from_any_distance(seed):
    """Bounds that are no doubles, and rows that are free, resting, degenerate or fixed."""
    draw, n = np.random.default_rng(seed), 6
    matrix = draw.integers(-3, 4, (n, n))
    np.fill_diagonal(matrix, abs(matrix).sum(axis=1) + 1)
    solution = np.array([Fraction(int(k), 30) for k in draw.integers(-40, 40, n)])
    side, gap = draw.integers(-1, 2, n), draw.integers(0, 2, n)
    lower = [x if s < 0 else x - Fraction(1, 7) if g else "-inf" for x, s, g in zip(solution, side, gap, strict=True)]
    upper = [x if s > 0 else x + int(draw.integers(0 if s else 1, 3)) for x, s in zip(solution, side, strict=True)]
    q = -side * gap - matrix @ solution - solution**3
    model = fb.LCP(matrix, list(q), phi="x^3", lower=lower, upper=upper)
    for error in (0, 1e-9, 1e-3, 0.3):
        box = by_h_bound(model, solution.astype(float) + error * draw.uniform(-1, 1, n)).box
        assert contains(box, solution) and (box.hi - box.lo).max() <= 1e-13 + 200 * error


def test_resting_rows_are_exact_and_a_wrong_guess_is_released():
    model = fb.LCP([[2, -1], [-1, 2]], [-2, 0.9])
    assert contains(by_h_bound(model, [0.8, 0]).box, [Fraction(31, 30), Fraction(1, 15)])
    box = by_h_bound(fb.LCP([[2, -1], [-1, 2]], [-2, 5]), [1.001, 0]).box
    assert box.lo[1] == box.hi[1] == 0


def test_an_infinite_slope_is_no_obstacle():
    assert contains(by_h_bound(fb.NCP("sqrt(x) + x", "x"), [1e-20]).box, [0])


@pytest.mark.parametrize(
    ("function", "x"),
    [("x - 1 + (1e-14 if x > 1 else -1e-14)", 1), ("(x - 1)^2 + 1e-20", 1.01), ("1 - x", 1), ("log(x - 2)", 1)],
)
def test_failed_hypotheses_give_no_enclosure(function, x):
    with pytest.raises(Unproved):
        by_h_bound(fb.NCP(function, "x"), [x])


def test_a_large_sparse_problem_is_proved():
    n, draw = 100_000, np.random.default_rng(0)
    off = scipy.sparse.csr_array((draw.integers(-4, 5, 3 * n), (np.arange(3 * n) // 3, draw.integers(0, n, 3 * n))))
    off.resize(n, n)
    matrix = off + scipy.sparse.diags_array(abs(off).sum(axis=1) + 1.0)
    solution = draw.integers(0, 3, n)
    result = fb.solve(fb.LCP(matrix, (solution == 0) - matrix @ solution - solution**3, phi="x^3"))
    assert (result.lo <= solution).all() and (solution <= result.hi).all()
    assert result.max_radius < 1e-13 and result.unique == "global"
