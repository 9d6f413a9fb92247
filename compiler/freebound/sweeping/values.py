"""The values that a sweep runs through."""

import itertools
import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import TypeVar

import numpy as np

from freebound_runtime.base import limits
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.options import whole_number
from freebound_runtime.base.scalars import rational, require_known_parameters
from freebound_runtime.problems.parameters import exact_entries

from ..syntax.scope import reading
from ..syntax.tokens import by_name

Name = TypeVar("Name")  # a string, or a sympy symbol


def combinations(vary: Mapping[Name, object], known: Iterable[str]) -> list[dict[str, Fraction]]:
    """Every combination of the values, with the last name changing fastest."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("must map each parameter to its values, as in {'k': [1, 2, 5]}", "vary")
    named = by_name(vary.items(), "vary")
    require_known_parameters(named, known)
    lists = []
    for name, values in named.items():
        with reading(f"vary.{name}"):
            lists.append(_values(values))
    _require_count(math.prod(map(len, lists)))
    return [dict(zip(named, values, strict=True)) for values in itertools.product(*lists)]


def _require_count(count: int) -> None:
    if not 0 < count <= limits.SWEEP_VALUES:
        raise InputError(f"a sweep takes 1 to {limits.SWEEP_VALUES:,} values, the limit, not {count:,}", "vary")


def _values(given: object) -> list[Fraction]:
    if isinstance(given, np.ndarray) and given.dtype.kind not in "OU":
        return exact_entries(given)
    if isinstance(given, Mapping | bytes | bytearray) or getattr(given, "ndim", 1) > 1:  # which iterate their keys
        raise InputError(f"must be a list or an array of numbers, not a {type(given).__name__}")
    if hasattr(given, "__array__") and np.asarray(given).dtype.kind == "f" and np.asarray(given).dtype != np.float64:
        return exact_entries(given)
    if not isinstance(given, str):
        values = given if isinstance(given, Iterable) else [given]
        return [rational(value) for value in itertools.islice(values, limits.SWEEP_VALUES + 1)]
    if ":" not in given:
        return [rational(value) for value in given.split(",")]
    if given.count(":") != 2:
        raise InputError(f"write a range as from:to:count, not {given!r}")
    first, last, count = map(rational, given.split(":"))
    steps = whole_number(float(min(count, Fraction(10**15))), "vary (the count)")
    _require_count(steps)
    return [first + (last - first) * k / max(steps - 1, 1) for k in range(steps)]
