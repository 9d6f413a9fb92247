"""Numbers in print. A bound is rounded outward, so what is printed still holds."""

import decimal
import math
from fractions import Fraction


def _rounded(value: float | Fraction, digits: int, rounding: str) -> str:
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    top, bottom = value.as_integer_ratio()
    context = decimal.Context(prec=digits, rounding=rounding)
    result = context.divide(decimal.Decimal(top), decimal.Decimal(bottom)).normalize(context)
    return format(result, "f" if -5 < result.adjusted() < max(digits, 7) else "e")


def below(value: float | Fraction, digits: int = 6) -> str:
    return _rounded(value, digits, decimal.ROUND_FLOOR)


def above(value: float | Fraction, digits: int = 6) -> str:
    return _rounded(value, digits, decimal.ROUND_CEILING)


def about(value: float | Fraction, digits: int = 6) -> str:
    return _rounded(value, digits, decimal.ROUND_HALF_EVEN)


def interval(lo: float, hi: float) -> str:
    return f"[{below(lo, 17)}, {above(hi, 17)}]"
