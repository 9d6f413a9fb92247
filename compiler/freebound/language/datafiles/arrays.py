"""numpy and scipy arrays as stored data, and the checks that all stored data passes."""

import math
import sys
from fractions import Fraction
from typing import Any

import numpy as np

from freebound_runtime.base import limits
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.libraries import if_imported
from freebound_runtime.base.scalars import rational, spelled
from freebound_runtime.problems.finite.data import Stored
from freebound_runtime.problems.finite.sources import require_dense_limit


def is_array(value: Any) -> bool:
    """Whether it is a sparse matrix, or an array of numbers with at least one axis."""
    if _is_sparse(value):
        return True
    if not hasattr(value, "__array__") or type(value).__module__.startswith("sympy"):
        return False
    array = np.asarray(value)
    return array.ndim > 0 and array.dtype.kind not in "OU"


def _is_sparse(value: Any) -> bool:
    sparse = if_imported("scipy.sparse")
    return bool(sparse and sparse.issparse(value))


def from_array(value: Any) -> Stored:
    """A copy in which every number means itself."""
    if not _is_sparse(value):
        if np.ma.is_masked(value) if "numpy.ma" in sys.modules else False:
            raise InputError("has masked entries; fill them first")
        array = np.asarray(value)
        require_shape(array.shape)
        return Stored(array.shape, _exact_copy(array))
    require_shape(value.shape)
    rows = (value if value.ndim == 2 else value.reshape(1, -1)).tocsr(copy=True)
    rows.sum_duplicates()
    places = np.repeat(np.arange(rows.shape[0]) * rows.shape[1], np.diff(rows.indptr)) + rows.indices
    return Stored(tuple(map(int, rows.shape)), _exact_copy(rows.data), places.astype(np.int64))


def require_shape(shape: tuple[int, ...]) -> None:
    if len(shape) > 2:
        raise InputError(f"has {len(shape)} axes, but a vector has one and a matrix two")
    if min(shape, default=1) < 1:
        raise InputError("is empty")
    if max(shape, default=1) > limits.UNKNOWNS:
        raise InputError(f"has {max(shape):,} rows or columns, past the limit of {limits.UNKNOWNS:,}")


def _exact_copy(array: Any) -> Any:
    """Flat doubles, or text where a double would round some entry."""
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind not in "biuf":
        raise InputError(f"holds {'complex numbers' if array.dtype.kind == 'c' else array.dtype}, not real numbers")
    with np.errstate(all="ignore"):
        doubles = array.astype(np.float64, order="C").ravel()
    if array.dtype.kind in "iu" and abs(doubles).max(initial=0) >= 2**53:
        return np.array([str(entry) for entry in array.ravel().tolist()], object)
    if array.dtype.itemsize > 8 and not np.array_equal(doubles, array.ravel(), equal_nan=True):
        texts = [spelled(Fraction(*v.as_integer_ratio())) if np.isfinite(v) else str(v) for v in array.ravel()]
        return np.array(texts, object)
    return doubles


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
