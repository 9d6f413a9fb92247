"""What a file of named arrays holds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened


@dataclass(frozen=True)
class Archive:
    arrays: Mapping[str, object]  # numpy or sparse arrays, `Stored`s or JSON values; a lone array's name is ""
    texts: Mapping[str, str] = field(default_factory=dict)  # MATLAB's character arrays
    unreadable: Mapping[str, str] = field(default_factory=dict)  # MATLAB's other variables, each with its kind
    is_relay: bool = False  # whether the format itself makes `lower` and `upper` a part of the problem


def require_distinct(names: Iterable[str]) -> None:
    """Of two things with one name, the usual readers keep the last."""
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"holds two things named {shortened(name)!r}; keep one")
        seen.add(name)
