"""Each operation of the formula language, on exact numbers, intervals and functions on a box.

An operation returns only if it is defined for all the values of its operands, and continuous in the unknowns. So a
value is a proof of both, and no pole is hidden by `min`, by `tanh` or by a factor 0.
"""

from collections.abc import Callable

from flint import fmpq

from freebound_runtime.base.errors import Unproved

from .duals import BoxDual, Number, as_whole, maximum, minimum, plain, reciprocal, slopes_of, varies
from .enclosures import RangeOf, real_power, whole_power
from .functions import FUNCTIONS, FunctionRule
from .numbers import LINE, ONE, ZERO, RationalSpan, WithPi, high, is_bounded, is_zero, low, sign

_TRUE_OR_FALSE = RationalSpan(ZERO, ONE)


def apply(op: str, *operands: Number) -> Number:
    if op in _BINARY:
        return _BINARY[op](*operands)
    if op in _UNARY:
        return _UNARY[op](*operands)
    if op in FUNCTIONS:
        return _elementary(FUNCTIONS[op], *operands)
    if op == "pi":
        return WithPi(ZERO, ONE)
    raise Unproved(f"the checker does not know the function {op}")


def _elementary(rule: FunctionRule, x: Number) -> Number:
    values = plain(x)
    if rule.domain and not rule.domain.holds(values):
        raise Unproved(rule.domain.failure)
    if rule.continuity and not rule.continuity.holds(values):
        if varies(x):
            raise Unproved(rule.continuity.failure)
        return rule.value(values)
    return _composed(rule.value, rule.slope, x)


def _composed(value: RangeOf, slope: RangeOf, x: Number) -> Number:
    """The chain rule, for a function that is continuous on the range of x."""
    if not isinstance(x, BoxDual):
        return value(x)
    values, quotients = value(x.range), slope(x.range)
    if not varies(x) and not is_bounded(quotients):
        return values  # an infinite slope in a parameter would only spoil the mean-value form
    return x.chained(value(x.centre), values, quotients)


def power(x: Number, y: Number) -> Number:
    """xʸ needs a y that is exactly one whole number, or x > 0, or x ≥ 0 and y > 0.

    So where y takes more than one value, this never includes 0⁰, the only point at which a power jumps.
    """
    if varies(y) or (isinstance(y, BoxDual) and low(x) > 0):
        return apply("exp", apply("log", x) * y)
    exponent = plain(y)
    k = as_whole(exponent)
    if k is not None:
        return _composed(lambda a: whole_power(a, k), lambda a: whole_power(a, k - 1) * k if k else ZERO, x)
    if not (low(x) > 0 or (low(x) == 0 and low(exponent) > 0)):
        raise Unproved("the base of a root or a power may be negative")
    return _composed(lambda a: real_power(a, exponent), lambda a: real_power(a, exponent - 1) * exponent, x)


def quotient(a: Number, b: Number) -> Number:
    if isinstance(a, WithPi) and isinstance(b, WithPi) and a.plain * b.turns == b.plain * a.turns:
        return a.turns / b.turns
    product = a * reciprocal(b)
    if isinstance(a, BoxDual) and isinstance(b, BoxDual) and isinstance(product, BoxDual):
        return _sharpened(product, a, b)
    return product


def _sharpened(ratio: BoxDual, a: BoxDual, b: BoxDual) -> BoxDual:
    """If a and b are linear in one variable, as in u/(u + K), the numerator a′b − ab′ of the slope is a constant."""
    if len(ratio.slopes) != 1:
        return ratio
    (key,) = ratio.slopes
    top, bottom = a.slopes[key], b.slopes[key]
    if not (isinstance(top, fmpq) and isinstance(bottom, fmpq)):
        return ratio
    numerator = b.centre * top - a.centre * bottom
    return BoxDual(ratio.centre, ratio.range, {key: numerator * whole_power(b.range, -2)})


def _truth(gap: Number, holds: bool, fails: bool) -> Number:
    """1 or 0. What is not decided is [0, 1], with slopes only as a mark that it depends on an unknown."""
    if holds or fails:
        return ONE if holds else ZERO
    if varies(gap):
        return BoxDual(_TRUE_OR_FALSE, _TRUE_OR_FALSE, dict.fromkeys(slopes_of(gap), LINE))
    return _TRUE_OR_FALSE


def _less(a: Number, b: Number) -> Number:
    gap = b - a
    return _truth(gap, holds=low(gap) > 0, fails=high(gap) <= 0)


def _less_equal(a: Number, b: Number) -> Number:
    gap = b - a
    return _truth(gap, holds=low(gap) >= 0, fails=high(gap) < 0)


def _equal(a: Number, b: Number) -> Number:
    gap = b - a
    return _truth(gap, holds=is_zero(gap), fails=sign(gap) != 0)


_UNARY: dict[str, Callable[[Number], Number]] = {"neg": lambda a: -a, "not": lambda a: 1 - a}
_BINARY: dict[str, Callable[[Number, Number], Number]] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": quotient,
    "pow": power,
    "mod": lambda a, m: a - m * apply("floor", quotient(a, m)),
    "min": minimum,
    "max": maximum,
    "and": minimum,
    "or": maximum,
    "less": _less,
    "less_equal": _less_equal,
    "equal": _equal,
}
