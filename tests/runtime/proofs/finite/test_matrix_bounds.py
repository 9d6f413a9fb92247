"""The rounding bounds behind the dense and sparse proofs, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Interval, as_interval
from freebound_runtime.interval.matrices import IntervalMatrix
from freebound_runtime.problems.finite.witnesses import ShiftedFactor
from freebound_runtime.proofs.finite import krawczyk, spectral
from freebound_runtime.proofs.finite.midrad import MidRad, Preconditioned, undefined_rows
from freebound_runtime.proofs.finite.region import meet, shifted
from freebound_runtime.solvers.finite import proposals
from sample_problems import laplacian

exact = np.vectorize(Fraction, otypes=[object])


@pytest.mark.parametrize("seed", range(20))
def test_preconditioned_products_are_bounded(seed):
    generator = np.random.default_rng(seed)
    middle = generator.standard_normal((6, 6)) * 10.0 ** generator.integers(-8, 8, (6, 1))
    radius, v = abs(middle) * 1e-12 * (seed % 2), generator.random(6)
    matrix = Preconditioned(MidRad(middle, radius if seed % 2 else None), proposals)
    member = exact(middle) + exact(radius) * generator.choice([-1, 1], (6, 6)).astype(object)
    defect = np.eye(6, dtype=int).astype(object) - exact(matrix.inverse) @ member
    assert (abs(defect) @ exact(v) <= exact(matrix.defect(v))).all()
    product, truth = matrix.times(as_interval(middle @ v)), exact(matrix.inverse) @ exact(middle @ v)
    assert ((exact(product.lo) <= truth) & (truth <= exact(product.hi))).all()


@pytest.mark.parametrize("bound", [krawczyk.bound, spectral.monotone_bound, spectral.regular_bound])
def test_a_singular_member_is_never_passed(bound):
    residual, no_doubt = as_interval(np.zeros(3)), np.zeros(3, dtype=bool)
    root = np.array([[3.0, 1], [7, 5], [11, 13]])
    for slopes in (MidRad(root @ root.T, None), MidRad(np.eye(3), np.eye(3)), MidRad(np.diag([1, np.nan, 1]), None)):
        with np.errstate(all="ignore"), pytest.raises(Unproved):
            bound(slopes, residual, no_doubt, proposals)


def test_a_row_in_doubt_needs_both_of_its_branches_oriented_alike():
    residual, doubt = as_interval(np.zeros(2)), np.array([False, True])
    assert krawczyk.bound(MidRad(np.array([[1.0, 3], [-3, 1]]), None), residual, doubt, proposals)[1].max() < 1e-200
    with pytest.raises(Unproved):
        krawczyk.bound(MidRad(np.array([[1.0, 3], [3, 1]]), None), residual, doubt, proposals)


@pytest.mark.parametrize("form", [lambda matrix: matrix, lambda matrix: matrix.toarray()])
def test_the_least_eigenvalue_is_bounded_below(form):
    least = 8 * np.sin(np.pi / 42) ** 2
    assert least / 10 < spectral.least_eigenvalue(form(laplacian(20)), proposals) < least
    assert spectral.least_eigenvalue(form(laplacian(20) - 1.001 * least * sparse.eye_array(400)), proposals) == -np.inf


def test_a_shifted_box_is_the_tightest():
    box = shifted(np.array([1.0, 1.0]), Interval(np.array([0.0, -1e-30]), np.array([1e-30, 0.0])))
    assert box.lo.tolist() == [1, np.nextafter(1, 0)] and box.hi.tolist() == [np.nextafter(1, 2), 1]


def test_each_rounding_term_of_a_preconditioned_product_is_there():
    """Here the computed products are exact, so the bounds must show the worst case in full."""
    size, unit = 8, Fraction(1, 2**53)
    matrix, ones = Preconditioned(MidRad(np.eye(size), None), proposals), np.ones(size)
    assert (exact(matrix.defect(ones)) >= size * unit).all()
    assert (exact(matrix.times(as_interval(ones)).hi) >= 1 + size * unit).all()
    assert (matrix.times(Interval(-ones, ones)).hi >= 1).all()
    assert spectral._product_error(np.eye(size)) >= size * unit


def test_the_computed_defect_counts(monkeypatch):
    monkeypatch.setattr("numpy.linalg.inv", lambda matrix: np.array([[1.0, 0.5], [0, 2]]))
    assert (Preconditioned(MidRad(np.eye(2), None), proposals).defect(np.ones(2)) >= [0.75, 0]).all()


def test_a_product_that_overflows_on_the_way_says_nothing():
    middle = np.array([[1, 1], [1, 1 + 2.0**-33]])
    with np.errstate(all="ignore"):
        matrix, vector = Preconditioned(MidRad(middle, None), proposals), np.full(2, 1e300)
        product, truth = matrix.times(as_interval(vector)), exact(matrix.inverse) @ exact(vector)
    assert not any(lo > t or hi < t for lo, t, hi in zip(product.lo.tolist(), truth, product.hi.tolist(), strict=True))


@pytest.mark.parametrize("bound", [krawczyk.bound, spectral.monotone_bound, spectral.regular_bound])
def test_the_bounds_hold_for_the_worst_member(bound):
    slopes, residual = MidRad(np.eye(4), np.eye(4) * 0.2), as_interval(-np.ones(4))
    offset, reach = bound(slopes, residual, np.zeros(4, dtype=bool), proposals)
    assert (offset.lo <= 1 / 1.2).all() and (offset.hi >= 1.25).all() and (reach >= 1.25).all()


def test_the_least_eigenvalue_does_not_trust_its_factor(monkeypatch):
    monkeypatch.setattr(proposals, "shifted_factor", lambda matrix: ShiftedFactor(0.25, np.arange(2), np.eye(2)))
    assert spectral.least_eigenvalue(np.array([[1.0, 2], [2, 1]]), proposals) <= -1


def test_norms_are_bounded_by_rows_and_by_columns():
    row = np.array([[1.0, 1, 1], [0, 0, 0], [0, 0, 0]])
    assert min(spectral._norm_bound(row), spectral._norm_bound(row.T)) >= 3**0.5
    assert spectral._ball(as_interval(np.array([3.0, 4])), 0.5)[0].hi.min() >= 10


@pytest.mark.parametrize("form", [sparse.csr_array, np.asarray])
def test_an_interval_matrix_keeps_its_radius_and_its_undefined_rows(form):
    lo, hi = form(np.diag([1.0, np.nan])), form(np.diag([3.0, np.nan]))
    assert MidRad.around(IntervalMatrix(lo, hi)).radius[0, 0] >= 1
    assert undefined_rows(IntervalMatrix(lo, hi)).tolist() == [1]


def test_a_defect_that_underflows_still_counts():
    middle, v = np.array([[1e200, 1e-200], [0, 1]]), np.array([1e-200, 1e300])
    with np.errstate(all="ignore"):
        matrix = Preconditioned(MidRad(middle, None), proposals)
        defect = np.eye(2, dtype=int).astype(object) - exact(matrix.inverse) @ exact(middle)
        assert (abs(defect) @ exact(v) <= exact(matrix.defect(v))).all()


def test_the_row_of_a_projection_keeps_its_rounding():
    slopes = krawczyk._with_projections(MidRad(np.array([[-1e-20, 1], [1, 1]]), None), np.array([0]))
    middle, radius = exact(slopes.middle), exact(slopes.radius)
    assert abs(Fraction(-1e-20) - middle[0, 2] - middle[0, 0]) <= radius[0, 0]


@pytest.mark.parametrize("bound", [spectral.monotone_bound, spectral.regular_bound])
def test_an_eigenvalue_below_the_rounding_proves_nothing(monkeypatch, bound):
    monkeypatch.setattr(spectral, "least_eigenvalue", lambda matrix, helper: 1e-17)
    with pytest.raises(Unproved):
        bound(MidRad(np.eye(2), None), as_interval(np.ones(2)), np.zeros(2, dtype=bool), proposals)


def test_the_least_eigenvalue_allows_for_the_rounding_of_its_check(monkeypatch):
    monkeypatch.setattr(spectral, "_product_error", lambda factor: 1.0)
    assert spectral.least_eigenvalue(np.eye(2), proposals) < 0


def test_boxes_that_touch_or_are_unknown_may_meet():
    unit = Interval(np.zeros(1), np.ones(1))
    assert meet(unit, as_interval(np.ones(1))) is not None
    assert meet(unit, as_interval(np.full(1, np.nan))).hi == 1
