"""The hypotheses of the theorems on finite problems, judged."""

from ..result import Report
from .system import FiniteSystem


def check(system: FiniteSystem) -> Report:
    return Report(reason="No theorem guarantees a solution.")


def global_uniqueness(report: Report) -> str | None:
    """The property, proved throughout the bounds, that leaves room for at most one solution."""
    names = ("m-matrix", "positive-definite", "p-matrix")
    return next((name for name in names if report._verdict(name) == "proved"), None)
