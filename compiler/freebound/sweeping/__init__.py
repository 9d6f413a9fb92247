"""One proved solve for each value of some parameters, from one compilation."""

from .running import UnsavedSweep, sweep
from .table import summary

__all__ = ["UnsavedSweep", "summary", "sweep"]
