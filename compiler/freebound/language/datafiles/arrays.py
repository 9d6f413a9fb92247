"""The shapes of stored data, and the checks that all of it passes."""

import math

import numpy as np

from freebound_runtime.base import limits
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import rational, spelled
from freebound_runtime.problems.finite.sources import require_dense_limit
from freebound_runtime.problems.stored import Stored


def require_shape(shape: tuple[int, ...]) -> None:
    if len(shape) > 2:
        raise InputError(f"has {len(shape)} axes, but a vector has one and a matrix two")
    if min(shape, default=1) < 1:
        raise InputError("is empty")
    if max(shape, default=1) > limits.UNKNOWNS:
        raise InputError(f"has {max(shape):,} rows or columns, past the limit of {limits.UNKNOWNS:,}")


def from_triples(shape: tuple[int, int], triples: list[tuple[int, int, str]]) -> Stored:
    """A sparse matrix from rows and columns, counted from 0, and numerals. Those at one place add up."""
    entries: dict[int, str] = {}
    for row, column, text in triples:
        place = row * shape[1] + column
        entries[place] = spelled(rational(entries[place]) + rational(text)) if place in entries else text
    places = sorted(entries)
    return Stored(shape, np.array([entries[place] for place in places], object), np.array(places, np.int64))


def dense(stored: Stored) -> Stored:
    if stored.places is None:
        return stored
    if math.prod(stored.shape) > limits.UNKNOWNS:
        raise InputError(f"has more than {limits.UNKNOWNS:,} entries, the limit")
    values = np.full(math.prod(stored.shape), "0" if stored.is_text else 0.0, stored.values.dtype)
    values[stored.places] = stored.values
    return Stored(stored.shape, values)


def as_kind(stored: Stored, axes: int) -> Stored:
    """One row or one column as a vector, and a single number as a matrix of size 1."""
    count = math.prod(stored.shape)
    if axes == 1 and len(stored.shape) != 1 and count == max(stored.shape, default=1):
        return Stored((count,), dense(stored).values)
    if axes == 2 and len(stored.shape) < 2 and count == 1:
        return Stored((1, 1), stored.values)
    if len(stored.shape) != axes:
        found = " × ".join(map(str, stored.shape))
        wanted = "one row or one column" if axes == 1 else "a square matrix"
        raise InputError(f"must be {wanted}, but has {found} entries")
    if axes == 2 and stored.places is None:
        require_dense_limit(min(stored.shape))
    return stored


def require_finite(stored: Stored, infinite: bool = False) -> None:
    """With `infinite`, an entry may be an infinity, but still not NaN or a number too large for a double."""
    doubles = stored.values
    if stored.is_text:
        doubles = np.array([_double(text) for text in stored.values], float)
    fine = ~np.isnan(doubles) if infinite else np.isfinite(doubles)
    if not fine.all():
        k = int(np.argmin(fine))
        shown = str(stored.values[k]).replace("nan", "NaN")[:40]
        raise InputError(f"{stored.entry_name(k)} is {shown}, which is not a finite number of double size")


def _double(text: str) -> float:
    try:
        value = float(rational(text) if "/" in text else text)
    except (ValueError, OverflowError):
        return math.nan
    return value if math.isfinite(value) or text in ("inf", "-inf") else math.nan
