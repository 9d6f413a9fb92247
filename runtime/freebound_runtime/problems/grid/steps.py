"""What is done at one node, in the same way for every model: the kernels that call a region's emitted functions.

Each takes the region's `rows`, the node's `indices`, some values on its stencil, the `data` at the node, and `c`. All
are straight-line, so that they serve whole arrays and compiled loops alike.
"""

from collections.abc import Sequence
from typing import cast

from freebound_runtime.interval import Interval, as_interval, is_defined, mid
from freebound_runtime.interval.ball import Ball, as_ball, enclosure
from freebound_runtime.interval.core import only_where
from freebound_runtime.interval.primitives import Doubles, where
from freebound_runtime.interval.quantity import Quantity
from freebound_runtime.problems.constants import NamedConstants, converted

from .rows import Rows
from .stencils import Variables, approximate_variables, enclosed_variables, variables_at

Values = Sequence[Doubles]
Intervals = Sequence[Interval]
Enclosed = NamedConstants[Interval]

# Enclosures of the row.


def residual(
    rows: Rows, indices: Values, centre: Values, tail: Values, slack: Values, data: Intervals, c: Enclosed
) -> Interval:
    """The row within a tiny `slack` of centre + tail, whose differences are formed without error."""
    in_balls = converted(c, as_ball)
    u = enclosed_variables(centre, list(map(Ball, tail, slack)))
    return enclosure(rows.row(*rows.coordinates(*indices, in_balls), u, *map(as_ball, data), in_balls))


def row_range(rows: Rows, indices: Values, centre: Values, offset: Intervals, data: Intervals, c: Enclosed) -> Interval:
    """The row on centre + offset, for intervals of any width."""
    return as_interval(rows.row(*rows.coordinates(*indices, c), enclosed_variables(centre, offset), *data, c))


# Steps that rest on the slopes. Each result is undefined unless the row is continuous on the box.


class _OnBox:
    """A row's slopes on a box, with the slopes of g cut to `ranges` if there are any."""

    def __init__(
        self, rows: Rows, indices: Values, box: Intervals, ranges: Intervals, data: Intervals, c: Enclosed
    ) -> None:
        self.place, self.u = rows.coordinates(*indices, c), variables_at(box)
        self.slopes = list(map(as_interval, rows.slopes(*self.place, self.u, *data, *rows.ranges_read(ranges), c)))
        self._guard = as_interval(rows.guard(*self.place, self.u, *data, c)) if rows.guard else None

    def if_continuous(self, value: Interval) -> Interval:
        return value if self._guard is None else only_where(is_defined(self._guard), value.lo, value.hi)


def jacobian(
    rows: Rows, indices: Values, box: Intervals, ranges: Intervals, data: Intervals, c: Enclosed
) -> tuple[Interval, ...]:
    """Enclosures of the Jacobian's row sum and couplings on the box."""
    on_box = _OnBox(rows, indices, box, ranges, data, c)
    slopes = [on_box.if_continuous(slope) for slope in on_box.slopes]
    return tuple(map(as_interval, rows.couplings(slopes)))


def least_gain(
    rows: Rows, indices: Values, box: Intervals, ranges: Intervals, r: Values, data: Intervals, c: Enclosed
) -> Doubles:
    """A lower bound of Jᵢᵢrᵢ − Σ|Jᵢₖ|rₖ over the slopes J on the box, for r ≥ 0."""
    on_box = _OnBox(rows, indices, box, ranges, data, c)
    radii = variables_at([radius if radius is None else as_interval(radius) for radius in r])
    gain = rows.verification_step(radii, *rows.those_varying(on_box.slopes), c)
    return on_box.if_continuous(gain).lo


def gamma(rows: Rows, indices: Values, box: Intervals, data: Intervals, c: Enclosed) -> Interval:
    """Γ with the slopes on the box itself."""
    on_box = _OnBox(rows, indices, box, (), data, c)
    image = rows.refinement_sweep(*on_box.place, on_box.u, _middle(box), *data, *rows.those_varying(on_box.slopes), c)
    return on_box.if_continuous(image)


def gamma_with_kept_slopes(
    rows: Rows, indices: Values, box: Intervals, first: Intervals, refresh: Doubles, data: Intervals, c: Enclosed
) -> Interval:
    """Γ with the slopes on a `first` box, which holds this one (Alefeld and Wang 2005, method I).

    If `refresh` is 1, their upper ends are those on this box (method II).
    """
    on_first = _OnBox(rows, indices, first, (), data, c)
    on_box = _OnBox(rows, indices, box, (), data, c)
    pairs = zip(rows.those_varying(on_first.slopes), rows.those_varying(on_box.slopes), strict=True)
    slopes = [Interval(old.lo, where(refresh == 1.0, new.hi, old.hi)) for old, new in pairs]
    image = rows.refinement_sweep(*on_box.place, on_box.u, _middle(box), *data, *slopes, c)
    return on_first.if_continuous(on_box.if_continuous(image))


def _middle(box: Intervals) -> Variables[Interval]:
    return variables_at([side if side is None else as_interval(mid(side)) for side in box])


# In plain doubles, for the solvers. No proof rests on these.


def linearize(
    rows: Rows, indices: Values, x: Values, tail: Values, data: Values, c: NamedConstants[Quantity]
) -> tuple[Quantity, ...]:
    """The row at x + tail, its Jacobian's row sum, and its couplings."""
    given = (*rows.coordinates(*indices, c), approximate_variables(x, tail), *data)
    slopes = cast("Sequence[Quantity]", rows.slopes(*given, *rows.ranges_read(()), c))
    return (rows.row(*given, c), *rows.couplings(slopes))


def row_value(rows: Rows, indices: Values, x: Values, data: Values, c: NamedConstants[Quantity]) -> Quantity:
    return rows.row(*rows.coordinates(*indices, c), variables_at(x), *data, c)
