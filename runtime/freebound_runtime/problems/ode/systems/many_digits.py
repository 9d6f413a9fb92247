"""The residual of multiple shooting with more digits than doubles have, for problems that magnify their errors.

Nearly all the rounding is in the first terms of each step's series. So those are formed again in Arb's balls, by the
recurrences of `series`, and the other terms are taken as they are.
"""

import operator
from collections.abc import Callable, Mapping

import numpy as np
from flint import arb
from numpy.typing import NDArray

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.precision import flint_precision
from freebound_runtime.formulas.expression import Expr, symbol
from freebound_runtime.interval import Interval
from freebound_runtime.interval.ball_arrays import BallArray
from freebound_runtime.interval.taylor.balls import NAN, BallSpan, ball, doubles
from freebound_runtime.interval.taylor.operations import OPERATIONS
from freebound_runtime.problems.exact_values import exact_value

from .fields import SHARE, PhaseField, StepSpans
from .series import Recurrence, TapeEntry

LEADING_TERMS = 9
"""The powers below this count as the first terms."""
_BITS = 128
_Balls = NDArray[np.object_]


def leading_misses(field: PhaseField, steps: StepSpans, firsts: Array, seconds: Array, constants: Array) -> BallArray:
    """Encloses the first terms of the solution from `firsts`, at the end of each step, less `seconds`.

    It means something only on steps where the rates are proved to be smooth.
    """
    problem, lengths = field.problem, _balls(steps.lengths)
    with flint_precision(_BITS):
        series = {part: [np.array([ball(exact_value(part, problem.values))])] for part in field.tape.numbers}
        series |= {symbol(name): [_balls(constants[j : j + 1])] for j, name in enumerate(problem.constants)}
        series |= {symbol(name): [_balls(firsts[i])] for i, name in enumerate(problem.components)}
        series[SHARE] = [_balls(steps.starts), lengths]
        series |= {entry.part: [] for entry in field.tape.entries}
        for k in range(LEADING_TERMS - 1):
            for entry in field.tape.entries:
                if k == 0 or any(len(series[operand]) > 1 for operand in entry.part.args):
                    series[entry.part].append(_coefficient(entry, series, k))
            for i, name in enumerate(problem.components):
                divisor = ball(field.strengths.get(i, 0)) + (k + 1)
                series[symbol(name)].append(_term(series[field.rates[i]], k) * lengths / divisor)
        ends = np.array([sum(series[symbol(name)]) for name in problem.components])
        bounds = np.array([doubles(BallSpan.of(miss)) for miss in (ends - _balls(seconds)).ravel()])
    return BallArray.around(Interval(bounds[:, 0].reshape(firsts.shape), bounds[:, 1].reshape(firsts.shape)))


def _coefficient(entry: TapeEntry, series: Mapping[Expr, list[_Balls]], k: int) -> _Balls:
    part, recurrence, sources = entry
    if recurrence is Recurrence.COPY:
        return _term(series[sources[0]], k)
    if recurrence is Recurrence.CHOICE:
        gap, below, above = series[sources[0]][0], _term(series[sources[1]], k), _term(series[sources[2]], k)
        return np.where(gap < 0, below, np.where(gap > 0, above, np.array([NAN])))
    x, y = series[part.args[0]], series[part.args[-1]]
    if k == 0:
        return _each(OPERATIONS[part.op], *(series[operand][0] for operand in part.args))
    if recurrence is Recurrence.STEP:
        return _zero()
    if recurrence is Recurrence.CHAIN:
        return _each(operator.truediv, _product([j * x[j] for j in range(1, len(x))], series[sources[1]], k - 1), k)
    if part.op == "mul":
        return _product(x, y, k)
    if part.op == "div":
        return _each(operator.truediv, _term(x, k) - _product(y[1:], series[part], k - 1), y[0])
    return _each(OPERATIONS[part.op], *(_term(series[operand], k) for operand in part.args))  # a sum or a difference


def _product(a: list[_Balls], b: list[_Balls], k: int) -> _Balls:
    return sum((a[j] * b[k - j] for j in range(max(0, k + 1 - len(b)), min(k + 1, len(a)))), _zero())


def _term(series: list[_Balls], k: int) -> _Balls:
    return series[k] if k < len(series) else _zero()


def _zero() -> _Balls:
    return np.array([arb(0)])


def _balls(values: Array) -> _Balls:
    return _each(arb, values)


def _each(function: Callable[..., object], *arrays: _Balls | Array | int) -> _Balls:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)
