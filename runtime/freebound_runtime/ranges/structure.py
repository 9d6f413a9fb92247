"""What one symbolic run shows of a formula: the variables that it reads, its periods, and its cost."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from freebound_runtime.interval.elementary import ELEMENTARY
from freebound_runtime.interval.exact import Exact, as_exact, linear_form
from freebound_runtime.interval.quantity import Mixable, MixedFormula
from freebound_runtime.ranges.lifted import Lifted

_CIRCULAR = {name for name, function in ELEMENTARY.items() if function.period_divides_two_pi}
_COSTLY = {"power", "steep_power", *(name for name, function in ELEMENTARY.items() if not function.instruction)}


class Dependence(NamedTuple):
    """How a value depends on one variable x: as slope*x plus a part free of x, periodically, or in some other way."""

    slope: Exact | None = None
    period: Exact | None = None


class _Node(Lifted):
    def __init__(self, reads: dict[int, Dependence], steps: list[str]) -> None:
        self.reads, self.steps = reads, steps

    def apply(self, name: str, arguments: tuple[Mixable, ...]) -> _Node:
        self.steps.append(name)
        variables = {i for argument in arguments if isinstance(argument, _Node) for i in argument.reads}
        return _Node({i: _dependence(name, arguments, i) for i in variables}, self.steps)


def _dependence(name: str, arguments: tuple[Mixable, ...], variable: int) -> Dependence:
    parts = [argument.reads.get(variable) if isinstance(argument, _Node) else None for argument in arguments]
    present = [part for part in parts if part is not None]
    periods = [part.period for part in present if part.period]
    if len(periods) == len(present):
        return Dependence(period=_common_period(periods[0], periods[1:]))
    if not all(part.slope for part in present):
        return Dependence()
    slopes = [part.slope if part and part.slope else Exact(0) for part in parts]
    if name in _CIRCULAR:
        period = 2 * Exact.pi() / slopes[0]
        return Dependence(period=(period if period.lo > 0 else -period) if linear_form(period) else None)
    return Dependence(slope=_slope(name, arguments, slopes))


def _slope(name: str, arguments: tuple[Mixable, ...], slopes: list[Exact]) -> Exact | None:
    if name in ("add", "sub", "neg"):
        return slopes[0] + slopes[1] if name == "add" else slopes[0] - slopes[1] if name == "sub" else -slopes[0]
    if name == "mul" and not isinstance(arguments[0], _Node):
        return slopes[1] * as_exact(arguments[0])
    if name in ("mul", "truediv") and not isinstance(arguments[1], _Node):
        return slopes[0] * as_exact(arguments[1]) if name == "mul" else slopes[0] / as_exact(arguments[1])
    return None


def _common_period(period: Exact, others: list[Exact]) -> Exact | None:
    for other in others:
        ratio = other / period
        if not ratio.is_point:
            return None
        period = period * Fraction(ratio.lo).numerator
    return period


def inspect(
    function: MixedFormula, arguments: Sequence[Exact], variables: Sequence[int]
) -> tuple[dict[int, Dependence], int]:
    """How the result depends on each of the variables that it reads, and its cost in interval multiplications."""
    steps: list[str] = []
    identity = Dependence(slope=Exact(1))
    result = function(*(_Node({i: identity}, steps) if i in variables else x for i, x in enumerate(arguments)))
    return result.reads if isinstance(result, _Node) else {}, 1 + sum(10 if step in _COSTLY else 1 for step in steps)
