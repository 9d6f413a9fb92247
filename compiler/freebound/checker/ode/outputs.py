"""The functionals of the differential problem's solution.

At a point a derivative must exist, from one side at an end of the domain. An integral or an extremum reads it wherever
it exists, and so on both sides of a jump. But no derivative is integrated across a jump of a lower one.
"""

import contextlib
import functools
import itertools
from collections.abc import Iterator, Mapping

from flint import fmpq

from freebound.checker.core.duals import Number, enclosure
from freebound.checker.core.functions import SWITCHES
from freebound.checker.core.numbers import (
    ONE,
    ZERO,
    Real,
    between,
    finite,
    high,
    inverse,
    is_zero,
    kept_short,
    low,
    meet,
)
from freebound.checker.core.sides import END, START
from freebound.checker.grid.terms import U
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import Expr, symbol
from freebound_runtime.formulas.functionals import (
    Extremum,
    FreeBoundary,
    Functional,
    Integral,
    OverRegion,
    PointValue,
    Span,
)

from . import regions
from .centres import bend_at_centre
from .free_boundaries import free_boundary
from .joints import joints_of
from .local_forms import StrandFormula
from .regions import RegionPart
from .slope_errors import SlopeErrors
from .strands import SolutionStrand
from .switches import SwitchResolver
from .tube import ProvedTube

_PARTIAL = symbol("#partial")
_ZERO_TO_ONE = between(ZERO, ONE)


