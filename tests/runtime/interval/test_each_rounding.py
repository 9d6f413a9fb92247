"""Data on which one rounding to nearest, or one unchecked setting, would make an enclosure false."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb_series

from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Exact, as_interval, estimate, rounding, threads
from freebound_runtime.interval.numbers import Numbers
from freebound_runtime.interval.products import LinearMap
from freebound_runtime.interval.ratios import Ratios
from freebound_runtime.interval.taylor.jets import Jet


def test_an_error_survives_a_tail_that_cancels_the_head():
    nearly_zero = estimate.Estimate(1.0, -1.0, 1e-30)
    assert estimate.below(nearly_zero) <= -1e-30 and estimate.above(nearly_zero) >= 1e-30


def test_a_quotient_is_enclosed_whichever_way_it_rounds():
    values = [Fraction(1, 3), Fraction(1, 10)]
    box = Ratios.of([*map(Exact, values)]).enclosure()
    assert all(lo < value < hi for lo, value, hi in zip(box.lo.tolist(), values, box.hi.tolist(), strict=True))


def test_a_huge_matrix_times_a_subnormal_vector():
    """Each small term is lost in the sum, and the bound on that underflows before the matrix magnifies it."""
    row, x = np.array([1.0] + [2.0**-54] * 59) * 2.0**1000, 2.0**-1060
    matrix = LinearMap(60, Numbers(np.tile(row, 60), None, list), np.arange(3600))
    assert float(matrix.times(as_interval(np.full(60, x))).hi[0]) >= sum(map(Fraction, row)) * Fraction(x)


def test_a_truncated_series_is_no_jet():
    short = arb_series([1, 1], prec=2)
    with pytest.raises(Unproved, match="flint's settings"):
        Jet(short, short, 5, anchored=False)


def test_a_share_is_not_worked_in_another_rounding_mode(monkeypatch):
    monkeypatch.setattr(rounding, "UNIT", 1.0)  # so the check sees a small term that does not round away
    with pytest.raises(Unproved, match="rounding mode"):
        threads.each(abs, [1])
