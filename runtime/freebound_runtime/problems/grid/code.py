"""The record in which an emitted module hands its functions to the runtime."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from freebound_runtime.problems.parameters import Declaration

from .rows import Rows
from .schemes import Scheme

Formula = Callable[..., Any]


@dataclass(frozen=True)
class GridCode:
    model: str
    unknown: str
    axes: tuple[str, ...]
    n: tuple[int, ...]
    scheme: Scheme
    parameters: Declaration
    constants: Formula
    domain: Formula
    coordinates: Formula
    linearize: Formula
    row_value: Formula
    residual: Formula
    row_range: Formula
    slopes: Formula
    jacobian: Formula
    verification_step: Formula
    refinement_sweep: Formula
    frozen_sweep: Formula
    lower: Formula | None
    upper: Formula | None
    start: Formula | None
    given: dict[tuple[int, int], tuple[Formula, str]]  # by axis and end: the value, and its key in the model
    presumed: Sequence[tuple[int, bool, str, str]]  # a constant's place in `c`, whether it is 0, its text, and its key
    regions: Sequence[Rows]  # the interior comes first
    g: Formula  # of the coordinates, u and its first derivatives
    g_slopes: Sequence[Formula]  # in u, then in each first derivative
    g_guard: Formula | None
    diffusion_ratio: Formula | None  # the coefficient of u_yy over that of u_xx, unless it is 1
    in_standard_form: bool  # the interior rows are second differences with constant weights, plus h²g
    is_linear: bool
    is_steep: bool  # g holds a root of u
    has_jumps: bool

    @property
    def is_linear_system(self) -> bool:
        """Whether the rows are linear, and there is no obstacle."""
        return self.is_linear and not (self.lower or self.upper)

    @property
    def has_given_ends(self) -> bool:
        return len(self.regions) == 1
