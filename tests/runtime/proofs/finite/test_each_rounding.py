"""Data on which one rounding to nearest would make a step of a finite proof false."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse

import freebound as fb
from finite_models import contains, system_of
from freebound_runtime.interval import Interval, as_interval
from freebound_runtime.problems.finite.witnesses import ShiftedFactor
from freebound_runtime.proofs.finite import spectral
from freebound_runtime.proofs.finite.comparison import ComparisonMatrix
from freebound_runtime.proofs.finite.gamma import GammaOperator
from freebound_runtime.proofs.finite.midrad import MidRad
from freebound_runtime.proofs.finite.slope_test import _share_above_zero

pytestmark = pytest.mark.usefixtures("quiet_floats")

U = 2.0**-53
exact = np.frompyfunc(Fraction, 1, 1)


def test_a_product_just_above_one_less_a_little():
    """The difference falls below 1, where a step is half as long as the product's rounding may be."""
    draw = np.random.default_rng(0)
    diagonal, pull = draw.uniform(1, 2, 500), draw.uniform(2 * U, 9 * U, 500)
    v = (1 + 2 * U) / diagonal
    below = ComparisonMatrix(diagonal, scipy.sparse.diags_array(pull, format="csr")).times_below(v)
    assert (exact(below) <= (exact(diagonal) - exact(pull)) * exact(v)).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sweep_loses_none_of_many_small_terms(sign):
    matrix = np.eye(60)
    matrix[-1, :-1] = -(2.0**-54)
    system = system_of(fb.LCP(matrix, np.full(60, -sign), lower="-inf"))
    box = Interval(np.full(60, -1.5), np.full(60, 1.5))
    swept = GammaOperator(system, as_interval(0.0), box, "gauss-seidel")(box)
    assert contains(swept, [sign] * 59 + [sign * (1 + Fraction(59, 2**54))])


def test_the_share_of_a_segment_above_zero():
    near, far = np.random.default_rng(0).uniform(0.1, 9, (2, 2000))
    rising = _share_above_zero(as_interval(-near), Interval(-near, far))
    falling = _share_above_zero(as_interval(near), Interval(-far, near))
    length = exact(near) + exact(far)
    assert (exact(rising.hi) >= exact(far) / length).all() and (exact(falling.lo) <= exact(near) / length).all()


def shifted_by(shift, size):
    witness = ShiftedFactor(shift, np.arange(size), np.zeros((size, size)))
    return SimpleNamespace(shifted_factor=lambda _: witness)


def test_an_eigenvalue_just_below_the_shift():
    assert 0.99 < spectral.least_eigenvalue(np.array([[1, 1e-30], [1e-30, 1]]), shifted_by(1.0, 2)) < 1


def test_a_ball_whose_radius_underflows_is_no_point():
    slopes, residual = MidRad(np.array([[1e300]]), None), as_interval(np.array([1e-200]))
    offset, reach = spectral.monotone_bound(slopes, residual, np.zeros(1, bool), shifted_by(1e300, 1))
    assert 0 < offset.hi[0] < reach[0]
