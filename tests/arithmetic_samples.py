"""Arguments and references that the tests of the arithmetic share."""

import math
import sys

import flint
import numpy as np

ELEMENTARY = ["exp", "log", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "expm1", "log1p"]
ELEMENTARY += ["asin", "acos", "asinh", "atanh", "erf", "erfc"]
LARGEST, SMALLEST = sys.float_info.max, 5e-324


def doubles(count, seed=0):
    """Ordinary numbers, numbers of every size, and those at which the kernels change course."""
    rng = np.random.default_rng(seed)
    marks = [
        SMALLEST,
        2.0**-1022,
        2.0**-1021,
        2.0**-1020,
        2.0**-960,
        2.0**-53,
        0.25,
        0.5,
        0.75,
        1,
        1.5,
        2,
        3,
        4,
        40,
        80,
    ]
    marks += [math.log(2) / 2, math.sqrt(0.5), math.sqrt(2), 709, 709.782712893384, 710, 745, 2.0**27, 2.0**53, 1e300]
    marks += [6.7, 26.6, 2.0**100]
    marks += [k * math.pi / 4 for k in (1, 2, 3, 4, 6, 8, 58, 29 << 20)]
    marks = np.array(marks)
    sizes = np.concatenate(
        [
            [0, LARGEST],
            marks,
            np.nextafter(marks, 0),
            np.nextafter(marks, math.inf),
            rng.uniform(0, 4, count),
            np.exp(rng.uniform(-40, 20, count)),
            np.ldexp(rng.uniform(1, 2, count), rng.integers(-1074, 1023, count)),
        ]
    )
    return rng.permutation(np.concatenate([sizes, -sizes]))


def precise():
    return flint.ctx.workprec(2400)


def holds(lo, hi, ball):
    """Whether [lo, hi] meets Arb's ball, which is far narrower than any error that we could make."""
    return lo <= hi and lo != math.inf and hi != -math.inf and not (ball < lo or ball > hi)
