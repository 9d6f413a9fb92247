"""The inverses of the circular functions. See `estimate` for the conventions."""

import math
from fractions import Fraction

import numpy as np

from freebound_runtime.interval.core import Interval
from freebound_runtime.interval.elementary import NumericFunction, define
from freebound_runtime.interval.estimate import (
    SECOND_ORDER,
    Estimate,
    Series,
    increasing,
    odd_function,
    plus,
    quotient,
    through,
    times,
)
from freebound_runtime.interval.exact import (
    ONE,
    ZERO,
    End,
    with_pi,
)
from freebound_runtime.interval.exact_elementary import monotone
from freebound_runtime.interval.primitives import (
    lesser,
    where,
)
from freebound_runtime.interval.rounding import two_sum

ATAN_SERIES = Series(lambda i: Fraction((-1) ** (i + 1), 2 * i + 3), terms=13, radius=0.0625)


# From each threshold on: p, q, and the angle of the point (p, q) as two doubles, right to within u^2 of its size.
ATAN_TABLE = [
    (threshold, p, q, float.fromhex(head), float.fromhex(tail))
    for threshold, p, q, head, tail in (
        (0.25, 2.0, 1.0, "0x1.dac670561bb4fp-2", "0x1.a2b7f222f65e2p-56"),
        (0.75, 1.0, 1.0, "0x1.921fb54442d18p-1", "0x1.1a62633145c07p-55"),
        (1.5, 1.0, 2.0, "0x1.1b6e192ebbe44p+0", "0x1.b1b466a88828ep-54"),
        (4.0, 0.0, 1.0, "0x1.921fb54442d18p+0", "0x1.1a62633145c07p-54"),
    )
]
_SPECIAL_TANGENTS: tuple[End, ...] = (-math.inf, -ONE, ZERO, ONE, math.inf)
_ARCTANGENTS = {x: with_pi(ZERO, Fraction(quarters, 4)) for quarters, x in enumerate(_SPECIAL_TANGENTS, start=-2)}


def atan_at(x: float) -> Estimate:
    """For a = |x|: the tabulated angle of (p, q), plus atan s with s = (pa - q)/(p + qa) and |s| <= 1/4.

    The products are exact. Clipping a at 2^200 moves the result by less than the error allowed for the table.
    """
    size: float = lesser(math.ldexp(1.0, 200), abs(x))
    row: list[float] = [1.0, 0.0, 0.0, 0.0]
    for threshold, *entries in ATAN_TABLE:
        reached = size >= threshold
        row = [where(reached, new, old) for new, old in zip(entries, row, strict=True)]
    p, q, head, tail = row
    ratio = quotient(Estimate(*two_sum(p * size, -q)), Estimate(*two_sum(p, q * size)))
    angle = plus(Estimate(head, tail, SECOND_ORDER * head), odd_function(ATAN_SERIES, ratio))
    return times(angle, where(x < 0.0, -1.0, 1.0))


def _atan_range(x: Interval) -> Interval:
    return through(x, increasing(atan_at, x))


atan = define(
    NumericFunction(
        name="atan",
        on_floats=np.arctan,
        on_intervals=_atan_range,
        on_exact=lambda x: monotone("atan", x, _ARCTANGENTS),
        slope=lambda value, x: 1 / (1 + x**2),
    )
)
