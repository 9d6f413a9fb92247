"""The stretches of a tube as pieces of its solution: u is w plus an error, u' is w' plus one, and u'' is g."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

from flint import arb

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.expression import Expr, symbol, walk
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import NAN, BallSpan, around_zero
from freebound_runtime.interval.taylor.jets import Enclosed, Jet, values
from freebound_runtime.problems.exact_values import exact_value
from freebound_runtime.problems.ode.programs import BallProgram
from freebound_runtime.problems.ode.windows import TaylorWindow

from ..curves import value_at
from .branches import branches_on
from .pieces import LocalFormula
from .slopes import SlopeError, slope_errors
from .stretches import TubeStretch

_SPECK = Fraction(1, 2**150)


@functools.lru_cache(maxsize=64)
def _delicate(formula: Expr) -> frozenset[Expr]:
    """The operands of the operations that have a domain."""
    return frozenset(operand for part in walk(formula) if part.restricts for operand in part.args)


def pieces_of(stretches: Sequence[TubeStretch]) -> list["TubePiece"]:
    """The slopes of a cell are bounded when a formula first needs one."""
    pieces = []
    for _, group in itertools.groupby(stretches, lambda stretch: stretch.cell):
        of_cell = list(group)
        errors = functools.cache(functools.partial(slope_errors, of_cell))
        pieces += [TubePiece(stretch, errors, index) for index, stretch in enumerate(of_cell)]
    return pieces


class TubePiece:
    """A SolutionPiece. At each point u = w + a and u' = w' + b, with a and b in the balls of their errors.

    A jet that is computed from w + a and w' + b encloses the formula for all constants a and b in those balls. So at
    each point it holds the solution's value, whatever a and b are there.
    """

    def __init__(self, stretch: TubeStretch, errors_of_cell: Callable[[], list[SlopeError]], index: int) -> None:
        self._stretch, self._errors_of_cell, self._index = stretch, errors_of_cell, index
        self._names, window = stretch.tube.problem.formulas, stretch.window
        self._branches = functools.cache(functools.partial(branches_on, stretch))
        self.start, self.end = (
            window.start.enclosure * (1 - share) + window.end.enclosure * share for share in (window.first, window.last)
        )
        self.may_switch = bool(stretch.doubtful)

    def forms(self, local: LocalFormula, first: Fraction, last: Fraction) -> Iterator[Enclosed]:
        branches = self._branches(local.formula, is_inside=True)
        for view in self._stretch.part(first, last).views():
            found = [self._form(local, branch, view) for branch in branches]
            yield found[0] if len(found) == 1 else BallSpan.hull(map(values, found)).ball

    def bounds(self, local: LocalFormula, first: Fraction, last: Fraction) -> Exact:
        names, stretch, branches = self._names, self._stretch, self._branches(local.formula, is_inside=False)
        window = stretch.part(first, last)
        box = {**local.known, names.t: window.interval}
        if any(names.u in branch.symbols for branch in branches):
            box[names.u] = stretch.values_on(window)
        if any(names.slope in branch.symbols for branch in branches):
            wider = stretch.part(max(first - _SPECK, Fraction(0)), min(last + _SPECK, Fraction(1)))
            slopes = stretch.guide_span(wider, 1).ball + around_zero(self._required_slope().radius)
            box[names.slope] = BallSpan.of(slopes).exact()
        return BallSpan.hull(BallSpan.around(exact_value(branch, box)) for branch in branches).exact()

    def _form(self, local: LocalFormula, formula: Expr, view: TaylorWindow) -> Enclosed:
        names = self._names
        value: Enclosed = NAN
        slope: Enclosed = NAN
        if names.slope in formula.symbols:
            value, slope = self._stretch.guide.jets(view, 2)
            value, slope = value + self._value_error(view), slope + self._slope_error(view)
        elif names.u in formula.symbols:
            value = self._stretch.guide.jets(view, 1)[0] + self._value_error(view)
        if formula not in local.programs:
            local.programs[formula] = BallProgram((formula,), names.variables, local.known)

        def sharpened(part: Expr, jet: Enclosed) -> Enclosed:
            if view.anchor and part.symbols - {names.t} <= names.parameters.keys():
                jet = view.anchor.sharpened(part, jet)
            return jet.tightened() if isinstance(jet, Jet) and part in _delicate(formula) else jet

        return local.programs[formula].on_jets(view.t, sharpened(symbol(names.u), value), slope, sharpened)[0]

    def _value_error(self, view: TaylorWindow) -> Enclosed:
        """From an end whose given value w takes, |u - w| grows no faster than the slope's error allows."""
        end = self._stretch.tube.problem.end_at(view.anchor)
        if end and end.given and end.point.compare(value_at(self._stretch.guide, end.point), end.given) == 0:
            radius = self._errors_of_cell()[self._index].radius
            if radius.is_finite():
                return view.growing(around_zero(radius))
        return self._stretch.value_error

    def _slope_error(self, view: TaylorWindow) -> Enclosed:
        error = self._required_slope()
        if error.centre is None:
            return around_zero(error.radius)
        if view.anchor is error.centre.point:
            return view.growing(around_zero(error.growth))
        return around_zero(error.growth * (abs(view.centre - error.centre.point.ball) + abs(view.step)))

    def _required_slope(self) -> SlopeError:
        error = self._errors_of_cell()[self._index]
        radius: arb = error.radius
        if not radius.is_finite():
            names, window = self._names, self._stretch.window
            text = f"{names.slope} is not enclosed near {window}, where {names.u}'' is not shown to be bounded"
            raise Unproved(text, Cause.UNDEFINED)
        return error
