"""A linear problem with rational data, as dense arrays of flint's rationals."""

import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from freebound_runtime.problems.finite.standard_form import StandardForm
from freebound_runtime.problems.finite.system import RationalLCP

_ZERO = Fraction(0)


def to_flint(values: Sequence[Fraction | None]) -> Any:
    """An array of flint's rationals, which are many times faster than Python's."""
    result = np.empty(len(values), dtype=object)
    result[:] = [_converted(value) for value in values]
    return result


def _converted(value: Any) -> Any:
    return value if value is None or type(value) is flint.fmpq else flint.fmpq(value.numerator, value.denominator)


def to_fractions(values: Any) -> list[Fraction]:
    return [Fraction(int(value.numerator), int(value.denominator)) if value else _ZERO for value in values]


class Rational:
    def __init__(self, data: RationalLCP) -> None:
        self.data = data
        self.matrix = np.array([to_flint(row) for row in data.matrix], dtype=object)
        self.q = to_flint(data.q)

    @functools.cached_property
    def form(self) -> StandardForm:
        return StandardForm(self.matrix, self.q, to_flint(self.data.lower), to_flint(self.data.upper))
