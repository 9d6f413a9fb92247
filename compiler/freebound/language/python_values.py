"""Python and sympy values as the entries of a model file, so that one parser reads them all."""

import math
import numbers
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.libraries import if_imported
from freebound_runtime.base.scalars import rational, shortened, spelled

from ..syntax.scope import reading


def as_spec(value: Any, key: str) -> Any:
    """Strings, ints and Decimals, in lists and tables. A float is its printed decimal; an array's doubles are exact."""
    with reading(key):
        return _converted(value)


def _converted(value: Any) -> Any:
    sympy = if_imported("sympy")
    if isinstance(value, str | Decimal):
        return value
    if sympy and isinstance(value, sympy.NDimArray):
        return _converted(value.tolist())
    if sympy and isinstance(value, sympy.Poly):
        return _converted(value.as_expr())
    if sympy and isinstance(value, sympy.MatrixBase):
        return _converted(list(value) if 1 in value.shape else value.tolist())
    if sympy and isinstance(value, sympy.Basic) and not isinstance(value, sympy.Tuple):
        from .from_sympy import formula_text

        return formula_text(value)
    if isinstance(value, np.ndarray):
        return _doubles(value.tolist())
    if isinstance(value, Mapping):
        return {str(_converted(name)): _converted(entry) for name, entry in value.items()}
    if (isinstance(value, Sequence) and not isinstance(value, bytes)) or (sympy and isinstance(value, sympy.Tuple)):
        return [_converted(entry) for entry in value]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"expected a number or a formula, found {shortened(repr(value))}")
    if isinstance(value, numbers.Rational):
        exact = rational(value)
        return int(exact) if exact.denominator == 1 else spelled(exact)
    return Decimal(repr(float(value)))


def _doubles(value: Any) -> Any:
    if isinstance(value, list):
        return [_doubles(entry) for entry in value]
    return Decimal(value) if isinstance(value, float) and math.isfinite(value) else _converted(value)
