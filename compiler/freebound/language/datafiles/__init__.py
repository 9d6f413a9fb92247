"""Data files in the formats that users hold. Text means its decimals, and binary data its doubles."""

from .reading import read, read_point, read_problem

__all__ = ["read", "read_point", "read_problem"]
