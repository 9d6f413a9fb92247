"""The claims that only finite problems have."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from freebound_runtime.base.arrays import Sides, read_only
from freebound_runtime.interval import Interval
from freebound_runtime.proofs.claims import Box, Claim, Continuum, Exists, Listing, OfSolution

from .region import around, unboxed


@dataclass(frozen=True, eq=False, kw_only=True)
class Continuous(Claim):
    """f is defined and continuous throughout the bounds."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Enclosed(Exists):
    """A solution lies in the enclosure. If `held` is not None, two more things are proved.

    The enclosure holds no other solution. And in some neighbourhood of this one, no other solution has xᵢ on its lower
    bound wherever `held` is -1, and on its upper bound wherever it is 1.
    """

    held: Sides | None = None

    def __post_init__(self) -> None:
        if self.held is not None:
            read_only(self.held)

    @property
    def box(self) -> Interval:
        return unboxed(self.enclosure)

    @property
    def is_alone(self) -> bool:
        """Whether the enclosure holds no other solution, as one without width cannot."""
        return self.held is not None or bool((self.enclosure.lo == self.enclosure.hi).all())


@dataclass(frozen=True, eq=False, kw_only=True)
class Narrowed(Enclosed):
    """An enclosure that an iteration has shrunk. `radii` are the largest radius before each step and after the last."""

    radii: tuple[float, ...]
    converged: bool

    @property
    def steps(self) -> int:
        return len(self.radii) - 1


@dataclass(frozen=True, eq=False)
class SolutionFace(Continuum):
    @functools.cached_property
    def hull(self) -> Interval:
        """A box that holds the continuum."""
        columns = list(zip(*self.vertices, strict=True))
        lo = around([min(column) for column in columns]).lo
        hi = around([max(column) for column in columns]).hi
        for ray in self.rays:
            lo[[entry < 0 for entry in ray]] = -np.inf
            hi[[entry > 0 for entry in ray]] = np.inf
        return Interval(lo, hi)


@dataclass(frozen=True, eq=False, kw_only=True)
class Inventory(Listing):
    """A listing in which no member lies on a continuum, if it is complete.

    Unless `covered` is None, each solution in that box lies in the enclosure of a member. `undecided` asserts nothing:
    it holds the boxes that a search gave up.
    """

    members: tuple[Enclosed, ...] = ()
    continua: tuple[SolutionFace, ...] = ()
    covered: Box | None = None
    undecided: tuple[Box, ...] = ()

    @property
    def is_empty(self) -> bool:
        return not self.members and not self.continua


@dataclass(frozen=True, eq=False, kw_only=True)
class SharesContinuum(OfSolution):
    """Its enclosure holds a point of a continuum of solutions."""


@dataclass(frozen=True, eq=False, kw_only=True)
class OneOfSeveral(OfSolution):
    """The problem has another solution."""


@dataclass(frozen=True, eq=False, kw_only=True)
class WithinRadius(OfSolution):
    """No component is further than `radius` from that of any point in `point`."""

    point: Box
    radius: Fraction
