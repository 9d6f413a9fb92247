"""A finite complementarity problem as the solvers and the general proofs see it.

Find x with lower ≤ x ≤ upper such that fᵢ(x) ≥ 0 where xᵢ is at its lower bound, fᵢ(x) ≤ 0 where it is at its upper
bound, and fᵢ(x) = 0 between. Every enclosure holds for the exact data, and for every value of an interval parameter.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from freebound_runtime.base.arrays import Array
from freebound_runtime.interval import Exact, Interval
from freebound_runtime.interval.matrices import IntervalMatrix, Matrix
from freebound_runtime.problems.subject import Subject


@dataclass(frozen=True)
class RationalLCP:
    """f(x) = Mx + q in exact numbers; None is an infinite bound."""

    matrix: list[list[Fraction]]
    q: list[Fraction]
    lower: list[Fraction | None]
    upper: list[Fraction | None]


class System(Protocol):
    @property
    def subject(self) -> Subject:
        """Which problem this is. Every claim about it carries this."""

    @property
    def size(self) -> int: ...

    @property
    def names(self) -> list[str] | None:
        """The unknowns' names, where the model gives any."""

    @property
    def lower(self) -> Interval:
        """Encloses each lower bound; both ends are -inf where there is none."""

    @property
    def upper(self) -> Interval:
        """Encloses each upper bound; both ends are inf where there is none."""

    @property
    def start(self) -> Array | None: ...

    @property
    def is_linear(self) -> bool:
        """Whether f is affine, so that `slopes` is the same on every box."""

    def values(self, x: Array) -> Array:
        """f(x) in plain doubles; NaN where it is not defined."""

    def jacobian(self, x: Array) -> Matrix:
        """f′(x) in plain doubles. The caller must not change it."""

    def enclose(self, box: Interval) -> Interval:
        """Encloses f on the box. A row is NaN unless it is proved to be defined there."""

    def residual(self, x: Array, tail: Interval | None = None) -> Interval:
        """Encloses f(x + tail) for a tiny tail, with the linear part formed without error."""

    def slopes(self, box: Interval) -> IntervalMatrix:
        """Holds a matrix J with f(y) − f(z) = J(y − z) for any two points of the box, which may be unbounded.

        Entries may be infinite. A row holds NaN unless its function is proved defined and continuous on the box.
        """

    def rational(self) -> RationalLCP | None:
        """The exact dense data, if f is affine with rational coefficients and bounds. Costs n² fractions."""

    def exact_values(self, x: list[Fraction]) -> list[Exact]:
        """Encloses f at a rational point."""

    def exact_bounds(self) -> tuple[list[Exact | None], list[Exact | None]]:
        """Encloses the lower and the upper bounds, with None for an infinite one."""
