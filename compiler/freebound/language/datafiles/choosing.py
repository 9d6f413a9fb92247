"""The array or the column that a model's key wants from a data file."""

import contextlib
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened, suggestion
from freebound_runtime.problems.stored import Stored

from . import labels
from .archive import Archive
from .arrays import dense
from .contents import as_stored, contents
from .labels import Labelled
from .tables import Sheet, without_numbering

USUAL_NAMES = {
    "matrix": ("M", "matrix"),
    "q": ("q",),
    "lower": ("lower", "lb"),
    "upper": ("upper", "ub"),
    "start": ("start", "x0"),
    "point": ("approximation", "point", "solution", "x", "z", "u"),
}
INDEX_HEADINGS = ("i", "j", "k", "n", "no", "nr", "id", "idx", "index", "row", "node", "unknown", "variable")
SLACK_HEADINGS = ("w", "f", "s", "slack", "residual", "multiplier", "dual")


@contextlib.contextmanager
def within(path: Path) -> Iterator[None]:
    """Name the file in errors."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.key, str(path)) from None
    except MemoryError:
        raise InputError("is too large for this machine's memory", file=str(path)) from None


def named_like(names: Collection[str], key: str) -> list[str]:
    """Those of the names by which files usually know this key, the best first. Case is free, but Q is no q."""
    exact = [usual for usual in USUAL_NAMES[key] if usual in names]
    alike = [name for usual in USUAL_NAMES[key] for name in names if key != "q" and name.lower() == usual.lower()]
    return list(dict.fromkeys([*exact, *alike]))


def read(
    path: Path, key: str, name: str | None = None, unknowns: Sequence[str] = (), states_bounds: bool = True
) -> Stored:
    """The array or the column called `name`, or by default the only one, or the one that is named like the key.

    A file that labels its numbers with the `unknowns` may list them in any order. Other labels stay with the result.
    `states_bounds` tells whether the model has a `lower` or an `upper` of its own.
    """
    with within(path):
        found = contents(path)
        if isinstance(found, Sheet):
            return _matrix(found, name) if key == "matrix" else vector(found, key, name, unknowns)
        if found.is_relay and key == "q" and not states_bounds:
            advice = "read `lower` and `upper` from this file too, or state the bounds that you want"
            raise InputError(f"is a relay problem, whose bounds the model would leave out; {advice}")
        if unknowns and name is None and set(unknowns) == set(found.arrays):
            return as_stored([found.arrays[unknown] for unknown in unknowns])
        return array(found, key, name)


def array(archive: Archive, key: str, name: str | None = None) -> Stored:
    others = {**dict.fromkeys(archive.texts, "text"), **archive.unreadable}
    for other in named_like(others, key) if name is None else others.keys() & {name}:
        raise InputError(f"its {other} is a MATLAB {others[other]}, not an array of numbers")
    chosen = _chosen(archive.arrays, key, name)
    stored = as_stored(archive.arrays[chosen])
    for rival in named_like(archive.arrays, key) if name is None and key != "point" else ():
        is_count = rival == "m"  # beside M, this is a number of rows
        if rival != chosen and not is_count and not are_equal(stored, as_stored(archive.arrays[rival])):
            raise InputError(f"holds both {chosen} and {rival}, which differ; keep one")
    return stored


def are_equal(first: Stored, second: Stored) -> bool:
    return bool(np.array_equal(dense(first).values, dense(second).values))


def _chosen(names: Collection[str], key: str, name: str | None) -> str:
    if name is not None:
        fitting = [name] if name in names else []
    else:
        is_for_another_key = any(named_like(names, other) for other in USUAL_NAMES if other not in (key, "point"))
        is_alone = len(names) == 1 and (key == "point" or not is_for_another_key)
        fitting = list(names) if is_alone else named_like(names, key)
    if fitting:
        return fitting[0]
    listed = shortened(", ".join(names), 200) or "no named array"
    advice = suggestion(name, names) if name else "" if key == "point" else '; choose one with name = "…"'
    wanted = name or ("x" if key == "point" else USUAL_NAMES[key][0])
    raise InputError(f"has nothing named {wanted!r}; it holds {listed}{advice}")


def _matrix(sheet: Sheet, name: str | None) -> Stored:
    if name is not None:
        raise InputError(f"is one table, so it has no matrix named {name!r}; leave `name` out")
    if [word.lower()[:3] for word in sheet.headings[:2]] in (["i", "j"], ["row", "col"]) and len(sheet.headings) == 3:
        raise InputError("lists rows, columns and values; save such a matrix in the Matrix Market format")
    if sheet.blank and len(sheet.cells) > len(sheet.headings):
        raise InputError(f"the column {shortened(sheet.blank[0])!r} has no values; write 0 for a zero")
    cells = without_numbering(sheet.cells)
    matrix = Labelled(cells.shape, cells.ravel(), None, sheet.labels, sheet.headings[-cells.shape[1] :])
    labels.require_one_order({"matrix": matrix})
    return matrix


def vector(sheet: Sheet, key: str, name: str | None, unknowns: Sequence[str]) -> Stored:
    """The column that is meant. Where the table is one row, or no column stands out, all of it."""
    if len(sheet.cells) == 1 and (places := labels.order(sheet.headings, unknowns)) is not None:
        return Stored((len(places),), sheet.cells[0, places])
    column = _column(sheet, key, name)
    if column is None:
        whole = Labelled(sheet.cells.shape, sheet.cells.ravel(), None, sheet.labels, sheet.headings)
        return labels.in_order_of(unknowns, whole)
    is_indexed = column > 0 and sheet.headings[0].lower().strip(".") in INDEX_HEADINGS
    rows = sheet.labels or (sheet.cells[:, 0].tolist() if is_indexed else [])
    return labels.in_order_of(unknowns, Labelled((len(sheet.cells),), sheet.cells[:, column], None, rows))


def _column(sheet: Sheet, key: str, name: str | None) -> int | None:
    cells, headings = sheet.cells, sheet.headings
    if key == "q" and name is None and "q" not in headings:
        headings = ["q" if heading == "Q" else heading for heading in headings]
    usual = named_like(headings, key) if name is None else []
    if sheet.blank and not (name in headings or usual):
        raise InputError(f"the column {shortened(sheet.blank[0])!r} has no values; fill it in or remove it")
    if name is None and 1 in cells.shape and not (len(headings) > 1 and usual and key != "point"):
        return None
    if sheet.doubtful:
        raise InputError(sheet.doubtful)
    if name is None and key in ("point", "start") and _is_a_graph(sheet, key):
        return 1
    if name is None and not usual:
        return None
    chosen = _chosen(headings, key, name)
    column = headings.index(chosen)
    rivals = [chosen] if key == "point" else [chosen, *usual]
    for k, heading in enumerate(headings):
        if heading in rivals and not np.array_equal(cells[:, k], cells[:, column]):
            raise InputError(f"has the columns {chosen} and {heading}, which differ; keep one")
    return column


def _is_a_graph(sheet: Sheet, key: str) -> bool:
    """Whether two headed columns are places that increase and the values there, as t and u are, but not z and w."""
    if len(sheet.headings) != 2:
        return False
    first, second = sheet.headings
    if named_like([first], key) and (key == "start" or second.lower() in SLACK_HEADINGS):
        return False
    return bool((np.diff(sheet.cells[:, 0].astype(float)) > 0).all())
