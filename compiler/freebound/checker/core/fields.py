"""The values in a certificate, each checked for its type."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, TypeVar

from freebound_runtime.base.errors import InputError, Unproved
from freebound_runtime.base.scalars import shortened

from .numbers import Number, between, fmpq

T = TypeVar("T")
LARGEST = 5_000_000  # nodes, unknowns or entries of a matrix that is given by formulas
SIDES = {"lower": -1, "upper": 1}
_FRACTION = re.compile(r"-?[0-9]+(/0*[1-9][0-9]*)?")
_KINDS = {dict: "an object", list: "a list", str: "a string", int: "a whole number", bool: "true or false"}


def typed(value: Any, kind: type[T], key: str) -> T:
    if type(value) is not kind:
        raise InputError("is missing" if value is None else f"must be {_KINDS[kind]}", key)
    return value


def field(table: Mapping[str, Any], key: str, kind: type[T], default: T | None = None) -> T:
    return typed(table.get(key, default), kind, key)


def choice(value: Any, known: Collection[T], key: str) -> T:
    for option in known:
        if type(value) is type(option) and value == option:
            return option
    raise InputError("is missing" if value is None else f"must be one of {', '.join(map(str, known))}", key)


def index(value: Any, count: int, key: str) -> int:
    if not 0 <= typed(value, int, key) < count:
        raise Unproved(f"an index in `{key}` is out of range")
    return int(value)


def number(value: Any, key: str) -> Number:
    """A double, which means itself, or a string such as "-1/3"."""
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return fmpq(*value.as_integer_ratio())
    if type(value) is str and _FRACTION.fullmatch(value):
        return fmpq(value)
    raise InputError('must hold only finite numbers, or fractions such as "1/3"', key)


def sized(value: Any, count: int, key: str) -> list[Any]:
    if len(typed(value, list, key)) != count:
        raise Unproved(f"`{key}` has {len(value):,} entries where the model needs {count:,}")
    return list(value)


def numbers(value: Any, count: int, key: str) -> list[Number]:
    return [number(entry, key) for entry in sized(value, count, key)]


def box(table: Any, shape: tuple[int, ...], key: str) -> list[Number]:
    """The intervals from `lo` to `hi`, row by row. Their ends are doubles, so that a result holds them exactly."""
    ends = []
    for name in ("lo", "hi"):
        entries = sized(typed(table, dict, key).get(name), shape[0], name)
        entries = [entry for row in entries for entry in sized(row, shape[1], name)] if shape[1:] else entries
        if not all(abs(x) <= 2**53 if type(x) is int else type(x) is float and math.isfinite(x) for x in entries):
            raise InputError("must hold only finite doubles", name)
        ends.append([number(entry, name) for entry in entries])
    if not all(lo <= hi for lo, hi in zip(*ends, strict=True)):
        raise Unproved("`lo` exceeds `hi`")
    return list(map(between, *ends))


def runs(contact: list[Any], count: int) -> Iterator[tuple[int, int, int]]:
    """The side of the obstacle, the first node and the last."""
    for run in contact:
        side = SIDES[choice(typed(run, dict, "contact").get("obstacle"), SIDES, "obstacle")]
        last = index(run.get("last"), count, "contact")
        yield side, index(run.get("first"), last + 1, "contact"), last


def require_agreement(certificate: Mapping[str, Any], key: str, own: Any) -> None:
    """`n` and `scheme` are the model's own, unless they are listed as overrides."""
    if own is not None and own != certificate.get(key) and key not in field(certificate, "overrides", list, []):
        raise Unproved(f"`{key}` is not the model's own, and is not listed in `overrides`")


def require_keys(spec: Mapping[str, Any], known: Collection[str]) -> None:
    for key in spec.keys() - {*known, "lower", "upper", "start", "parameters", "definitions"}:
        raise InputError(f"has the unknown key {shortened(key)!r}", "model")
