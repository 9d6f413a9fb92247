"""The enclosed solution at a knot: whether it touches an obstacle there, and whether its slope is continuous."""

import contextlib
import functools
from collections.abc import Sequence

from freebound.checker.core.numbers import ONE, ZERO, low
from freebound.checker.core.sides import END, START
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import Expr

from .obstacles import own_values
from .states import fluxes_at
from .strands import SolutionStrand
from .stretches import SLOPE


class SolutionJoint:
    """The knot at one side of `strand`. An inner knot is the end of one strand, and the start of `following`.

    Each method returns True only for what is proved.
    """

    def __init__(self, strand: SolutionStrand, side: int, following: SolutionStrand | None = None) -> None:
        self.knot, self._strand = strand.stretch.knots.at(side), strand
        self._beside = [strand.stretch, following.stretch] if following else [strand.stretch]
        share = ZERO if side == START else ONE
        self._point = strand.stretch.window.part(share, share)

    def _limits(self, side: int) -> list[Expr]:
        """The values of that obstacle that restrict the solution here."""
        own = own_values(self.knot, self._beside)
        return [*(stretch.obstacles[side] for stretch in self._beside), *([own[side]] if side in own else [])]

    def is_clear_of(self, side: int) -> bool:
        with contextlib.suppress(Unproved):
            values = self._strand.values(self._point)
            return all(low((self.knot.value(limit) - values) * side) > 0 for limit in self._limits(side))
        return False

    @functools.cached_property
    def is_clear(self) -> bool:
        return all(map(self.is_clear_of, self.knot.model.obstacles))

    def touches(self, side: int) -> bool:
        """A solution between two curves equals the obstacle if the opposite curve does."""
        if not self._strand.is_bracketed:
            return False
        with contextlib.suppress(Unproved):
            opposite = self._beside[0].curve(-side).at(self.knot).value
            return any(self.knot.ties(opposite, limit) for limit in self._limits(side))
        return False

    def is_unbroken(self, side: int) -> bool:
        """Whether that obstacle is continuous here."""
        with contextlib.suppress(Unproved):
            first, *others = self._limits(side)
            return all(self.knot.ties(first, other) for other in others)
        return False

    def is_smooth(self, side: int) -> bool:
        """Whether that obstacle has a slope here."""
        with contextlib.suppress(Unproved):
            before, after = (stretch.obstacle_part(side).slope for stretch in self._beside)
            return self.is_unbroken(side) and self.knot.ties(before, after)
        return False

    @functools.cached_property
    def has_slope(self) -> bool:
        """Whether u' is continuous at this inner knot.

        Let the flux be u'. Its drop is ≥ 0 unless u touches the upper obstacle, and ≤ 0 unless it touches the lower
        one. If u touches a lower obstacle that has a slope, it cannot drop there either, and likewise for an upper one.
        """
        with contextlib.suppress(Unproved):
            is_harmless = all(self.is_clear_of(side) or self.is_smooth(side) for side in self.knot.model.obstacles)
            return is_harmless and fluxes_at(*self._beside) == (SLOPE, SLOPE)
        return False


def joints_of(strands: Sequence[SolutionStrand]) -> list[SolutionJoint]:
    """Strand k lies between joints k and k + 1."""
    followers = [*strands[1:], None]
    inner_and_last = (SolutionJoint(strand, END, after) for strand, after in zip(strands, followers, strict=True))
    return [SolutionJoint(strands[0], START), *inner_and_last]
