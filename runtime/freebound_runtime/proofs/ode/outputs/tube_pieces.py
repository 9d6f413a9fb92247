"""The stretches of a tube as pieces of its solution: u is w plus an error, u' is w' plus one, and u'' is g."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

from flint import arb

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.formulas.expression import Expr, substitute, symbol
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import NAN, BallSpan, around_zero
from freebound_runtime.interval.taylor.jets import Enclosed, values
from freebound_runtime.problems.exact_values import exact_value
from freebound_runtime.problems.ode.evaluation import Evaluator
from freebound_runtime.problems.ode.forms import kinks, tidied
from freebound_runtime.problems.ode.programs import BallProgram
from freebound_runtime.problems.ode.windows import TaylorWindow

from ..curves import value_at
from .pieces import LocalFormula
from .slopes import SlopeError, slope_errors
from .stretches import TubeStretch

_HIGHER = "#derivative "
_SPECK = Fraction(1, 2**150)


def derivative_symbol(names: Evaluator, order: int) -> Expr:
    """How a formula names a derivative of u. The value and the slope have the problem's own names."""
    return symbol(names.state[order] if order < 2 else f"{_HIGHER}{order}")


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
        self._branches: dict[Expr, list[Expr]] = {}
        self.start, self.end = (
            window.start.enclosure * (1 - share) + window.end.enclosure * share for share in (window.first, window.last)
        )
        self.may_switch = bool(stretch.doubtful)

    def forms(self, local: LocalFormula, first: Fraction, last: Fraction) -> Iterator[Enclosed]:
        branches = self._branches_of(local.formula)
        for view in self._stretch.part(first, last).views():
            found = [self._form(local, branch, view) for branch in branches]
            yield found[0] if len(found) == 1 else BallSpan.hull(map(values, found)).ball

    def bounds(self, local: LocalFormula, first: Fraction, last: Fraction) -> Exact:
        names, stretch, branches = self._names, self._stretch, self._branches_of(local.formula)
        window = stretch.part(first, last)
        box = {**local.known, names.t: window.interval}
        if any(names.u in branch.symbols for branch in branches):
            box[names.u] = stretch.values_on(window)
        if any(names.slope in branch.symbols for branch in branches):
            wider = stretch.part(max(first - _SPECK, Fraction(0)), min(last + _SPECK, Fraction(1)))
            slopes = stretch.guide_span(wider, 1).ball + around_zero(self._required_slope().radius)
            box[names.slope] = BallSpan.of(slopes).exact()
        return BallSpan.hull(BallSpan.around(exact_value(branch, box)) for branch in branches).exact()

    def _branches_of(self, formula: Expr) -> list[Expr]:
        """Formulas in t, u and u' alone. Where `formula` has a value, one of them has the same."""
        if formula not in self._branches:
            stretch = self._stretch
            orders = [int(name.removeprefix(_HIGHER)) for name in formula.symbols if name.startswith(_HIGHER)]
            if stretch.resting:
                branches = [self._on_obstacle(formula, orders, stretch.guide.resting)]
            else:
                free = {derivative_symbol(self._names, order): self._by_equation(order) for order in orders}
                held = [self._on_obstacle(formula, orders, side) for side in stretch.doubtful if orders]
                branches = [substitute(formula, free), *held]
            self._branches[formula] = branches
        return self._branches[formula]

    def _on_obstacle(self, formula: Expr, orders: Sequence[int], side: int) -> Expr:
        names, obstacle = self._names, self._stretch.cell.obstacles[side]
        rates = {derivative_symbol(names, order): names.rate(obstacle, order) for order in (0, 1, *orders)}
        return tidied(substitute(formula, rates))

    def _by_equation(self, order: int) -> Expr:
        """A derivative of u off the obstacles: g for the second, and each further one by the chain rule."""
        names, g = self._names, self._stretch.cell.g
        if order == 2:
            return g
        if any(part.reads(names.state) for part in kinks(g)):
            text = f"the equation has a kink in {names.u} or {names.slope}, so it gives no derivative above the second"
            raise Unproved(text, Cause.NOT_APPLICABLE)
        by_t, by_u, by_slope = (partial_derivative(self._by_equation(order - 1), name) for name in names.variables)
        return tidied(by_t + by_u * symbol(names.slope) + by_slope * g)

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
            is_the_problems_own = part.symbols - {names.t} <= names.parameters.keys()
            return view.anchor.sharpened(part, jet) if view.anchor and is_the_problems_own else jet

        return local.programs[formula].on_jets(view.t, value, slope, sharpened if view.anchor else None)[0]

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
