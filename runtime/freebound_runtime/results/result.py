"""What `check` and `solve` return."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import InputError, NotVerifiedError

Verdict = Literal["proved", "refuted", "undecided"]
Status = Literal["verified", "no-solution", "unverified", "excluded"]
Unique = Literal["global", "local", "unproved"]


class _Record:
    """Fields read as attributes or by their JSON keys."""

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]


@dataclass(frozen=True)
class Condition(_Record):
    """A theorem's hypothesis and how it was judged. `refuted` always rests on a witness."""

    name: str
    verdict: Verdict
    detail: str


@dataclass(frozen=True)
class Bounds(_Record):
    """Proved bounds on the nonlinearity's slopes, rounded outward; None where one was not derived."""

    gamma_lower: float | None = None
    gamma_upper: float | None = None
    tau: float | None = None

    def to_dict(self) -> dict[str, float | None]:
        return {key: _plain(value) for key, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Box(_Record):
    """One enclosure among several."""

    lo: Array
    hi: Array


class _Shown:
    def __repr__(self) -> str:
        from . import text

        return text.plain(self)

    def _repr_html_(self) -> str:
        from . import notebook

        return notebook.html(self)


@dataclass(repr=False)
class Report(_Shown):
    """The derived bounds and each condition's verdict. `guaranteed` says that some theorem promises a solution."""

    bounds: Bounds = field(default_factory=Bounds)
    conditions: list[Condition] = field(default_factory=list)
    guaranteed: bool = False
    reason: str = ""
    _formulas: list[str] = field(default_factory=list)  # the model, in LaTeX

    def _verdict(self, name: str) -> Verdict | None:
        return next((condition.verdict for condition in self.conditions if condition.name == name), None)

    def to_dict(self) -> dict[str, Any]:
        return {
            "bounds": self.bounds.to_dict(),
            "conditions": _plain(self.conditions),
            "guaranteed": self.guaranteed,
            "reason": self.reason,
        }


@dataclass(repr=False, eq=False)
class Result(_Shown):
    """The outcome of a solve. The fields are those of the JSON object, with None for an absent key."""

    status: Status
    reason: str
    encloses: Literal["discrete", "continuous", "solution"] = "solution"
    unique: Unique = "unproved"
    approximation: Array | None = None
    names: list[str] | None = None
    grid: dict[str, Array] | None = None
    scheme: str | None = None
    contact: list[dict[str, Any]] | None = None
    contact_nodes: dict[str, int] | None = None
    free_boundaries: list[list[float]] | None = None
    undecided_contact: list[list[float]] | None = None
    discretization_error_estimate: float | None = None
    discretization_error_bound: float | None = None
    bounds: Bounds = field(default_factory=Bounds)
    conditions: list[Condition] = field(default_factory=list)
    iterations: int = 0
    converged: bool = False
    solver_iterations: int = 0
    residual: float | None = None
    distance: list[float] | None = None
    worst_component: int | str | None = None
    solutions: list[Box] | None = None
    continua: list[dict[str, Any]] | None = None
    complete: bool | None = None
    model: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)  # those that override the model's
    _box: Box | None = None
    _unknown: str = "u"  # a differential problem's unknown function
    _history: list[float] = field(default_factory=list)  # the largest radius before each refinement step, and after
    _witness: dict[str, Any] = field(default_factory=dict)  # what a certificate needs; "theorem" names the proof
    _obstacles: dict[str, Array] = field(default_factory=dict)  # "lower" and "upper", for pictures
    _resting: NDArray[np.int8] | None = None  # per node: -1 proved on the lower obstacle, 1 on the upper, else 0
    _tube: Callable[[Any], tuple[float, float]] | None = None
    _data: dict[str, Any] = field(default_factory=dict)  # the arrays and files that the model refers to
    _formulas: list[str] = field(default_factory=list)

    def _enclosure(self) -> Box:
        if self.status != "verified" or self._box is None:
            raise NotVerifiedError(f"there is no enclosure, since the result is {self.status}: {self.reason}")
        return self._box

    @property
    def lo(self) -> Array:
        return self._enclosure().lo

    @property
    def hi(self) -> Array:
        return self._enclosure().hi

    @property
    def max_radius(self) -> float:
        """Half the largest width of the enclosure, rounded up."""
        return largest_radius(self.lo, self.hi)

    def at(self, t: Any) -> tuple[float, float]:
        """Bounds on the differential problem's solution at any point of the domain."""
        self._enclosure()
        if self._tube is None:
            raise InputError("only a result of solve(..., continuous=True) encloses the solution between the nodes")
        return self._tube(t)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A matplotlib figure of the result, saved as .png, .svg or .pdf when `path` is given."""
        from . import plots

        return plots.plot(self, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as .csv, .npz or .json."""
        from . import saving

        saving.save(self, path)

    def _items(self) -> Iterator[tuple[str, Any]]:
        for key, value in vars(self).items():
            if key == "approximation" and self.status == "verified":
                yield from {"max_radius": self.max_radius, "lo": self.lo, "hi": self.hi}.items()
            if value is not None and not key.startswith("_"):
                yield key, value

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return self._plain([key for key, _ in self._items()])

    def _plain(self, keys: list[str]) -> dict[str, Any]:
        return {key: _plain(getattr(self, key)) for key in keys}


def largest_radius(lo: Array, hi: Array) -> float:
    width = float(np.max(hi - lo, initial=0.0))
    return math.nextafter(width / 2, math.inf) if width else 0.0


def _plain(value: Any) -> Any:
    """`value` in JSON's types, with null for a number that is not finite."""
    if isinstance(value, Bounds):
        return value.to_dict()
    if isinstance(value, _Record):
        return _plain(vars(value))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
