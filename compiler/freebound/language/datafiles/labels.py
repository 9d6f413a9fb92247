"""Numbers that carry the names of the unknowns, and so may come in any order."""

import re
from collections.abc import Sequence
from typing import Any

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened, suggestion
from freebound_runtime.results.result import Result

from ..finite_values import element_name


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


def require_counting_order(labels: Sequence[str]) -> None:
    """Refuse x1, x10, x2, as an alphabetical listing has them, where only the places can count."""
    parts = [re.fullmatch(r"([^\W\d]+)([0-9]{1,9})", _loosely(label)) for label in labels]
    counts = [int(part[2]) for part in parts if part]
    if len(counts) == len(labels) and len({part[1] for part in parts if part}) == 1:
        first = min(counts)
        if counts != sorted(counts) == list(range(first, first + len(counts))):
            early = next(label for k, label in enumerate(labels) if counts[k] != first + k)
            raise InputError(f"lists {shortened(early)!r} out of turn; sort the rows by number, or remove their labels")


def _loosely(name: str) -> str:
    """One spelling of x_1, X1, x[1] and x(1)."""
    return "".join(filter(str.isalnum, name)).casefold()


def unwrapped(point: Any, unknowns: Sequence[str]) -> Any:
    """The numbers in a result of freebound or of scipy.optimize, in a dict by unknown, or in a pandas Series."""
    if isinstance(point, Result):
        if point.approximation is None:
            raise InputError(f"is a result with the status {point.status}, which holds no point")
        return point.approximation
    if isinstance(point, dict) and hasattr(point, "x"):
        return point.x
    if isinstance(point, dict):
        if (places := order([*map(element_name, point)], unknowns)) is None:
            names = shortened(", ".join(unknowns), 200)
            raise InputError(f"must give one value for each of {names}" if names else "must be a list or an array")
        values = list(point.values())
        return [values[k] for k in places]
    if hasattr(point, "iloc") and point.ndim == 1:
        places = order([key if isinstance(key, str) else "" for key in point.index], unknowns)
        return point if places is None else point.iloc[places]
    return point
