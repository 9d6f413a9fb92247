"""numpy, scipy and pandas arrays as stored data, in which every entry keeps its exact value."""

from decimal import Decimal
from fractions import Fraction
from typing import Protocol, TypeGuard

import numpy as np
from numpy.typing import NDArray

from freebound_runtime.base.arrays import Integers
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.libraries import if_imported
from freebound_runtime.base.scalars import binary_value, spelled
from freebound_runtime.problems.parameters import plain_array
from freebound_runtime.problems.stored import Stored, Values

from .arrays import require_shape
from .labels import Labelled


class _Coordinates(Protocol):
    row: NDArray[np.int64]
    col: NDArray[np.int64]
    data: NDArray[np.generic]


class _SparseArray(Protocol):
    shape: tuple[int, ...]

    def reshape(self, rows: int, columns: int, /) -> "_SparseArray": ...
    def tocoo(self) -> _Coordinates: ...


def _is_sparse(value: object) -> TypeGuard[_SparseArray]:
    sparse = if_imported("scipy.sparse")
    return bool(sparse and sparse.issparse(value))


def is_array(value: object) -> bool:
    """Whether it is a sparse matrix, or an array of numbers with at least one axis."""
    if _is_sparse(value):
        return True
    if not hasattr(value, "__array__") or type(value).__module__.startswith("sympy"):
        return False
    array = np.asarray(value)
    return array.ndim > 0 and array.dtype.kind not in "OU"


def from_array(value: object) -> Stored:
    """A copy, with the labels of a pandas object."""
    if _is_sparse(value):
        return _from_sparse(value)
    array = plain_array(value)
    require_shape(array.shape)
    values = _exact_copy(array)
    pandas = if_imported("pandas")
    if not (pandas and isinstance(value, pandas.Series | pandas.DataFrame)):
        return Stored(array.shape, values)
    if array.ndim == 2 and len(set(value.dtypes)) > 1:
        as_given, as_joined = value.astype(object).to_numpy(), array.astype(object)
        if ((as_given != as_joined) & (array == array)).any():
            raise InputError("has columns of several types, and joining them would round an entry; give them one type")
    rows, *columns = ([] if _is_default(axis, pandas.RangeIndex) else [*map(str, axis)] for axis in value.axes)
    return Labelled(array.shape, values, None, rows, columns[0] if columns else ())


def _is_default(axis: object, range_index: type) -> bool:
    """Whether pandas only counts the rows upwards."""
    return isinstance(axis, range_index) and getattr(axis, "step", 0) > 0


def _exact_copy(array: NDArray[np.generic]) -> Values:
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
        return np.array([spelled(binary_value(v)) if np.isfinite(v) else str(v) for v in array.ravel()], object)
    return doubles


def _from_sparse(value: _SparseArray) -> Stored:
    require_shape(value.shape)
    matrix = value if len(value.shape) == 2 else value.reshape(1, -1)
    shape, entries = (int(matrix.shape[0]), int(matrix.shape[1])), matrix.tocoo()
    places = entries.row.astype(np.int64) * shape[1] + entries.col
    values = _exact_copy(entries.data)
    if not (np.diff(places) > 0).all():
        order = np.argsort(places, kind="stable")
        places, values = places[order], values[order]
    starts = np.flatnonzero(np.diff(places, prepend=-1))
    if len(starts) == len(places):
        return Stored(shape, values, places)
    if entries.data.dtype.kind == "b":
        raise InputError("repeats an entry of type bool, which may mean 1 or 2; call sum_duplicates() or astype(int)")
    return Stored(shape, _sums(values, starts), places[starts])


def _sums(values: Values, starts: Integers) -> Values:
    """The exact sum of each run of values that begins at one of `starts`. scipy's sums would round or overflow."""
    stops = np.append(starts[1:], len(values))
    if values.dtype == object:
        texts = values[starts]
        inexact = stops - starts > 1
    else:
        sums, inexact = _rounded_sums(values.astype(float), starts, stops)
        if not inexact.any() or not np.isfinite(sums).all():  # the caller refuses what is not finite
            return sums
        distinct, index = np.unique(sums, return_inverse=True)
        texts = np.array([str(Decimal(value)) for value in distinct.tolist()], object)[index]
    for k in np.flatnonzero(inexact):
        terms = values[starts[k] : stops[k]].tolist()
        is_finite = not any(term in ("inf", "-inf", "nan") for term in terms)
        texts[k] = spelled(sum(map(Fraction, terms), Fraction(0))) if is_finite else "nan"
    return texts


def _rounded_sums(
    values: NDArray[np.float64], starts: Integers, stops: Integers
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Each run's sum in doubles, and whether some step of it was rounded.

    For |a| ≥ |b| and s = fl(a + b), the difference s − a is a double (Dekker, 1971). So s = a + b if and only if
    fl(s − a) = b and fl(s − b) = a, whichever is the larger.
    """
    sums, inexact = values[starts], np.zeros(len(starts), bool)
    runs, step = np.flatnonzero(stops - starts > 1), 1
    while len(runs):
        before, term = sums[runs], values[starts[runs] + step]
        with np.errstate(all="ignore"):
            after = before + term
            inexact[runs] |= (after - before != term) | (after - term != before)
        sums[runs] = after
        step += 1
        runs = runs[starts[runs] + step < stops[runs]]
    return sums, inexact
