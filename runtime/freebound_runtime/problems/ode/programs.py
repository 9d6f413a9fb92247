"""Formulas as straight-line programs on balls and on jets."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple, cast

from flint import arb

from freebound_runtime.base import deadline
from freebound_runtime.formulas.expression import Expr, symbol, walk
from freebound_runtime.interval.taylor.balls import NAN, ball
from freebound_runtime.interval.taylor.jets import Enclosed, values
from freebound_runtime.interval.taylor.operations import OPERATIONS, rational_power
from freebound_runtime.problems.exact_values import ExactValues, exact_value

Sharpen = Callable[[Expr, Enclosed], Enclosed]
"""Given a part of a formula and an enclosure of it, gives one that is no worse."""


_LONG_CHOICE = 12  # times as long as its condition
_LONGEST_CHOICE = 100_000  # operations, written out; past this, shared parts must stay shared


class _Instruction(NamedTuple):
    part: Expr
    operation: Callable[..., Enclosed]
    operands: list[int]  # places in the list of results so far, which starts with the variables and the constants


class BallProgram:
    """Some formulas in the variables, such as t, u and u'. Parts that read no variable are computed exactly, once."""

    def __init__(self, formulas: tuple[Expr, ...], variables: tuple[str, ...], parameters: ExactValues) -> None:
        arguments = [symbol(name) for name in variables]
        parts = list(walk(*formulas, stop=lambda part: not part.reads(variables) or _is_long_choice(part)))
        constants = {part: exact_value(part, parameters) for part in parts if not part.reads(variables)}
        computed = [part for part in parts if part not in constants and part not in arguments]
        places = {part: place for place, part in enumerate([*arguments, *constants, *computed])}
        self._constants = [ball(value) for value in constants.values()]
        self._results = [places[formula] for formula in formulas]
        self._instructions = []
        self._choices = {part: _LongChoice(part, variables, parameters) for part in computed if _is_long_choice(part)}
        for part in computed:
            operation, operands = OPERATIONS[part.op], () if part in self._choices else part.args
            exponent = constants.get(part.args[1]) if part.op in ("pow", "steep_power") else None
            if exponent is not None and exponent.is_point and isinstance(exponent.lo, Fraction):
                operation, operands = rational_power(exponent.lo), part.args[:1]
            self._instructions.append(_Instruction(part, operation, [places[operand] for operand in operands]))

    def __call__(self, t: arb, u: arb = NAN, slope: arb = NAN) -> list[arb]:
        """Each formula's values on the balls. It is NaN unless it is proved to be defined throughout them."""
        deadline.check()
        return cast(list[arb], self.on_jets(t, u, slope, None))

    def on_jets(self, t: Enclosed, u: Enclosed, slope: Enclosed, sharpen: Sharpen | None) -> list[Enclosed]:
        return self.on_all([t, u, slope], sharpen)

    def on_all(self, arguments: Sequence[Enclosed], sharpen: Sharpen | None = None) -> list[Enclosed]:
        """With an enclosure for each variable, however many there are."""
        deadline.check()
        known = [*arguments, *self._constants]
        for part, operation, operands in self._instructions:
            if operands:
                value = operation(*[known[place] for place in operands])
            else:
                value = self._choices[part].on_all(arguments, sharpen)
            known.append(sharpen(part, value) if sharpen else value)
        return [known[place] for place in self._results]


def _is_long_choice(part: Expr) -> bool:
    """Whether it is a long nest of cases, as measured data are."""
    if part.op != "cases" or not any("cases" in branch.ops for branch in part.args[1:]):
        return False
    return part.size > _LONG_CHOICE * part.args[0].size and part.size < _LONGEST_CHOICE


class _LongChoice:
    """Runs a branch only if it may be taken. `cases` passes over the other, whatever its value."""

    def __init__(self, choice: Expr, variables: tuple[str, ...], parameters: ExactValues) -> None:
        self._condition, self._if_true, self._if_false = (
            BallProgram((part,), variables, parameters) for part in choice.args
        )

    def on_all(self, arguments: Sequence[Enclosed], sharpen: Sharpen | None) -> Enclosed:
        (condition,) = self._condition.on_all(arguments, sharpen)
        is_true = values(condition).lo > 0
        is_false = not is_true and values(condition).hi < 1
        if_true = NAN if is_false else self._if_true.on_all(arguments, sharpen)[0]
        if_false = NAN if is_true else self._if_false.on_all(arguments, sharpen)[0]
        return OPERATIONS["cases"](condition, if_true, if_false)
