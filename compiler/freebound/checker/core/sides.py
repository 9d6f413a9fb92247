"""A side is -1 or 1. Multiplying by it turns a statement about the upper side into its mirror image."""

from typing import Generic, NamedTuple, TypeVar

_Each = TypeVar("_Each")

LOWER, UPPER = -1, 1  # of an unknown's bounds, or of the obstacles
START, END = -1, 1  # of an interval: the direction that leads out of it
OBSTACLES = {"lower": LOWER, "upper": UPPER}


class EndPair(NamedTuple, Generic[_Each]):
    """Something at each end of an interval."""

    start: _Each
    end: _Each

    def at(self, side: int) -> _Each:
        return self.start if side == START else self.end


def side_of_index(k: int, count: int) -> int:
    """START for the first of so many, END for the last, and 0 for any other."""
    return START if k == 0 else END if k == count - 1 else 0
