"""Numbers far beyond the sizes that `Exact` tells apart, such as cosh(7450), as balls of Arb with any exponent.

An `Exact` that has overflowed or underflowed keeps one beside its ends, so log(cosh(7450)) comes back into range.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from freebound_runtime.base.precision import flint_precision

if TYPE_CHECKING:
    from flint import arb

_BITS = 512
_LEAST_ACCURACY = 32
Dyadic = tuple[int, int]  # (m, e) stands for m * 2^e


class Vast(NamedTuple):
    """A real number within `radius` of `middle`, which is not 0 and more than 2^30 times as large."""

    middle: Dyadic
    radius: Dyadic

    @property
    def sign(self) -> int:
        return 1 if self.middle[0] > 0 else -1

    def ends(self, largest_exponent: int) -> tuple[Fraction | float, Fraction | float]:
        """Bounds. Well beyond 2 to plus or minus that power, they say only that it is beyond."""
        mantissa, exponent = self.middle
        size = mantissa.bit_length() + exponent  # 2^(size - 1) <= |middle| < 2^size
        edge = Fraction(1 << largest_exponent)
        if size > largest_exponent + 2:
            return (edge, math.inf) if self.sign > 0 else (-math.inf, -edge)
        if size < -largest_exponent - 2:
            return (Fraction(0), 1 / edge) if self.sign > 0 else (-1 / edge, Fraction(0))
        middle = mantissa * Fraction(2) ** exponent
        radius = self.radius[0] * Fraction(2) ** max(self.radius[1], size - 2 * _BITS)
        return middle - radius, middle + radius


def computed(operation: Callable[..., "arb"], operands: Sequence[Vast | list[Fraction]]) -> Vast | None:
    """The operation on numbers that are vast or lie between two rationals; None unless the result is sharp.

    Arb gives no finite ball unless the operation is defined on the whole of its operands.
    """
    from flint import arb, fmpq

    def ball(operand: Vast | list[Fraction]) -> arb:
        if isinstance(operand, Vast):
            return arb(operand.middle, operand.radius)
        lo, hi = (arb(fmpq(end.numerator, end.denominator)) for end in operand)
        return lo if operand[0] == operand[1] else lo.union(hi)

    with flint_precision(_BITS):
        result = operation(*map(ball, operands))
        if not result.is_finite() or result.is_zero() or result.rel_accuracy_bits() < _LEAST_ACCURACY:
            return None
        return Vast(_dyadic(result.mid()), _dyadic(result.rad()))


def _dyadic(point: "arb") -> Dyadic:
    mantissa, exponent = point.man_exp()
    return int(mantissa), int(exponent)
