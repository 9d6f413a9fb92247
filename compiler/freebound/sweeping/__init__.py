"""One proved solve for each value of some parameters, from one compilation."""

from .running import sweep

__all__ = ["sweep"]
