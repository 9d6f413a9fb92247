"""A check of the floating-point mode of BLAS's threads, which each keep the mode that they were started in.

No code of ours can run on those threads. So BLAS is given products whose every part reveals the mode that formed it.
"""

from collections.abc import Callable

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval.rounding import UNIT

_LARGEST_ORDER = 256  # OpenBLAS shares a product of this order among 64 threads
_SUBNORMAL = np.uint64(1).view(np.float64)  # by its bits, which no mode can flush

# Two terms, and their sum when it is rounded to nearest and subnormal numbers are kept.
_SUMS = np.array(
    [
        (1.0, 0.5 * UNIT, 1.0),  # rounding up gives more
        (1.0, 1.5 * UNIT, 1.0 + 2 * UNIT),  # rounding down, or toward zero, gives less
        (0.0, _SUBNORMAL, _SUBNORMAL),  # flush-to-zero and denormals-are-zero give 0
    ]
)


def require_ieee_in_blas(order: int, multiply: Callable[[Array, Array], Array] = np.matmul) -> None:
    """Raise `Unproved` if a thread that `multiply` uses on matrices of this order rounds otherwise, or flushes.

    Each entry of the products is one of the sums above, plus zeros, so it is the same in any order of summation.
    The sums take turns from row to row, so every thread that forms three adjacent rows meets all of them.
    """
    order = min(max(order, len(_SUMS)), _LARGEST_ORDER)
    sums = _SUMS[np.arange(order) % len(_SUMS)]
    terms = np.zeros((order, order))
    terms[:, -2:] = sums[:, :2]
    for columns in (1, order):
        if not (multiply(terms, np.ones((order, columns))) == sums[:, 2:]).all():
            raise Unproved(
                "a thread of the BLAS library has a rounding mode other than round-to-nearest, or flushes subnormal "
                "numbers to zero, which voids the rounding bounds; import numpy and scipy before any library that "
                "changes the mode, or set OMP_NUM_THREADS=1 and OPENBLAS_NUM_THREADS=1"
            )