class TubeFunctionals:
    """Implements `FunctionalBounds`."""

    def __init__(self, tube: ProvedTube) -> None:
        self._model = tube.stretches[0].model
        self.formulas = self._model.formulas
        self._strands = [SolutionStrand(tube, stretch) for stretch in tube.stretches]
        self._joints = joints_of(self._strands)
        self._errors = SlopeErrors(self._strands, self._joints)

    def enclose(self, functional: Functional) -> Number:
        match functional:
            case PointValue():
                return self._at_point(functional.partial.orders[0], functional.point[0])
            case Integral():
                return self._integral(functional)
            case Extremum():
                return self._extremum(functional)
            case FreeBoundary():
                return free_boundary(self._strands, self._joints, self.formulas.whole(functional.number, {}))
        raise Unproved("a differential problem has no such output")

    def _shares(self, place: Expr) -> list[Real]:
        """For each stretch, how far along it the place lies: 0 at its start, and 1 at its end."""
        for side in (START, END):
            self._model.inward_distance(self.formulas, 0, side, place)
        t, shares = enclosure(self.formulas.value(place, {}), {}), list[Real]()
        for strand in self._strands:
            start, end = strand.stretch.knots
            at_start, at_end = (knot.formula is place or is_zero(t - knot.t) for knot in (start, end))
            shares.append(ZERO if at_start else ONE if at_end else kept_short((t - start.t) * inverse(end.t - start.t)))
        return shares

    def _formula(self, k: int, formula: Expr, orders: Mapping[Expr, int]) -> StrandFormula:
        return StrandFormula(self._strands[k], k, self._errors, formula, orders)

    def _parts_at(self, place: Expr, formula: Expr, orders: Mapping[Expr, int]) -> dict[int, RegionPart]:
        """By stretch: the window that may hold the place."""
        parts = {}
        for k, share in enumerate(self._shares(place)):
            if (inside := meet(share, _ZERO_TO_ONE)) is not None:
                window = self._strands[k].stretch.window.part(finite(low(inside)), finite(high(inside)))
                parts[k] = RegionPart(self._formula(k, formula, orders), window, _ZERO_TO_ONE)
                parts[k].formula.require_bend_throughout(window)
        return parts

    def _at_point(self, order: int, place: Expr) -> Number:
        if (stated := self._by_condition(order, place)) is not None:
            return stated
        parts = self._parts_at(place, _PARTIAL, {_PARTIAL: order})
        formulas = {
            k: [self._strands[k].derivative_formulas(each, part.window) for each in range(2, order + 1)]
            for k, part in parts.items()
        }
        for k, part in parts.items():
            is_one_formula = all(len(choices) == 1 for choices in formulas[k])
            is_joined = k - 1 not in parts or order == 0 or self._are_joined(k, formulas[k - 1], formulas[k])
            if not (is_one_formula and is_joined):
                raise part.window.failure("the derivative exists")
        return regions.all_values(list(parts.values()))

    def _are_joined(self, k: int, before: list[list[Expr]], after: list[list[Expr]]) -> bool:
        """A continuous slope, and the same continuous formulas for the higher derivatives on both sides of a knot."""
        return self._joints[k].has_slope and before == after

    def _by_condition(self, order: int, place: Expr) -> Number | None:
        """A given value, or at an end that is clear of the obstacles, a given slope or the bend at a centre."""
        for end, joint in ((START, self._joints[0]), (END, self._joints[-1])):
            kind, formula = self._model.conditions[0].at(end)
            if place is joint.knot.formula and (kind, order) == ("value", 0):
                return self.formulas.value(formula, {})
            if place is joint.knot.formula and (kind, order) == ("slope", 1) and joint.is_clear:
                return self.formulas.value(formula, {U: self._at_point(0, place)})
            if place is joint.knot.formula and (kind, order) == ("slope", 2):
                with contextlib.suppress(Unproved):
                    return bend_at_centre(self._strands[0 if end == START else -1], joint, end)
        return None

    def _parts(self, functional: OverRegion) -> Iterator[RegionPart]:
        """Windows that cover the span, but for single points. The indicator is [t < end] − [t < start]."""
        span = _span_of(functional)
        for k, (start, end) in enumerate(zip(self._shares(span.start), self._shares(span.end), strict=True)):
            limits = (finite(limit(share)) for share in (start, end) for limit in (low, high))
            cuts = sorted({ZERO, ONE, *(limit for limit in limits if 0 < limit < 1)})
            for first, last in itertools.pairwise(cuts):
                weight = _is_before(first, last, end) - _is_before(first, last, start)
                if not is_zero(weight):
                    formula = self._formula(k, self._resolved(k, functional.formula), _orders(functional))
                    yield RegionPart(formula, self._strands[k].stretch.window.part(first, last), weight)

    def _integral(self, functional: Integral) -> Number:
        """That of u'' across a kink would leave out the point force there."""
        parts, order = list(self._parts(functional)), max(_orders(functional).values(), default=0)
        for left, right in itertools.pairwise(parts if order > 1 else ()):
            if left.formula.strand is not right.formula.strand and left.is_sure and right.is_sure:
                k = self._strands.index(right.formula.strand)
                before, after = (
                    [part.formula.strand.derivative_formulas(each, part.window) for each in range(2, order)]
                    for part in (left, right)
                )
                if not self._are_joined(k, before, after):
                    raise self._joints[k].knot.failure("the lower derivatives are continuous")
        return regions.integral(parts)

    def _resolved(self, k: int, formula: Expr) -> Expr:
        """The formula as it reads between the knots, if it does not switch with t there."""
        window = self._strands[k].stretch.window
        with contextlib.suppress(Unproved):
            return SwitchResolver(self._model, functools.cache(window.gap_sign), window.centre).resolved(formula)
        return formula

    def _extremum(self, functional: Extremum) -> Number:
        side, formula, orders = functional.side, functional.formula, _orders(functional)
        parts = list(self._parts(functional))
        at_knots = self._at_knots(functional, parts)
        if not any(part.is_sure for part in parts):  # the span may be a single point
            at_start = self._parts_at(_span_of(functional).start, formula, orders)
            return regions.all_values([*parts, *at_knots, *at_start.values()])
        found = regions.supremum(parts, side)
        for part in at_knots:
            found = between(low(found), max(high(found), high(regions.all_values([part]) * side)))
        return found * side

    def _at_knots(self, functional: Extremum, parts: list[RegionPart]) -> list[RegionPart]:
        """The knots of the parts, at which a formula with switches may differ from its limits."""
        if not functional.formula.ops & SWITCHES:
            return []
        found = []
        for part in parts:
            k = self._strands.index(part.formula.strand)
            formula = self._formula(k, functional.formula, _orders(functional))
            shares = [part.window.shares.at(side) for side in part.window.touched]
            found += [RegionPart(formula, part.window.part(share, share), _ZERO_TO_ONE) for share in shares]
        return found


def _span_of(functional: OverRegion) -> Span:
    (span,) = functional.region.values()
    return span if isinstance(span, Span) else Span(span, span)


def _orders(functional: OverRegion) -> dict[Expr, int]:
    return {symbol(name): partial.orders[0] for name, partial in functional.partials.items()}


def _is_before(first: fmpq, last: fmpq, share: Real) -> Real:
    """1 or 0, for the points strictly between `first` and `last`."""
    return ONE if last <= low(share) else ZERO if first >= high(share) else _ZERO_TO_ONE
