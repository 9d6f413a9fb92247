"""Proved bounds on the range of a formula over a box, which may be unbounded."""

from freebound_runtime.ranges.driver import Range, bound, is_defined
from freebound_runtime.ranges.problem import Witness

__all__ = ["Range", "Witness", "bound", "is_defined"]
