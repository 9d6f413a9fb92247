"""The array that a model's key, or `verify`, wants from a data file."""

import contextlib
import dataclasses
import os
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import rational, shortened, spelled, suggestion
from freebound_runtime.interval import Interval
from freebound_runtime.problems.finite.data import Stored
from freebound_runtime.problems.finite.stored_numbers import from_stored

from ...syntax.scope import reading
from ..python_values import as_spec
from . import labels
from .arrays import as_kind, dense, from_array, is_array, require_finite
from .contents import as_stored, contents
from .tables import Sheet, without_numbering

_NAMES = {
    "matrix": ("M", "matrix"),
    "q": ("q",),
    "lower": ("lower", "lb"),
    "upper": ("upper", "ub"),
    "start": ("start", "x0"),
    "point": ("approximation", "point", "solution", "x", "z", "u"),
}
_BOUND_LIKE = ("l", "lo", "low", "hi", "up", "xl", "xu", "xmin", "xmax", "lbx", "ubx", "bounds")


@contextlib.contextmanager
def _within(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.key, str(path)) from None
    except MemoryError:
        raise InputError("is too large for this machine's memory", file=str(path)) from None


def _usual(names: Collection[str], key: str) -> str | None:
    """The name by which files usually know this key, in any case, except that Q is no q."""
    spelled_alike = (name for usual in _NAMES[key] for name in names if key != "q" and name.lower() == usual.lower())
    return next((name for name in (*_NAMES[key], *spelled_alike) if name in names), None)


def _chosen(names: Collection[str], key: str, name: str | None) -> str:
    others = {word for other, words in _NAMES.items() if other not in (key, "point") for word in words}
    if name is None and len(names) == 1 and (key == "point" or others.isdisjoint(names)):
        return next(iter(names))
    if (chosen := _usual(names, key) if name is None else name) in names:
        return str(chosen)
    listed = shortened(", ".join(names), 200) or "no named array"
    advice = suggestion(name, names) if name else "" if key == "point" else '; choose one with name = "…"'
    raise InputError(f"has nothing named {name or _NAMES[key][3 * (key == 'point')]!r}; it holds {listed}{advice}")


def read(path: Path, key: str, name: str | None = None, unknowns: Sequence[str] = ()) -> Stored:
    """The array or the column called `name`, or by default the only one, or the one that is named like the key.

    A file that labels its numbers with the `unknowns` may list them in any order.
    """
    with _within(path):
        found = contents(path)
        if isinstance(found, Sheet):
            return _matrix(found, name) if key == "matrix" else _vector(_ordered(found, unknowns), key, name)
        if unknowns and name is None and set(unknowns) == set(found):
            return as_stored([found[unknown] for unknown in unknowns])
        return as_stored(found[_chosen(found, key, name)])


def read_problem(path: Path) -> dict[str, Stored]:
    """M and q, and any bounds and start, by the keys of a model."""
    with _within(path):
        found = contents(path, problem=True)
        assert isinstance(found, dict)
        names = {key: _usual(found, key) for key in _NAMES if key != "point"}
        if not (names["matrix"] and names["q"]):
            held = shortened(", ".join(found), 200) or "one unnamed array"
            raise InputError(f"must hold arrays named M and q, but holds {held}; a model file can name others")
        unread = [name for name in _BOUND_LIKE if name in found and np.size(found[name]) > 1]
        if unread and not (names["lower"] or names["upper"]):
            advice = "name bounds lower and upper, or write a model file that says which arrays to read"
            raise InputError(f"holds an array named {unread[0]}, which may be a bound; {advice}")
        return {key: as_stored(found[name]) for key, name in names.items() if name}


def _stored(cells: Any) -> Stored:
    return Stored(cells.shape, cells.ravel())


def _ordered(sheet: Sheet, unknowns: Sequence[str]) -> Sheet:
    """With one row for each unknown, in their order, if the rows or the columns of a single row are named so."""
    if (order := labels.order(sheet.labels, unknowns)) is not None:
        return dataclasses.replace(sheet, cells=sheet.cells[order], labels=[])
    if len(sheet.cells) == 1 and (order := labels.order(sheet.headings, unknowns)) is not None:
        return Sheet(sheet.cells.T[order], [], [], "")
    return sheet


