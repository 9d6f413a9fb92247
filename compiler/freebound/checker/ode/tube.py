"""The claims about a differential problem's solution: its values at the nodes, its contact and its free boundaries."""

import bisect
import contextlib
import itertools
from collections.abc import Mapping
from typing import Any

from freebound.checker.core import fields
from freebound.checker.core.duals import maximum, minimum
from freebound.checker.core.fields import choice
from freebound.checker.core.formulas import Piece
from freebound.checker.core.numbers import BELOW, UNIT, ZERO, Number, from_ball, high, hull, is_zero, low, meet, to_ball
from freebound.checker.grid.equation import Equation
from freebound.checker.grid.rows import nodes
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import Expr

from . import comparison, curves, shooting
from .curves import Stretch
from .windows import Knot


class Tube:
    """A proved solution: between the first and the last of `curves`, widened by `padding`."""

    def __init__(
        self, spec: Mapping[str, Any], certificate: Mapping[str, Any], piece: Piece, proof: Mapping[str, Any]
    ) -> None:
        self.equation = Equation(spec, piece)
        if len(self.equation.axes) > 1:
            raise Unproved("the theorems cover ordinary differential equations only")
        (self.nodes,) = nodes(self.equation, certificate)
        self.compared = choice(proof.get("theorem"), ("comparison", "shooting"), "theorem") == "comparison"
        self.stretches = curves.read(self.equation, fields.sized(proof.get("curves"), 2, "curves"))
        self.padding = ZERO if self.compared else shooting.prove(self.stretches, proof)
        if self.compared:
            comparison.prove(self.stretches)
        self._starts = [low(stretch.knots[0].t) for stretch in self.stretches]

    def _around(self, t: Number) -> list[Stretch]:
        """Stretches that together hold t."""
        last = max(bisect.bisect_right(self._starts, high(t)), 1)
        return [
            s
            for s in self.stretches[max(bisect.bisect_right(self._starts, low(t)) - 2, 0) : last]
            if low(t) <= high(s.knots[1].t)
        ]

    def values(self) -> dict[int, Number]:
        found = {}
        for k, t in enumerate(self.nodes):
            near = [self._value(stretch, Knot(self.equation, t)) for stretch in self._around(t)]
            found[k] = hull(min(map(low, near)), max(map(high, near)))
        for k, side in ((0, -1), (len(self.nodes) - 1, 1)):
            kind, given = self.equation.conditions[0, side]
            found[k] = Knot(self.equation, self.nodes[k]).value(given) if kind == "value" else found[k]
        return found

    def _value(self, stretch: Stretch, point: Knot) -> Number:
        def at(formula: Expr) -> Number:
            if formula not in stretch.window.polynomials:
                return point.value(formula)
            polynomial, start, end, _ = stretch.window.polynomials[formula]
            return from_ball(polynomial(to_ball(point.t - start.t) / to_ball(end.t - start.t)))

        inside = meet(point.t, hull(*(knot.t for knot in stretch.knots)))
        point = point if low(inside) == low(point.t) and high(inside) == high(point.t) else Knot(self.equation, inside)
        values = hull(at(stretch.pieces[0].jet[0]), at(stretch.pieces[self.compared].jet[0])) + UNIT * self.padding
        for side, formula in stretch.obstacles.items():
            values = (maximum if side < 0 else minimum)(values, at(formula))
        return values

    def _contact(self, stretch: Stretch) -> int:
        """The side of the obstacle that the solution equals here, because the opposite curve does; or 0."""
        below, above = stretch.pieces
        return 0 if not self.compared else -1 if above.rests < 0 else max(below.rests, 0)

    def _rests(self, k: int, side: int) -> bool:
        """Whether node k is proved to lie on that obstacle."""
        t, end = self.nodes[k], (k == len(self.nodes) - 1) - (k == 0)
        near = self._around(t)
        held = [s for s in near if high(s.knots[0].t) <= low(t) and high(t) <= low(s.knots[1].t)] or near
        if end and self.equation.conditions[0, end].kind == "value" and side in self.equation.obstacles:
            stretch = self.stretches[-(end > 0)]
            if stretch.knots[end > 0].ties(self.equation.conditions[0, end].formula, stretch.obstacles[side]):
                return True
        for stretch, knot in ((s, knot) for s in near for knot in s.knots if self.compared and is_zero(knot.t - t)):
            value = stretch.pieces[side < 0].at(knot)
            if value and side in stretch.obstacles and knot.ties(value[0], stretch.obstacles[side]):
                return True
        return (all if held is near else any)(self._contact(stretch) == side for stretch in held)

    def _is_free(self, stretch: Stretch) -> bool:
        with contextlib.suppress(Unproved):
            for side in stretch.obstacles:
                if stretch.pieces[side > 0].rests:
                    return False
                comparison.require_within(stretch, stretch.pieces[side > 0], side, strict=True)
            return True
        return False

    def require_contact(self, runs: list[Any]) -> None:
        for side, first, last in fields.runs(runs, len(self.nodes)):
            if not all(self._rests(k, side) for k in range(first, last + 1)):
                raise Unproved(f"nodes {first} to {last} are not shown to rest on the obstacle")

    def require_free_boundaries(self, intervals: list[Any]) -> None:
        """Each interval lies beyond the last, with contact just outside one of its ends and none outside the other."""
        last: Number = BELOW
        for first, second in (fields.sized(ends, 2, "free_boundaries") for ends in intervals):
            (part,) = fields.box({"lo": [first], "hi": [second]}, (1,), "free_boundaries")
            beside = [s for s in self.stretches if high(s.knots[0].t) < low(part) <= low(s.knots[1].t)]
            beside += [s for s in self.stretches if high(s.knots[0].t) <= high(part) < low(s.knots[1].t)]
            pairs = itertools.permutations(beside if last < low(part) else [], 2)
            if not any(self._contact(a) and self._is_free(b) for a, b in pairs):
                raise Unproved(f"no free boundary of its own is shown to lie between {first} and {second}")
            last = high(part)
