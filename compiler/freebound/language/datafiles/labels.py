"""Numbers whose rows or columns carry labels. The labels set the order, or must agree with it."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened, suggestion
from freebound_runtime.problems.stored import Stored


@dataclass(frozen=True, eq=False)
class Labelled(Stored):
    rows: Sequence[str] = ()
    columns: Sequence[str] = ()


def along_vector(stored: Stored) -> Sequence[str]:
    """The labels of the entries of one row or one column."""
    if not isinstance(stored, Labelled):
        return ()
    return stored.columns if len(stored.shape) == 2 and stored.shape[0] == 1 < stored.shape[1] else stored.rows


def in_order_of(unknowns: Sequence[str], stored: Stored) -> Stored:
    """A vector that is labelled with the unknowns' names, in their order and without labels. Any other is unchanged."""
    places = order(along_vector(stored), unknowns)
    if places is None or len(places) != len(stored.values):
        return stored
    return Stored(stored.shape, stored.values[places])


def order(labels: Sequence[str], unknowns: Sequence[str]) -> list[int] | None:
    """Where each unknown stands; None if the labels are of another kind, so that their places count."""
    if not unknowns or len(labels) != len(unknowns):
        return None
    spellings = (list(labels), list(unknowns)), ([*map(_loosely, labels)], [*map(_loosely, unknowns)])
    for given, wanted in spellings:
        places = {label: k for k, label in enumerate(given)}
        if len(places) == len(given) and places.keys() == set(wanted):
            return [places[name] for name in wanted]
    known = set(wanted)
    if any(label in known and label != name for label, name in zip(given, wanted, strict=True)):
        if stray := next((label for label, loose in zip(labels, given, strict=True) if loose not in known), None):
            raise InputError(f"{shortened(stray)!r} is not one of the unknowns{suggestion(stray, unknowns)}")
        raise InputError("names the unknowns in another order than the model, and not each of them once")
    return None


def require_one_order(data: Mapping[str, Stored]) -> None:
    """A model's arrays are read by position, so their labels must not pair the entries in another way.

    Numbered labels must count upwards, unless the matrix has both its rows and its columns in that other order.
    """
    lists = [(key, "its entries", along_vector(stored)) for key, stored in data.items() if key != "matrix"]
    matrix, shared_turns = data.get("matrix"), None
    if isinstance(matrix, Labelled):
        lists = [("matrix", "its rows", matrix.rows), ("matrix", "its columns", matrix.columns), *lists]
        shared_turns = _turns(matrix.rows) if _turns(matrix.rows) == _turns(matrix.columns) else None
    for (first_key, first_part, first), (key, part, labels) in itertools.combinations(lists, 2):
        if (label := _misplaced(first, labels)) is not None:
            other = first_part if key == first_key else f"`{first_key}`"
            cause = f"names {part} in another order than {other}, as {shortened(label)!r} shows"
            raise InputError(f"{cause}; sort them alike", key)
    for key, _, labels in lists:
        require_counting_order(labels, key, shared_turns)


def require_rows_like_columns(data: Mapping[str, Stored]) -> None:
    """Under the headings c, a, b, rows without labels may belong to c, a, b or to a, b, c. A labelled vector tells."""
    matrix = data.get("matrix")
    if not isinstance(matrix, Labelled) or matrix.rows:
        return
    headings = [heading.casefold() for heading in matrix.columns]
    if not all(len(heading) == 1 and heading.isalpha() for heading in headings) or headings == sorted(headings):
        return
    codes = sorted(map(ord, headings))
    is_alphabet = codes == list(range(codes[0], codes[0] + len(codes)))
    if is_alphabet and not any(along_vector(stored) for key, stored in data.items() if key != "matrix"):
        cause = f"has its columns in the order {shortened(', '.join(matrix.columns))}, and its rows have no labels"
        raise InputError(f"{cause}; label the rows, or sort the columns", "matrix")


def require_counting_order(labels: Sequence[str], key: str | None = None, wanted: list[int] | None = None) -> None:
    """Refuse x1, x10, x2, as an alphabetical listing has them, where only the places can count."""
    turns = _turns(labels)
    for label, turn, expected in zip(labels, turns or (), wanted or itertools.count(), strict=False):
        if turn != expected:
            raise InputError(f"lists {shortened(label)!r} out of turn; sort by number, or remove the labels", key)


def _turns(labels: Sequence[str]) -> list[int] | None:
    """[1, 0, 2] for x2, x1, x3 or for 1, 0, 2. None unless the labels are one stem with consecutive numbers."""
    parts = [re.fullmatch(r"([^\W\d]*)([0-9]{1,9})", _loosely(label)) for label in labels if not _has_sign(label)]
    counts = [int(part[2]) for part in parts if part]
    if not counts or len(counts) != len(labels) or len({part[1] for part in parts if part}) > 1:
        return None
    first = min(counts)
    turns = [count - first for count in counts]
    return turns if sorted(turns) == list(range(len(turns))) else None


def _has_sign(label: str) -> bool:
    """Whether it is a value such as -1 or 0.5, which counts nothing."""
    return bool(re.match(r"-\d|\d*\.\d", label))


def _misplaced(first: Sequence[str], second: Sequence[str]) -> str | None:
    """A name that stands once in each list, at different places. Lists that are both numbered may start anywhere."""
    if len(first) != len(second) or (_turns(first) and _turns(first) == _turns(second)):
        return None
    for spell in (str, _loosely):
        places = {spell(label): k for k, label in enumerate(first)}
        if len(places) == len(first) == len(set(map(spell, second))):
            for k, label in enumerate(second):
                if places.get(spell(label), k) != k:
                    return label
    return None


def _loosely(name: str) -> str:
    """One spelling of x_1, X1, x[1] and x(1)."""
    return "".join(filter(str.isalnum, name)).casefold()
