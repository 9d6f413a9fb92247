"""An arc is a stretch off the obstacles. It is a boundary-value problem of its own, between two edges."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction

from flint import arb

from freebound_runtime.interval.taylor.balls import ball
from freebound_runtime.problems.ode.problem import OdeEnd, OdeProblem

from . import legendre


@dataclass(frozen=True)
class DeadCore:
    """The solution leaves the obstacle like a power. The arc starts where it is `height` away."""

    exponent: Fraction
    height: Fraction


@dataclass(frozen=True)
class ArcEdge:
    """Where an arc ends: on the obstacle of `side`, or with side 0 at an end of the domain, under its condition.

    A fixed edge is at the breakpoint numbered `index`. A free one is at `place` in the cell numbered `index`.
    """

    side: int
    index: int
    free_place: arb | None = None
    core: DeadCore | None = None

    @property
    def free(self) -> bool:
        return self.free_place is not None

    @property
    def place(self) -> arb:
        assert self.free_place is not None
        return self.free_place

    def position(self, problem: OdeProblem) -> arb:
        return self.place if self.free else problem.breaks[self.index].ball.mid()


@dataclass(frozen=True)
class ArcElement:
    """One polynomial, between two shares of the arc's part of a cell. `boost` is added to its margin."""

    cell: int
    first: Fraction
    last: Fraction
    unknowns: list[arb]
    boost: arb = field(default_factory=arb)
    splits: int = 0

    def halves(self, length: arb) -> list[ArcElement]:
        return self.parts(length, Fraction(1, 2))

    def parts(self, length: arb, cut: Fraction) -> list[ArcElement]:
        middle = self.first + (self.last - self.first) * cut
        shares = (self.first, middle), (middle, self.last)
        parts = legendre.parts(length, self.unknowns, cut)
        return [
            ArcElement(self.cell, *share, part, splits=self.splits + 1)
            for share, part in zip(shares, parts, strict=True)
        ]


@dataclass(frozen=True)
class Arc:
    edges: tuple[ArcEdge, ArcEdge]
    elements: list[ArcElement]

    @property
    def cells(self) -> range:
        left, right = self.edges
        return range(left.index, right.index + right.free)

    def extent(self, problem: OdeProblem, cell: int) -> tuple[arb, arb]:
        left, right = self.edges
        start = left.position(problem) if cell == self.cells[0] else problem.breaks[cell].ball.mid()
        return start, right.position(problem) if cell == self.cells[-1] else problem.breaks[cell + 1].ball.mid()

    def placed(self, problem: OdeProblem) -> Iterator[tuple[ArcElement, arb, arb]]:
        """Each element with its start and its length."""
        for element in self.elements:
            start, end = self.extent(problem, element.cell)
            first, width = ball(element.first), ball(element.last - element.first)
            yield element, (start + (end - start) * first).mid(), ((end - start) * width).mid()

    def end_at(self, problem: OdeProblem, which: int) -> OdeEnd | None:
        """The end of the domain at the left (0) or right (1) edge, if the arc gets there."""
        edge = self.edges[which]
        return problem.ends[which] if not edge.free and edge.index == which * len(problem.cells) else None

    def state(self, problem: OdeProblem, which: int) -> tuple[arb, arb]:
        """The value and the slope at the left (0) or right (1) edge."""
        element, _, length = list(self.placed(problem))[-which]
        value, slope = legendre.far_end(length, element.unknowns) if which else element.unknowns[:2]
        return value, slope

    def moved(self, which: int, shift: arb) -> Arc:
        edge = replace(self.edges[which], free_place=(self.edges[which].place + shift).mid())
        return Arc((self.edges[0], edge) if which else (edge, self.edges[1]), self.elements)
