"""Proved bounds on the range of a formula over a box, which may be unbounded."""

from freebound_runtime.ranges.driver import Range, bound, is_defined
from freebound_runtime.ranges.problem import AttainedValue

__all__ = ["Range", "AttainedValue", "bound", "is_defined"]
