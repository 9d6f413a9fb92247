"""A model's data as real numbers: a decimal such as 0.1 becomes a double and an enclosure of what the double misses."""

import math
from decimal import Context, Decimal
from fractions import Fraction

import numpy as np

from freebound_runtime.base.scalars import rational
from freebound_runtime.interval import Exact, Interval, down, up
from freebound_runtime.interval.numbers import Numbers
from freebound_runtime.problems.stored import Stored

_DIGITS = Context(prec=40, Emin=-999_999, Emax=999_999, traps=[])


def from_stored(stored: Stored) -> Numbers:
    if not stored.is_text:
        return Numbers(
            np.asarray(stored.values, float), None, lambda: [Exact(value) for value in stored.values.tolist()]
        )
    distinct: dict[str, int] = {}
    index = np.array([distinct.setdefault(text, len(distinct)) for text in stored.values], np.int64)
    head, rest, exact = np.array([_split_text(text) for text in distinct], float).reshape(-1, 3).T
    tail = Interval(np.where(exact, 0.0, down(rest)), np.where(exact, 0.0, up(rest)))
    return Numbers(head, tail, lambda: [_exact_text(text) for text in distinct]).picked(index)


def _exact_text(text: str) -> Exact:
    return Exact(float(text) if text in ("inf", "-inf") else rational(text))


def _split_text(text: str) -> tuple[float, float, bool]:
    """The nearest double, the rest to little more than half a unit in its last place, and whether the rest is 0."""
    head = float(rational(text) if "/" in text else text)
    if not math.isfinite(head):
        return head if text in ("inf", "-inf") else math.nan, 0.0, True
    if "/" in text:
        rest: Fraction | Decimal = rational(text) - Fraction(head)
    else:
        rest = _DIGITS.subtract(Decimal(text), Decimal.from_float(head))
    return head, float(rest), not rest
