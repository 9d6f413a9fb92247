"""The values of a model's parameters in one solve: the caller's where given, else the model's."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import rational, require_known_parameters, spelled
from freebound_runtime.interval import Exact

Value = Exact | list[Exact]
Choose = Callable[[str, Any], Any]
Declaration = Callable[[Choose], None]


def number(text: str) -> Exact:
    """An emitted module's exact literal."""
    return Exact(rational(text))


def pi() -> Exact:
    return Exact.pi()


class Between:
    """A parameter that is known only to lie between two numbers."""

    def __init__(self, first: Exact, last: Exact) -> None:
        self.first, self.last = first, last


def element(values: list[Exact], index: Exact) -> Exact:
    """The entry of a list parameter, counted from 1."""
    if not (index.is_point and index.lo == int(index.lo) and 1 <= index.lo <= len(values)):
        raise InputError(f"the index {float(index):g} is outside a list of {len(values)} numbers", "parameters")
    return values[int(index.lo) - 1]


class Parameters:
    """The exact value of each parameter. `ranges` holds those that are intervals."""

    def __init__(self, declare: Declaration, given: Mapping[str, Any]) -> None:
        self.values: dict[str, Any] = {}
        self.ranges: dict[str, Exact] = {}
        self._given = given
        declare(self._choose)
        require_known_parameters(given, self.values)

    def _choose(self, name: str, default: Any) -> Value:
        try:
            value = _read(self._given[name]) if name in self._given else default
            if isinstance(value, list) != isinstance(default, list):
                raise InputError("must be a list of numbers" if isinstance(default, list) else "must be one number")
            if isinstance(value, Between):
                value = self.ranges[name] = _hull(value)
            if not all(entry.defined for entry in (value if isinstance(value, list) else [value])):
                raise InputError("is not defined: its formula divides by zero or leaves a function's domain")
        except InputError as error:
            raise InputError(error.cause, f"parameters.{name}") from None
        self.values[name] = value
        return value


def _hull(value: Between) -> Exact:
    if not (value.first.defined and value.last.defined):
        raise InputError("an end of the interval is not defined")
    if value.first.lo > value.last.hi:
        raise InputError(f"the interval's ends are crossed: {float(value.first):g} > {float(value.last):g}")
    return Exact(min(value.first.lo, value.last.lo), max(value.first.hi, value.last.hi))


def _read(value: Any) -> Value | Between:
    if isinstance(value, Mapping):
        ends = value.get("interval")
        if len(value) != 1 or not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError("write a range as { interval = [a, b] }")
        return Between(Exact(rational(ends[0])), Exact(rational(ends[1])))
    if isinstance(value, np.ndarray):
        if value.ndim > 1 or value.dtype.kind not in "iuf" or not np.isfinite(value).all():
            raise InputError("an array must be one row of finite numbers")
        return [Exact(entry) for entry in value.tolist()] if value.ndim else Exact(value.item())
    if isinstance(value, list | tuple):
        return [Exact(rational(entry)) for entry in value]
    return Exact(rational(value))


def as_text(given: Mapping[str, Any]) -> dict[str, Any]:
    """The caller's parameters as a model file would state them, exactly."""

    def text(value: Any) -> Any:
        if isinstance(value, Between):
            return {"interval": [text(value.first), text(value.last)]}
        return [text(entry) for entry in value] if isinstance(value, list) else spelled(value.lo)

    result = {}
    for name, value in given.items():
        try:
            result[name] = text(_read(value))
        except InputError as error:
            raise InputError(error.cause, f"parameters.{name}") from None
    return result