def _matrix(sheet: Sheet, name: str | None) -> Stored:
    if name is not None:
        raise InputError(f"is one table, so it has no matrix named {name!r}; leave `name` out")
    if sheet.labels != sheet.headings and sorted(sheet.labels) == sorted(sheet.headings):
        raise InputError("names its rows in another order than its columns; sort them alike")
    if [word.lower()[:3] for word in sheet.headings[:2]] in (["i", "j"], ["row", "col"]) and len(sheet.headings) == 3:
        raise InputError("lists rows, columns and values; save such a matrix in the Matrix Market format")
    return _stored(without_numbering(sheet.cells))


def _vector(sheet: Sheet, key: str, name: str | None) -> Stored:
    """Of two columns under headings, such as t and u, the second is meant if the first increases."""
    cells, headings = sheet.cells, sheet.headings
    if key == "q" and name is None and "q" not in headings:
        headings = ["q" if heading == "Q" else heading for heading in headings]
    if sheet.blank and not (name in headings or (name is None and _usual(headings, key))):
        raise InputError(f"the column {shortened(sheet.blank[0])!r} has no values; fill it in or remove it")
    if name is None and (1 in cells.shape and not (len(headings) > 1 and _usual(headings, key) and key != "point")):
        return _stored(cells)
    if sheet.doubtful:
        raise InputError(sheet.doubtful)
    if (
        name is None
        and len(headings) == 2
        and key in ("point", "start")
        and (np.diff(cells[:, 0].astype(float)) > 0).all()
    ):
        return _stored(cells[:, 1])
    if name is None and not _usual(headings, key):
        return _stored(cells)
    return _stored(cells[:, headings.index(_chosen(headings, key, name))])


def read_point(source: Any, names: Sequence[str] | None = None) -> Interval:
    """Another solver's answer, from a path, an array, a list, a dict or a result, as exact numbers in its shape.

    A saved result gives its approximation, or in CSV the middle of its enclosure. A file that labels its numbers
    with `names`, the unknowns', may list them in any order.
    """
    if not isinstance(source, str | os.PathLike):
        with reading("point"):
            source = labels.unwrapped(source, names or ())
            return _enclosed(from_array(source) if is_array(source) else as_stored(_texts(as_spec(source, "point"))))
    path = Path(source)
    with _within(path):
        found = contents(path)
        if isinstance(found, Sheet):
            return _enclosed(_point(_ordered(found, names or ())))
        if names and (set(names) == set(found) or all(isinstance(found.get(name), str) for name in names)):
            return _enclosed(as_stored([found[name] for name in names]))
        return _enclosed(as_stored(found[_chosen(found, "point", None)]))


def _texts(value: Any) -> Any:
    if isinstance(value, list):
        return [_texts(entry) for entry in value]
    return str(value)


def _point(sheet: Sheet) -> Stored:
    labels.require_counting_order(sheet.labels)
    headings = [heading.casefold() for heading in sheet.headings]
    if not {"lo", "hi"} <= set(headings):
        return _vector(sheet, "point", None)
    cells, lo, hi = sheet.cells, headings.index("lo"), headings.index("hi")
    if headings[-1] == "solution":
        cells = cells[cells[:, -1] == cells[0, -1]]
    middles = np.array([spelled((rational(a) + rational(b)) / 2) for a, b in cells[:, [lo, hi]]], object)
    rows = len(set(cells[:, 0])) if lo == 2 else 1
    return _stored(middles.reshape(rows, -1) if len(middles) % rows == 0 else middles)


def _enclosed(stored: Stored) -> Interval:
    stored = as_kind(stored, 1) if len(stored.shape) < 2 or 1 in stored.shape else dense(stored)
    require_finite(stored)
    enclosure = from_stored(stored).enclosure
    return Interval(enclosure.lo.reshape(stored.shape), enclosure.hi.reshape(stored.shape))
