"""What a result says besides its claims. None of it is proved, and no claim depends on it."""

from dataclasses import dataclass

from freebound_runtime.base.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Diagnostics:
    approximation: Array | None = None  # the best point
    residual: float | None = None  # its largest natural residual
    solver_iterations: int = 0
    iterations: int = 0  # of the refinement
    converged: bool = False
    history: tuple[float, ...] = ()  # the largest radius before each refinement step, and after the last
    error_estimate: float | None = None  # the grid solution's distance from the differential problem's
    warning: str | None = None  # why a proved enclosure may not be the answer that the user came for
