"""The formulas of one problem at its parameters' values: their ranges, derivatives, continuity and ties."""

from fractions import Fraction

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.base.options import Progress
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.formulas.continuity import guards, has_jumps, narrowed
from freebound_runtime.formulas.expression import ZERO, Expr, substitute, symbol
from freebound_runtime.interval import Exact
from freebound_runtime.problems.exact_values import ExactValues, exact_value

from .cancelling import cancels
from .forms import kinks, restrictions, tidied
from .programs import BallProgram

_MOST_WINDOWS = 60_000


class Evaluator:
    """Knows the model's names for t, u and u', and counts the work done. A box is intervals of them, in that order."""

    def __init__(self, variables: tuple[str, str, str], parameters: ExactValues, progress: Progress) -> None:
        self.variables = variables
        self.t, self.u, self.slope = variables
        self.state = (self.u, self.slope)
        self.parameters = parameters
        self.progress = progress
        self._programs: dict[tuple[Expr, ...], BallProgram] = {}
        self._rates: dict[Expr, Expr] = {}
        self._cancelling: dict[Expr, bool] = {}
        self._guards: dict[Expr, list[Expr]] = {}
        self._windows = 0

    def function(self, *formulas: Expr) -> BallProgram:
        if formulas not in self._programs:
            self._programs[formulas] = BallProgram(formulas, self.variables, self.parameters)
        return self._programs[formulas]

    def exact(self, formula: Expr, *box: Exact) -> Exact:
        """An enclosure of `formula` over the box."""
        arguments = dict(zip(self.variables, box, strict=False))
        return exact_value(formula, {**self.parameters, **arguments})

    def restart_count(self) -> None:
        """For a further proof about a solution that is already enclosed."""
        self._windows = 0

    def count_window(self) -> None:
        self._windows += 1
        if self._windows > _MOST_WINDOWS:
            raise Unproved(f"the proof passed its limit of {_MOST_WINDOWS:,} subintervals", Cause.TOO_LARGE)
        if self._windows % 200 == 0:
            self.progress("proving the bounds", self._windows, None)

    # Continuity.

    def continuous(self, formula: Expr, *box: Exact) -> Exact:
        """Like `exact`, but undefined unless `formula` is proved continuous on the box."""
        if formula not in self._guards:
            parts = [*guards(formula, self.variables, self._simplified), formula]
            self._guards[formula] = [narrowed(part, self.variables) for part in parts]
        *of_guards, of_formula = (self.exact(part, *box) for part in self._guards[formula])
        return next((enclosure for enclosure in of_guards if not enclosure.defined), of_formula)

    def continuous_in_slope(self, formula: Expr, *box: Exact) -> bool:
        """Whether `formula` is proved continuous in u' on the box, at each t and u where it is defined at all."""
        parts = guards(formula, [self.slope], self._simplified)
        return all(self.exact(narrowed(part, [self.slope]), *box).defined for part in parts)

    def may_step(self, formula: Expr) -> bool:
        """Whether a change of case or a step may make `formula` jump with u or u'.

        If not, it can still jump at a pole. But it is continuous in them on any balls that give it a finite value.
        """
        return has_jumps(formula, self.state, self._simplified)

    # Algebra.

    def cancels(self, formula: Expr) -> bool:
        """Whether algebra shows `formula` to be 0 wherever it is defined."""
        if formula not in self._cancelling:
            self._cancelling[formula] = cancels(formula, self._rational_value)
        return self._cancelling[formula]

    def _rational_value(self, formula: Expr) -> Fraction | None:
        if formula.reads(self.variables):
            return None
        value = self.exact(formula)
        return value.lo if value.defined and value.is_point and isinstance(value.lo, Fraction) else None

    def _simplified(self, formula: Expr) -> Expr:
        return ZERO if self.cancels(formula) else formula

    def along(self, formula: Expr, value: Expr, slope: Expr) -> Expr:
        """`formula` with these in place of u and u'."""
        return tidied(substitute(formula, {symbol(self.u): value, symbol(self.slope): slope}))

    def rate(self, formula: Expr, order: int = 1) -> Expr:
        """A derivative in t. At the zero of a root it is undefined, unless the root's power is high enough."""
        for _ in range(order):
            if formula not in self._rates:
                self._rates[formula] = tidied(partial_derivative(tidied(formula), self.t))
            formula = self._rates[formula]
        return formula

    def affine(self, formula: Expr) -> bool:
        """Whether `formula` is a + b·u': it is analytic in u' on the whole line, with a constant derivative."""
        is_analytic = not any(self.slope in part.symbols for part in (*kinks(formula), *restrictions(formula)))
        return is_analytic and self.slope not in partial_derivative(formula, self.slope).symbols
