"""The operations of the formula language on balls and on jets. What is not proved defined is NaN."""

import operator
from collections.abc import Callable
from fractions import Fraction

from flint import arb

from freebound_runtime.formulas.elementary import ArbFunction
from freebound_runtime.formulas.expression import Expr, fold, node, symbol
from freebound_runtime.interval.taylor.functions import ARB_FUNCTIONS, general_power

from .balls import NAN, BallSpan, ball
from .jets import Enclosed, Jet, signs, values, whole_power

_X, _Y = symbol("x"), symbol("y")
_UNDEFINED = node("div", 1, 0)
_GENERAL_POWER = general_power(_X, _Y)


def _times(a: Enclosed, b: Enclosed) -> Enclosed:
    if isinstance(b, Jet):
        a, b = b, a
    if isinstance(a, Jet) and not isinstance(b, Jet) and not (a.finite and b.is_finite()):
        return NAN
    return a * b


def _divided(a: Enclosed, b: Enclosed) -> Enclosed:
    if isinstance(b, Jet):
        return _times(b.inverse(), a)
    return _times(a, 1 / b) if isinstance(a, Jet) else a / b


def rational_power(exponent: Fraction) -> Callable[[Enclosed], Enclosed]:
    top, bottom = exponent.as_integer_ratio()

    def whole(x: Enclosed) -> Enclosed:
        if top == 0:
            return _times(x, arb(0)) + arb(1)  # 1 where x is defined
        if isinstance(x, Jet):
            power: Enclosed = whole_power(x.stripped() if top > 8 else x, abs(top))
        else:
            power = whole_power(x, abs(top))
        return power if top > 0 else _divided(arb(1), power)

    def fractional(x: Enclosed) -> Enclosed:
        if isinstance(x, Jet):
            return x.power(exponent)
        if not x > 0:
            return x if x.is_zero() and top > 0 else NAN
        return whole(x.root(bottom)) if bottom < 10 else x ** ball(exponent)

    return whole if bottom == 1 else fractional


def _power(x: Enclosed, y: Enclosed) -> Enclosed:
    if not isinstance(x, Jet) and x.is_zero() and values(y).lo > 0:
        return x
    return _evaluated(_GENERAL_POWER, x, y)


def _either(a: Enclosed, b: Enclosed, choice: Enclosed = NAN) -> Enclosed:
    """A function that takes the value of `a` at some points and that of `b` at the others."""
    return _like((a, b, choice), BallSpan.hull([values(a), values(b)]).ball)


def _like(operands: tuple[Enclosed, ...], enclosure: arb) -> Enclosed:
    return next((x.rough(enclosure) for x in operands if isinstance(x, Jet)), enclosure)


def _switch(gap: Enclosed, below: Enclosed, above: Enclosed) -> Enclosed:
    span = signs(gap)
    if span.hi < 0 or span.lo > 0:
        return below if span.hi < 0 else above
    return _either(below, above, gap) if span.finite else NAN


def _minimum(a: Enclosed, b: Enclosed) -> Enclosed:
    span = signs(a - b)
    return a if span.hi <= 0 else b if span.lo >= 0 else _either(a, b)


def _comparison(below: int, tie: int, above: int) -> Callable[[Enclosed, Enclosed], Enclosed]:
    def truth(a: Enclosed, b: Enclosed) -> Enclosed:
        span = signs(a - b)
        if not span.finite:
            return NAN
        possible = {below} if span.lo < 0 else set()
        possible |= {tie} if span.lo <= 0 <= span.hi else set()
        possible |= {above} if span.hi > 0 else set()
        return arb(possible.pop()) if len(possible) == 1 else _like((a, b), arb(0.5, 0.5))

    return truth


def _floor(x: Enclosed) -> Enclosed:
    enclosure = values(x).ball.floor()
    return enclosure if enclosure.is_exact() else _like((x,), enclosure)


def _cases(condition: Enclosed, if_true: Enclosed, if_false: Enclosed) -> Enclosed:
    span = values(condition)
    if span.lo > 0 or span.hi < 1:
        return if_true if span.lo > 0 else if_false
    return _either(if_true, if_false, condition) if span.finite else NAN


def _evaluated(formula: Expr, *arguments: Enclosed) -> Enclosed:
    """A formula in x, or in x and y."""

    def combine(part: Expr, operands: list[Enclosed]) -> Enclosed:
        if part.op == "symbol":
            return arguments[(_X, _Y).index(part)]
        return ball(part.value) if part.op == "number" else OPERATIONS[part.op](*operands)

    return fold(formula, combine)


def _elementary(function: ArbFunction) -> Callable[[Enclosed], Enclosed]:
    if function.exponent is not None:
        return rational_power(function.exponent)
    identity = function.identity(node, _X) if function.identity else _UNDEFINED
    method = operator.methodcaller(function.method) if function.method else None

    def on_ball(x: arb) -> Enclosed:
        if method is None:
            return _evaluated(identity, x)
        is_inside = x.is_finite() and (x > 0 or not function.needs_positive)
        value: arb = method(x) if is_inside else NAN
        return value

    def on_jet(x: Jet) -> Enclosed:
        if function.law == "logarithm" and x.stripped().order:
            return x.logarithm_at_knot()
        if method is not None and function.has_series:
            x = x.bounded()
            is_inside = not function.needs_positive or (x.at[0] > 0 and x.over[0] > 0)
            return x.mapped(method) if is_inside else x.rough(NAN)
        if function.parity and x.at[0] < 0:
            return _times(_evaluated(identity, -x), arb(function.parity))
        return _evaluated(identity, x)

    return lambda x: on_jet(x) if isinstance(x, Jet) else on_ball(x)


OPERATIONS: dict[str, Callable[..., Enclosed]] = {
    **{name: _elementary(function) for name, function in ARB_FUNCTIONS.items()},
    "add": operator.add,
    "sub": operator.sub,
    "neg": operator.neg,
    "mul": _times,
    "div": _divided,
    "pow": _power,
    "steep_power": _power,
    "abs": lambda x: -_minimum(x, -x),
    "min": _minimum,
    "max": lambda a, b: -_minimum(-a, -b),
    "and": _times,
    "or": lambda a, b: arb(1) - _times(arb(1) - a, arb(1) - b),
    "not": lambda a: arb(1) - a,
    "less": _comparison(1, 0, 0),
    "less_equal": _comparison(1, 1, 0),
    "equal": _comparison(0, 1, 0),
    "cases": _cases,
    "switch": _switch,
    "floor": _floor,
    "mod": lambda a, b: a - _times(b, _floor(_divided(a, b))),
    "same": lambda a, _: a,
}
