"""Data on which every rounding error falls the same way, so that a bound without its margin is false."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

from freebound_runtime.interval import Exact, Interval, as_interval, functions
from freebound_runtime.interval.matrices import IntervalMatrix
from freebound_runtime.interval.numbers import Numbers, from_exact, from_ratios, tight_sum
from freebound_runtime.interval.products import LinearMap, gathered, product_above, total
from freebound_runtime.interval.ratios import Ratios
from freebound_runtime.problems.finite.stored_numbers import from_stored
from freebound_runtime.problems.stored import Stored
from freebound_runtime.proofs.finite import definite
from freebound_runtime.proofs.finite.comparison import ComparisonMatrix
from freebound_runtime.solvers.finite import proposals

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
U = 2.0**-53
LOST, GAINED = (np.array([1.0] + [share * U] * 59) for share in (0.99, 1.01))  # sums that round down, and up
exact = np.vectorize(Fraction, otypes=[object])


def holds(box, values):
    return all(lo <= v <= hi for lo, v, hi in zip(box.lo.tolist(), values, box.hi.tolist(), strict=True))


def linear_map(matrix, sparse, tail=None):
    return LinearMap(len(matrix), Numbers(matrix.ravel(), tail, list), np.arange(matrix.size) if sparse else None)


@pytest.mark.parametrize("row", [LOST, GAINED])
def test_long_sums(row):
    value, ones = exact(row).sum(), np.ones(60)
    assert product_above(scipy.sparse.csr_array(row[None]), ones)[0] >= value
    assert holds(gathered(np.zeros(60, int), as_interval(row), np.array([60])), [value])
    assert holds(linear_map(np.tile(row, (60, 1)), True).times(as_interval(ones)), [value] * 60)


def test_products_that_underflow():
    assert product_above(np.array([[1e-200]]), np.array([1e-200]))[0] > 0
    for size in (1, 142):
        for entry, factor in ((1e-200, 1e-200), (1e-160 / 3, 1e-150 / 7)):
            heads, rest = linear_map(np.full((size, size), entry), False).split_product(np.full(size, factor))
            assert holds(rest, size * Fraction(entry) * Fraction(factor) - sum(map(exact, heads)))


def test_wide_boxes_and_uncertain_entries():
    tail, ones = Interval(np.zeros(3600), np.ones(3600)), np.ones(60)
    uncertain = linear_map(np.ones((60, 60)), False, tail)
    assert holds(uncertain.times(as_interval(ones)), [120] * 60)
    assert holds(total([uncertain.split_product(ones)]), [120] * 60)
    assert holds(linear_map(np.ones((60, 60)), False).times(Interval(0 * ones, ones)), [60] * 60)


@pytest.mark.parametrize("size", [30, 255])
@pytest.mark.parametrize("kind", ["full", "short", "scaled matrix", "scaled vector", "tiny"])
def test_the_heads_of_a_split_product_are_exact(size, kind):
    """Entries of one sign, just below a power of two, use up all the bits that the split leaves."""
    draw = np.random.default_rng(size)
    rows, x = draw.uniform(1.9, 2, (4, size)), draw.uniform(1.9, 2, size)
    if kind == "short":
        rows, x = rows.astype(np.float32).astype(float), np.r_[1, x[1:] * 2.0**-40]
        rows[:, 0] = 0
    rows[:, 1:] *= 2.0**-45 if kind == "scaled matrix" else 1
    x[1:] *= 2.0**-45 if kind == "scaled vector" else 1
    rows, x = (rows * 2.0**-520, x * 2.0**-520) if kind == "tiny" else (rows, x)
    heads, rest = linear_map(np.resize(rows, (size, size)), False).split_product(x)
    assert holds(rest[:4], exact(rows) @ exact(x) - sum(exact(head[:4]) for head in heads))


def test_sums_keep_their_errors():
    none = Interval(0.0, 0.0)
    assert holds(total([([np.ones(1), np.full(1, 1e-30), -np.ones(1)], none)]), [Fraction(1e-30)])
    ones, small = as_interval(np.ones(2)), np.array([1e-30, -1e-30])
    assert holds(tight_sum(ones, as_interval(small)), 1 + exact(small))


def test_tails_enclose_what_the_doubles_miss():
    values = [Fraction(k, 7 + 2 * k) for k in range(1, 30)]
    for numbers in (
        from_exact([*map(Exact, values)]),
        from_ratios(Ratios.of([*map(Exact, values)]), (29,), list),
        from_stored(Stored((29,), np.array([*map(str, values)], object))),
    ):
        assert holds(numbers.tail, values - exact(numbers.head))
    assert holds(from_exact([Exact(1, 2)] * 2).enclosure, [1, 2])


def star(row, diagonal):
    """The first row leans on all the others, which lean on the first alone."""
    off = np.zeros((61, 61))
    off[0, 1:], off[1:, 0] = row, 1
    return ComparisonMatrix(np.array([diagonal] + [1.0] * 60), scipy.sparse.csr_array(off))


def test_a_comparison_matrix_is_judged_by_its_exact_sums():
    ones = np.ones(61)
    assert star(LOST, 1 + 20 * U).times_below(ones)[0] <= Fraction(1 + 20 * U) - exact(LOST).sum()
    assert star(LOST, 1 + 20 * U).positive_vector(proposals) is None
    off = star(GAINED, 0).off
    assert ComparisonMatrix(np.array([1 + 80 * U] + [1 - 4 * U] * 60), off).refutation(proposals) is None
    pair = ComparisonMatrix(np.ones(2), np.array([[0, 1], [0.99 * U, 0]])).symmetrized()
    assert pair.off[0, 1] > 1 and pair.diagonal[0] <= 2


def test_a_vector_with_a_negative_entry_proves_no_m_matrix():
    crossed = ComparisonMatrix(np.ones(2), np.array([[0, 2.0], [2, 0]]))
    assert not crossed.exceeds(-np.ones(2)) and crossed.positive_vector(proposals) is None
    assert crossed.dominating(np.ones(2), proposals) is None


def test_interval_matrices_are_proved_and_refuted_only_as_a_whole():
    for lo, hi in (([[1, -3], [-1, 1]], [[1, 0], [0, 1]]), ([[-1, 0], [0, 1]], [[1, 0], [0, 1]])):
        matrix = IntervalMatrix(np.array(lo, float), np.array(hi, float))
        assert (
            ComparisonMatrix.worst(matrix).positive_vector(proposals) is None
            and ComparisonMatrix.best(matrix).refutation(proposals) is None
        )
        assert not definite.is_positive_definite(matrix) and not definite.has_nonpositive_direction(matrix, proposals)
        assert definite.judge_minors(Interval(matrix.lo, matrix.hi)) == "undecided"
        assert definite.judge_minors(definite.least_diagonal(matrix)) != "proved"


@pytest.mark.parametrize("layout", [np.array, scipy.sparse.csr_array])
def test_the_radii_of_rows_and_of_columns_count(layout):
    radii = np.array([[0, 2.1], [0, 0]])
    for diagonal in ([5, 0.2], [0.2, 5]):
        matrix = IntervalMatrix(layout(np.diag(diagonal) - radii), layout(np.diag(diagonal) + radii))
        assert not definite.is_positive_definite(matrix)


@pytest.mark.parametrize("scale", [1, 2.0**-1068, 2.0**1000])
def test_cholesky_proves_no_singular_matrix_at_any_scale(scale):
    draw = np.random.default_rng(0)
    for size in [3] * 60 + [70] * 4:
        root = draw.integers(-9, 10, (size, size - 1))
        matrix = root @ root.T * float(scale)
        assert not definite.is_positive_definite(IntervalMatrix(matrix, matrix))


@pytest.mark.parametrize("size", [4, 70])
@pytest.mark.parametrize("layout", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("entry", [np.nan, np.inf, 3])
def test_one_bad_entry_spoils_definiteness(size, layout, entry):
    matrix = np.eye(size)
    matrix[-2, -1] = entry
    matrix = layout(matrix)
    assert not definite.is_positive_definite(IntervalMatrix(matrix, matrix))


@pytest.mark.parametrize("layout", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("order", [1, -1])
def test_cholesky_runs_through_on_an_indefinite_arrow(layout, order):
    """The last pivot is 1 + 12u less a sum of squares, most of which rounding drops."""
    border = np.array([np.sqrt(0.98 * U)] * 29 + [1])[::order]
    matrix = np.eye(120)
    matrix[30, :30] = matrix[:30, 30] = border
    matrix[30, 30] += 12 * U
    assert Fraction(matrix[30, 30]) < (exact(border) ** 2).sum()
    matrix = layout(matrix / 2)
    assert not definite.is_positive_definite(IntervalMatrix(matrix, matrix))


def test_a_row_whose_sizes_overflow_has_no_false_head():
    matrix = np.tile([2.0**512, 1, -(2.0**512)], (3, 1))
    found = total([linear_map(matrix, False).split_product(np.array([2.0**511, 1, 2.0**511]))])
    assert not (found.lo > 1).any() and not (found.hi < 1).any()


def test_the_trailing_slice_may_cancel():
    size, draw = 150, np.random.default_rng(0)
    rows, x = draw.uniform(-1, 1, (4, size)) * 2.0**-45, np.r_[0, np.ones(size - 1)]
    rows[:, 1::2] /= 1000
    rows[:, 0], rows[:, -1] = 1, -rows[:, 1:-1].sum(axis=1)
    heads, rest = linear_map(np.resize(rows, (size, size)), False).split_product(x)
    assert holds(rest[:4], exact(rows) @ exact(x) - sum(exact(head[:4]) for head in heads))


def test_a_dominating_vector_is_checked_against_its_floor():
    entries = np.arange(1, 30) / 7
    diagonal = ComparisonMatrix(entries, np.zeros((29, 29)))
    assert (diagonal.times_below(entries) <= exact(entries) ** 2).all()
    assert diagonal.exceeds(np.ones(29), 0.1) and not diagonal.exceeds(np.ones(29), 0.2)
    assert diagonal.dominating(np.full(29, 1e308), proposals) is None


def test_only_whole_numbers_pass_for_whole():
    assert np.isnan(Ratios.of([Exact(Fraction(3, 2)), Exact(1, 2)]).whole()).all()
    assert np.isnan(functions.sqrt(Ratios.of([Exact(2)])).top).all()
