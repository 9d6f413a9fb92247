"""The functions of the formula language, on rationals, intervals and duals. Arb supplies every irrational value."""

from collections.abc import Callable

from freebound_runtime.base.errors import Unproved

from .duals import Dual, maximum, minimum, parts, plain, varies
from .numbers import (
    BELOW,
    HALF,
    INFINITY,
    LINE,
    ONE,
    UNIT,
    ZERO,
    Number,
    Span,
    WithPi,
    arb,
    between,
    fmpq,
    from_ball,
    high,
    hull,
    is_exact,
    low,
    meet,
    reciprocal,
    sign,
    size,
    to_ball,
)

Function = Callable[[Number], Number]
_EXACT_BITS = 20_000  # a power is formed in rationals up to this length


def _increasing(name: str, least: Number, most: Number) -> Function:
    """Arb's function of that name, which increases from `least` to `most`."""

    def at(x: Number) -> Number:
        return from_ball(getattr(arb(x), name)()) if is_exact(x) else LINE

    def function(x: Number) -> Number:
        first = at(low(x))
        return between(max(low(first), least), min(high(first if is_exact(x) else at(high(x))), most))

    return function


_exp, _sinh = _increasing("exp", ZERO, INFINITY), _increasing("sinh", BELOW, INFINITY)
_tanh, _atan = _increasing("tanh", -ONE, ONE), _increasing("atan", fmpq(-11, 7), fmpq(11, 7))
_log, _cosh_from_0 = _increasing("log", BELOW, INFINITY), _increasing("cosh", ONE, INFINITY)


def _abs(x: Number) -> Number:
    return between(max(ZERO, low(x), -high(x)), size(x))


def _wave(name: str) -> Function:
    def function(x: Number) -> Number:
        if isinstance(x, WithPi) and not x.plain:
            return from_ball(getattr(arb, f"{name}_pi_fmpq")(x.turns))
        return UNIT if size(x) is INFINITY else meet(UNIT, from_ball(getattr(to_ball(x), name)()))

    return function


_sin, _cos = _wave("sin"), _wave("cos")


def _positive(x: Number) -> Number:
    if not low(x) > 0:
        raise Unproved("the argument of a logarithm may not be positive")
    return x


def _whole_power(x: Number, k: int) -> Number:
    def at(end: Number) -> Number:
        if not is_exact(end):
            return end
        return end**k if end.height_bits() * k < _EXACT_BITS else from_ball(arb(end) ** k)

    if k <= 0:
        return _whole_power(reciprocal(x), -k) if k else ONE
    x = x if k % 2 else _abs(x)
    return at(x) if is_exact(x) else between(low(at(x.lo)), high(at(x.hi)))


def _real_power(x: Number, y: Number) -> Number:
    """x^y for x ≥ 0. Where x reaches 0 it holds the limit, which may be infinite."""

    def at(end: Number) -> Number:
        if is_exact(y) and is_exact(end) and end > 0 and y.q < 1000:
            root = fmpq(end.p.root(int(y.q)), end.q.root(int(y.q)))
            if root ** int(y.q) == end:
                return _whole_power(root, int(y.p))
        if end != 0 and end is not INFINITY:
            return from_ball(arb(end).sqrt()) if y is HALF else _exp(_log(end) * y)
        return Span(ZERO, INFINITY) if not sign(y) else ZERO if (end == 0) == (sign(y) > 0) else INFINITY

    values = at(x) if is_exact(x) else hull(at(x.lo), at(x.hi))
    return Span(ZERO, INFINITY) if values is INFINITY else values


def _applied(function: Function, slope: Function, x: Number) -> Number:
    if not isinstance(x, Dual):
        return function(x)
    values, rate = function(x.range), slope(x.range)
    return x.chained(function(x.centre), values, rate) if varies(x) or size(rate) is not INFINITY else values


def power(x: Number, y: Number) -> Number:
    """A power that is not whole needs x > 0, or x ≥ 0 and y > 0."""
    if varies(y) or (isinstance(y, Dual) and low(x) > 0):
        return apply("exp", apply("log", x) * y)
    y = plain(y)
    if is_exact(y) and y.q == 1:
        k = int(y.p)
        return _applied(lambda a: _whole_power(a, k), lambda a: _whole_power(a, k - 1) * y if k else ZERO, x)
    if not (low(x) > 0 or (low(x) == 0 and low(y) > 0)):
        raise Unproved("the base of a root or a power may be negative")
    return _applied(lambda a: _real_power(a, y), lambda a: _real_power(a, y - 1) * y, x)


def floor(x: Number) -> Number:
    if size(x) is INFINITY or (low(x).floor() != high(x).floor() and varies(x)):
        raise Unproved("mod may jump")
    return between(fmpq(low(x).floor()), fmpq(high(x).floor()))


def quotient(a: Number, b: Number) -> Number:
    result = a / b if isinstance(a, WithPi) else a * reciprocal(b)
    if isinstance(a, Dual) and isinstance(b, Dual) and len(a.slopes | b.slopes) == 1:
        ((key, top),), ((_, bottom),) = a.slopes.items(), b.slopes.items()
        if is_exact(top) and is_exact(bottom):  # both are linear, as in u/(u + K), and the slope has one sign
            result.slopes = {key: (b.centre * top - a.centre * bottom) * _whole_power(b.range, -2)}
    return result


def _compared(gap: Number, holds: bool, fails: bool) -> Number:
    """1 or 0. What is not decided is [0, 1], and keeps a mark of whether it depends on an unknown."""
    if holds or fails:
        return ONE if holds else ZERO
    unknown = Span(ZERO, ONE)
    return Dual(unknown, unknown, dict.fromkeys(parts(gap)[2], LINE)) if varies(gap) else unknown


_WITH_SLOPE: dict[str, tuple[Function, Function]] = {
    "exp": (_exp, _exp),
    "log": (lambda x: _log(_positive(x)), reciprocal),
    "sin": (_sin, _cos),
    "cos": (_cos, lambda x: -_sin(x)),
    "atan": (_atan, lambda x: reciprocal(_whole_power(x, 2) + 1)),
    "sinh": (_sinh, lambda x: _cosh_from_0(_abs(x))),
    "cosh": (lambda x: _cosh_from_0(_abs(x)), _sinh),
    "tanh": (_tanh, lambda x: 1 - _whole_power(_tanh(x), 2)),
    "abs": (_abs, lambda x: ONE if low(x) >= 0 else -ONE if high(x) <= 0 else UNIT),
}
_OTHERS: dict[str, Callable[..., Number]] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "neg": lambda a: -a,
    "div": quotient,
    "pow": power,
    "sqrt": lambda x: power(x, HALF),
    "tan": lambda x: quotient(apply("sin", x), apply("cos", x)),
    "mod": lambda a, m: a - m * floor(quotient(a, m)),
    "min": minimum,
    "max": maximum,
    "and": minimum,
    "or": maximum,
    "not": lambda a: 1 - a,
    "less": lambda a, b: _compared(gap := b - a, low(gap) > 0, high(gap) <= 0),
    "less_equal": lambda a, b: _compared(gap := b - a, low(gap) >= 0, high(gap) < 0),
    "equal": lambda a, b: _compared(gap := b - a, size(gap) == 0, sign(gap) != 0),
    "pi": lambda: WithPi(ZERO, ONE),
}


def apply(op: str, *operands: Number) -> Number:
    return _OTHERS[op](*operands) if op in _OTHERS else _applied(*_WITH_SLOPE[op], *operands)
