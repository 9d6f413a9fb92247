"""Small records that users read, and their form in JSON."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np


class Keyed:
    """Fields read as attributes or by their JSON keys."""

    def __getitem__(self, key: str) -> object:
        return vars(self)[key]


class Described(ABC):
    """A value whose form in JSON differs from that in Python."""

    @abstractmethod
    def described(self) -> Mapping[str, object]: ...


def plain(value: object) -> object:
    """`value` in JSON's types, with null for a number that is not finite."""
    if isinstance(value, Described):
        return plain(value.described())
    if isinstance(value, Keyed):
        return {key: plain(entry) for key, entry in vars(value).items() if entry is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
