"""A formula in t, in the solution and in its derivatives, enclosed on one window.

Theorem. With the derivatives replaced as `SolutionStrand.derivative_formulas` says, it is a formula f(t, u, u'). Let
f(t, w, w') be analytic on the window, and let f have the slopes a and b on a box that holds both (u, u') and (w, w').
Then f(t, u, u') is the Taylor polynomial of f(t, w, w'), plus Lagrange's remainder, plus a·(u − w) + b·(u' − w').
In any case f(t, u, u') lies in the value of f on a box that holds (u, u').
"""

import contextlib
import functools
import itertools
from collections.abc import Mapping
from typing import NamedTuple

from flint import arb, arb_poly, arb_series, fmpq

from freebound.checker.core.duals import plain, variable
from freebound.checker.core.numbers import (
    LINE,
    ONE,
    TERMS,
    UNIT,
    ZERO,
    Real,
    finite,
    from_ball,
    hull,
    is_bounded,
    meet,
    size,
    to_ball,
    width,
)
from freebound.checker.grid.terms import STATE, U
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import Expr, substitute

from .series import series_of
from .slope_errors import SlopeErrors
from .states import StateRanges, along, has_jumps, on_box, reads_slope
from .strands import SolutionStrand
from .stretches import SLOPE
from .windows import BisectionWindow

_BESIDE = fmpq(1, 2**140)  # share of a stretch


class LocalForm(NamedTuple):
    """Of a function on a window. The last three fields only guide the choice of windows."""

    values: Real  # all its values
    mean: Real  # its integral, over the window's length
    taken: tuple[Real, ...]  # each holds a value that it takes on the window, or tends to at an end
    variation: fmpq  # how far it moves
    remainder: fmpq  # the part of the error that a shorter window removes
    noise: fmpq  # the part that comes from the tube and from the parameters


class StrandFormula:
    """`formula` on strand k. `orders` has each of its symbols that stands for a derivative of u, or for u."""

    def __init__(
        self, strand: SolutionStrand, k: int, errors: SlopeErrors, formula: Expr, orders: Mapping[Expr, int]
    ) -> None:
        self.strand, self._k, self._errors, self._formula, self._orders = strand, k, errors, formula, orders

    def on(self, window: BisectionWindow, without_knots: bool = False) -> LocalForm:
        """It returns only if the formula is defined and bounded on the window and at its ends. With `without_knots`,
        it need not be defined at a knot, and need only be integrable beside one.
        """
        strand, names = self.strand, list(self._orders)
        choices = [strand.derivative_formulas(order, window) for order in self._orders.values()]
        formulas = [
            substitute(self._formula, dict(zip(names, each, strict=True))) for each in itertools.product(*choices)
        ]
        needs_smoothness = not strand.resting and max(self._orders.values(), default=0) > 2
        needs_slope = any(map(reads_slope, formulas)) or (needs_smoothness and reads_slope(strand.stretch.g))
        error = self._errors.on(self._k, window) if needs_slope else ZERO
        slopes = window.range(strand.w.slope) + UNIT * error if needs_slope else ZERO
        box = StateRanges(strand.values(window), slopes)
        if needs_smoothness:
            self._require_analytic_equation(window, box)

        values = functools.reduce(hull, [self._on_box(f, window, box, without_knots) for f in formulas])
        if len(formulas) == 1:
            with contextlib.suppress(Unproved):
                return self._by_taylor(formulas[0], window, box, error, values)
        if is_bounded(values):
            noise = width(values) if len(formulas) > 1 else ZERO
            return LocalForm(values, values, (values,), width(values), width(values) - noise, noise)
        if without_knots and window.touched and len(formulas) == 1:
            return self._beside_a_pole(formulas[0], window, box)
        raise window.failure("an output's formula is defined and bounded")

    def require_bend_throughout(self, window: BisectionWindow) -> None:
        """u'' = g holds almost everywhere. It holds at each point around which g is continuous in t and the state.

        A condition that reads the state needs no knot, but may switch with t alone, as t < max(u, 1) does where u < 1.
        """
        strand, g = self.strand, self.strand.stretch.g
        if strand.resting or max(self._orders.values(), default=0) < 2 or not has_jumps(g):
            return
        around = window.part(max(window.shares.start - _BESIDE, ZERO), min(window.shares.end + _BESIDE, ONE))
        slopes = around.range(strand.w.slope) + UNIT * self._errors.on(self._k, around) if reads_slope(g) else ZERO
        ranges = {strand.model.axes[0]: around.t, U: strand.values(around), SLOPE: slopes}
        strand.model.formulas.value(g, {name: variable(k, x) for k, (name, x) in enumerate(ranges.items())})

    def _beside_a_pole(self, f: Expr, window: BisectionWindow, box: StateRanges) -> LocalForm:
        """If order > −1, the mean of x^order from 0 to 1 is 1/(order + 1)."""
        germ = window.germ(f, window.touched[0], {U: box.u, SLOPE: box.slope})
        if not germ.order > -1:
            raise window.failure("an integral converges")
        mean = germ.base + germ.rate * (1 / (germ.order + 1))
        return LocalForm(LINE, mean, (), width(mean), width(mean), ZERO)

    def _require_analytic_equation(self, window: BisectionWindow, box: StateRanges) -> None:
        model = self.strand.model
        ranges = {model.axes[0]: window.t, U: box.u, SLOPE: box.slope}
        series_of(model.formulas, self.strand.stretch.g, {name: arb_series([to_ball(x)]) for name, x in ranges.items()})

    def _on_box(self, f: Expr, window: BisectionWindow, box: StateRanges, without_knots: bool) -> Real:
        """The whole line, if no value is found."""
        model, state = self.strand.model, {U: box.u, SLOPE: box.slope}
        with contextlib.suppress(Unproved):
            return plain(model.formulas.value(f, {model.axes[0]: window.t, **state}))
        if without_knots and window.touched:
            with contextlib.suppress(Unproved):
                return window.germ(f, window.touched[0], state).range
        return LINE

    def _by_taylor(self, f: Expr, window: BisectionWindow, box: StateRanges, error: fmpq, rough: Real) -> LocalForm:
        """The polynomial's variable runs from −1 to 1."""
        strand, w = self.strand, self.strand.w
        at_centre, anywhere = window.taylor(along(f, w.value, w.slope))
        deviation = ZERO
        if f.reads(STATE) and not strand.resting:  # in contact u is w, and f does not read u'
            rates = on_box(strand.model, f, window.t, StateRanges(hull(box.u, window.range(w.value)), box.slope))
            deviation = finite(size(rates.by_u * strand.distance(window)) + size(rates.by_slope * error))
        remainder = finite(size(from_ball(anywhere[TERMS])))
        room = UNIT * (remainder + deviation)

        terms = [at_centre[k] for k in range(TERMS)]
        variation = finite(size(from_ball(sum(map(abs, terms[1:]), arb(0)))))
        mean = from_ball(sum((terms[k] / (k + 1) for k in range(0, TERMS, 2)), arb(0)))
        taken = [from_ball(arb_poly(terms)(x)) + room for x in (-1, 0, 1)]

        def narrowed(x: Real) -> Real:
            both = meet(x, rough)
            return x if both is None else both

        values = narrowed(taken[1] + UNIT * variation)
        noise = deviation + width(mean)
        return LocalForm(values, narrowed(mean + room), tuple(map(narrowed, taken)), variation, remainder, noise)
