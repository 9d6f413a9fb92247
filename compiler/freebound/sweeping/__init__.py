"""One proved solve for each value of some parameters, from one compilation."""

from .keeping import EarlierRows
from .rows import is_decided
from .running import UnsavedSweep, sweep
from .table import summary

__all__ = ["EarlierRows", "UnsavedSweep", "is_decided", "summary", "sweep"]
