import contextlib
import ctypes
import ctypes.util
import math
import platform
import sys
from fractions import Fraction as Q

import numpy as np
import pytest

from arithmetic_samples import LARGEST, doubles
from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import down, require_ieee, sum_down, sum_up, two_product, two_sum, up

X = np.concatenate([doubles(300), np.ldexp(1.0, np.arange(-1074, 1024)), -np.ldexp(1.0, np.arange(-1074, 1024))])


def test_steps_pass_the_neighbours():
    x = np.append(X, [math.inf, -math.inf])
    assert (down(x) <= np.nextafter(x, -math.inf)).all() and (up(x) >= np.nextafter(x, math.inf)).all()
    assert down(math.inf) <= LARGEST and up(-math.inf) >= -LARGEST
    assert math.isnan(down(math.nan)) and math.isnan(up(math.nan))
    normal = X[abs(X) >= sys.float_info.min]
    assert (sum_down(normal) < normal).all() and (sum_up(normal) > normal).all()
    assert sum_down(0.0) == sum_up(0.0) == 0


def test_steps_are_short():
    x = np.random.default_rng(0).normal(size=1000)
    assert (down(x) == np.nextafter(x, -math.inf)).all() and (up(x) == np.nextafter(x, math.inf)).all()


def test_sums_and_products_without_error():
    for a, b in zip(X[:2000].tolist(), X[1:2001].tolist(), strict=True):
        total, error = two_sum(a, b)
        assert not math.isfinite(error) or Q(total) + Q(error) == Q(a) + Q(b)
        product, error = two_product(a, b)
        if math.isfinite(error):
            assert abs(Q(product) + Q(error) - Q(a) * Q(b)) <= (0 if abs(product) > 2.0**-968 else Q(2) ** -1071)
        else:
            assert max(abs(a), abs(b), abs(product)) > 2.0**995


@contextlib.contextmanager
def control_bits(bits):
    """Set bits of this thread's MXCSR, which is the last word of glibc's fenv_t."""
    if (platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"):
        pytest.skip("the floating-point environment has an unknown layout")
    libm = ctypes.CDLL(ctypes.util.find_library("m") or "libm.so.6")
    saved, changed = (ctypes.c_uint32 * 8)(), (ctypes.c_uint32 * 8)()
    libm.fegetenv(saved)
    libm.fegetenv(changed)
    changed[7] |= bits
    libm.fesetenv(changed)
    try:
        yield
    finally:
        libm.fesetenv(saved)


@pytest.mark.parametrize(
    ("bits", "reason"),
    [(0x8000, "flush-to-zero"), (0x40, "denormals-are-zero"), *((mode << 13, "rounding mode") for mode in (1, 2, 3))],
)
def test_other_floating_point_modes_are_refused(bits, reason):
    with pytest.raises(Unproved, match=reason), control_bits(bits):
        require_ieee()
    require_ieee()
