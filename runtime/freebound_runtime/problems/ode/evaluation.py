"""A model's formulas as functions of t, u and u', on balls, on jets and on exact intervals."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.formulas.continuity import guards, has_jumps, narrowed
from freebound_runtime.formulas.expression import (
    ARITHMETIC,
    COMPARISONS,
    ZERO,
    Expr,
    rewrite,
    substitute,
    symbol,
    walk,
)
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import ball
from freebound_runtime.interval.taylor.operations import OPERATIONS, Enclosed, rational_power
from freebound_runtime.problems.exact_values import exact_value
from freebound_runtime.problems.ode.cancelling import cancels

_MOST_WINDOWS = 60_000
Sharpen = Callable[[Expr, Enclosed], Enclosed]


def tidied(formula: Expr) -> Expr:
    """With plain powers, and without the zeros and ones that a substitution leaves, so that more ties are seen."""

    def rule(part: Expr) -> Expr:
        if part.op == "steep_power":
            return part.args[0] ** part.args[1]
        for sign in (1, -1) if part.op == "sub" else ():
            a, b = part.args[::sign]
            if a.op in ("add", "sub") and a.args[0] is b and not b.partial:
                return a.args[1] * (sign if a.op == "add" else -sign)
        return ARITHMETIC[part.op](*part.args) if part.op in ARITHMETIC else part

    return rewrite(formula, rule)


class BallProgram:
    """Formulas as one straight-line program. Parts that read no variable are computed exactly, once."""

    def __init__(self, formulas: tuple[Expr, ...], variables: tuple[str, ...], parameters: Mapping[str, Any]) -> None:
        def constant(part: Expr) -> bool:
            return not part.reads(variables)

        places = {symbol(name): k for k, name in enumerate(variables)}
        parts = [part for part in walk(*formulas, stop=constant) if part not in places]
        constants = {part: exact_value(part, parameters) for part in parts if constant(part)}
        for part in sorted(parts, key=lambda part: part not in constants):
            places[part] = len(places)
        self._constants = [ball(value) for value in constants.values()]
        self._steps: list[tuple[Expr, Callable[..., Enclosed], list[int]]] = []
        for part in (part for part in parts if part not in constants):
            operation, operands = OPERATIONS[part.op], part.args
            exponent = constants.get(part.args[-1]) if part.op in ("pow", "steep_power") else None
            if exponent and exponent.is_point and isinstance(exponent.lo, Fraction):
                operation, operands = rational_power(exponent.lo), operands[:1]
            self._steps.append((part, operation, [places[operand] for operand in operands]))
        self._results = [places[formula] for formula in formulas]

    def __call__(
        self, t: Enclosed, u: Enclosed = None, slope: Enclosed = None, sharpen: Sharpen | None = None
    ) -> list[Enclosed]:
        known = [t, u, slope, *self._constants]
        for part, operation, operands in self._steps:
            value = operation(*[known[k] for k in operands])
            known.append(sharpen(part, value) if sharpen else value)
        return [known[k] for k in self._results]


def is_wide(value: Any) -> bool:
    """Whether a parameter, or an entry of a list, is an interval by more than rounding."""
    if isinstance(value, list):
        return any(map(is_wide, value))
    return not value.hi - value.lo <= abs(value.hi) * Fraction(1, 2**200)


class Evaluator:
    """The names and parameter values of one problem, with the count of the work done on it."""

    def __init__(
        self, variables: tuple[str, str, str], parameters: Mapping[str, Any], tick: Callable[[int], None]
    ) -> None:
        self.t, self.u, self.slope = self.variables = variables
        self.state = (self.u, self.slope)
        self.parameters = parameters
        self.wide = {name for name, value in parameters.items() if is_wide(value)}
        self._functions: dict[tuple[Expr, ...], BallProgram] = {}
        self._rates: dict[tuple[Expr, int], Expr] = {}
        self._cancelling: dict[Expr, bool] = {}
        self._guards: dict[Expr, list[Expr]] = {}
        self._tick, self._windows = tick, 0

    def function(self, *formulas: Expr) -> BallProgram:
        if formulas not in self._functions:
            self._functions[formulas] = BallProgram(formulas, self.variables, self.parameters)
        return self._functions[formulas]

    def exact(self, formula: Expr, *arguments: Exact) -> Exact:
        """An enclosure of `formula` over intervals of t, u and u', in that order."""
        return exact_value(formula, {**self.parameters, **dict(zip(self.variables, arguments, strict=False))})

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

    def may_step(self, formula: Expr) -> bool:
        """Whether a change of case or a step may make `formula` jump with u or u'. If not, it can jump only where it
        is undefined, so it is continuous in them on any ball that gives it a finite value.
        """
        return has_jumps(formula, self.state, self._simplified)

    def continuous(self, formula: Expr, *box: Exact) -> Exact:
        """Like `exact`, but undefined unless `formula` is proved continuous on the box."""
        if formula not in self._guards:
            parts = [*guards(formula, self.variables, self._simplified), formula]
            self._guards[formula] = [narrowed(part, self.variables) for part in parts]
        enclosures = [self.exact(part, *box) for part in self._guards[formula]]
        return next((enclosure for enclosure in enclosures if not enclosure.defined), enclosures[-1])

    def continuous_in_slope(self, formula: Expr, *box: Exact) -> bool:
        """Whether `formula` is proved continuous in u' on the box, at each t and u where it is defined at all."""
        parts = guards(formula, [self.slope], self._simplified)
        return all(self.exact(narrowed(part, [self.slope]), *box).defined for part in parts)

    def along(self, formula: Expr, value: Expr, slope: Expr) -> Expr:
        return tidied(substitute(formula, {symbol(self.u): value, symbol(self.slope): slope}))

    def rate(self, formula: Expr, order: int = 1) -> Expr:
        """A derivative in t."""
        if order and (formula, order) not in self._rates:
            self._rates[formula, order] = tidied(partial_derivative(tidied(self.rate(formula, order - 1)), self.t))
        return self._rates[formula, order] if order else formula

    def affine(self, formula: Expr) -> bool:
        """Whether `formula` is of the form a + b·u', and the slope has no say in where it is defined."""
        limited = any(self.slope in part.symbols for part in (*kinks(formula), *restrictions(formula)))
        return not limited and self.slope not in partial_derivative(formula, self.slope).symbols

    def count_window(self) -> None:
        self._windows += 1
        if self._windows > _MOST_WINDOWS:
            raise Unproved(f"the proof passed its limit of {_MOST_WINDOWS:,} subintervals")
        if self._windows % 200 == 0:
            self._tick(self._windows)


_KINKS = frozenset({"cases", "switch", "abs", "min", "max", "mod", "floor", *COMPARISONS})


def kinks(formula: Expr) -> list[Expr]:
    """The parts at which `formula` may change from one analytic expression to another, innermost first."""
    return [part for part in walk(formula) if part.op in _KINKS]


def restrictions(formula: Expr) -> list[Expr]:
    """The parts that decide where `formula` is defined: divisors, and functions that have a domain."""
    return [part.args[1] if part.op == "div" else part for part in walk(formula) if part.restricts]
