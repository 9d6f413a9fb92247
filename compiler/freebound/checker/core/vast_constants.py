"""Constants such as log(cosh(7450)), whose parts pass the sizes that rational ends hold. Arb's balls have any size."""

import operator
from collections.abc import Callable, Mapping

from flint import arb, fmpq

from freebound_runtime.formulas.expression import Expr, walk

from .functions import FUNCTIONS
from .numbers import Real, from_ball, high, is_bounded, low, size

_SHARP = fmpq(1, 1 << 100)
_ON_BALLS: dict[str, Callable[..., arb]] = {
    **{name: getattr(arb, name) for name, rule in FUNCTIONS.items() if rule.series},
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "pow", "neg", "abs")},
    "div": operator.truediv,
    "min": arb.min,
    "max": arb.max,
    "pi": arb.pi,
}


def is_sharp(x: Real) -> bool:
    return is_bounded(x) and high(x) <= low(x) + size(x) * _SHARP


class ConstantBalls:
    """Evaluates formulas of numbers and of plain parameters in balls from start to end."""

    def __init__(self, parameters: Mapping[str, object]) -> None:
        self._parameters = parameters
        self._balls: dict[Expr, arb] = {}

    def enclosure(self, formula: Expr) -> Real | None:
        """The value, if every step has a finite ball. Arb gives none unless the step is defined on all of its balls."""
        ball = self._ball(formula)
        return from_ball(ball) if ball.is_finite() else None

    def _ball(self, formula: Expr) -> arb:
        for part in walk(formula, stop=self._balls.__contains__):
            if part not in self._balls:
                self._balls[part] = self._step(part, [self._balls[operand] for operand in part.args])
        return self._balls[formula]

    def _step(self, part: Expr, operands: list[arb]) -> arb:
        if part.op == "number":
            return arb(fmpq(part.value.numerator, part.value.denominator))
        if part.op == "symbol" and isinstance(given := self._parameters.get(part.value), Expr):
            return self._ball(given)
        if part.op in _ON_BALLS and all(operand.is_finite() for operand in operands):
            return _ON_BALLS[part.op](*operands)
        return arb.nan()
