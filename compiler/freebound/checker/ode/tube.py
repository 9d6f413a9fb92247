"""A proved solution of the differential problem, and bounds on its values."""

import bisect
import functools
from dataclasses import dataclass

from flint import fmpq

from freebound.checker.core.duals import Number, maximum, minimum, plain
from freebound.checker.core.numbers import UNIT, End, Real, high, hull, is_within, low, meet
from freebound.checker.core.sides import LOWER, side_of_index
from freebound_runtime.formulas.expression import Expr

from .knots import Knot
from .stretches import OpenStretch


@dataclass(frozen=True)
class ProvedTube:
    """A solution lies between the two curves if `is_bracketed`, and otherwise within `padding` of the first."""

    stretches: list[OpenStretch]
    is_bracketed: bool
    padding: fmpq

    @functools.cached_property
    def _starts(self) -> list[End]:
        return [low(stretch.knots.start.t) for stretch in self.stretches]

    def around(self, t: Number) -> list[OpenStretch]:
        """Each stretch that may hold t, at one of its knots or between them."""
        first = max(bisect.bisect_right(self._starts, low(t)) - 2, 0)
        stop = max(bisect.bisect_right(self._starts, high(t)), 1)
        return [stretch for stretch in self.stretches[first:stop] if low(t) <= high(stretch.knots.end.t)]

    def at(self, t: Number) -> Real:
        """Bounds on the solution at a point of the domain."""
        return functools.reduce(hull, [self._on(stretch, plain(t)) for stretch in self.around(t)])

    def at_nodes(self, nodes: list[Number]) -> dict[int, Real]:
        """The first and the last node are the ends of the domain, where a given value is exact."""
        model, values = self.stretches[0].model, {}
        for k, t in enumerate(nodes):
            end = side_of_index(k, len(nodes))
            if end and model.conditions[0].at(end).kind == "value":
                values[k] = Knot(model, t).value(model.conditions[0].at(end).formula)
            else:
                values[k] = self.at(t)
        return values

    def _on(self, stretch: OpenStretch, t: Real) -> Real:
        """Bounds at those values of t that lie on the stretch or at its knots, where the solution is continuous."""
        whole = hull(stretch.knots.start.t, stretch.knots.end.t)
        inside = t if is_within(t, whole) else meet(t, whole)
        point = Knot(stretch.model, t if inside is None else inside)

        def value(formula: Expr) -> Real:
            polynomial = stretch.window.polynomials.get(formula)
            return point.value(formula) if polynomial is None else polynomial.at(point.t)

        first, second = stretch.parts
        if self.is_bracketed:
            values = hull(value(first.value), value(second.value))
        else:
            values = value(first.value) + UNIT * self.padding
        for side, obstacle in stretch.obstacles.items():
            values = plain(maximum(values, value(obstacle)) if side == LOWER else minimum(values, value(obstacle)))
        return values
