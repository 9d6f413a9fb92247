"""Values and difference quotients of generated formulas, found without freebound.

A value is a Fraction while it is rational, so that ties at kinks are exact, and otherwise a 1,000-bit ball of Arb.
"""

import contextlib
import operator
from fractions import Fraction as Q

import flint

_BITS = 1000
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_SIGNS = {"<": {-1}, "<=": {-1, 0}, ">": {1}, ">=": {0, 1}, "==": {0}, "!=": {-1, 1}}
_RATIONAL_VALUES = {("exp", 0): 1, ("cos", 0): 1, ("log", 1): 0, ("sin", 0): 0, ("atan", 0): 0, ("tanh", 0): 0}
_RATIONAL_VALUES |= {(name, 0): 0 for name in ("asin", "asinh", "atanh", "erf")} | {("erfc", 0): 1, ("acos", 1): 0}


class NoValue(Exception):
    """The formula is undefined at the point, or the balls are too wide to tell."""


class Undefined(NoValue):
    """It is certainly undefined."""


@contextlib.contextmanager
def precise():
    """Values are computed and compared inside this."""
    saved, flint.ctx.prec = flint.ctx.prec, _BITS
    try:
        yield
    finally:
        flint.ctx.prec = saved


def ball(x):
    return flint.arb(flint.fmpq(x.numerator, x.denominator)) if isinstance(x, Q) else flint.arb(x)


def _combined(operation, a, b):
    if isinstance(a, Q) and isinstance(b, Q):
        return operation(a, b)
    result = operation(ball(a), ball(b))
    return Q(0) if result.is_zero() else result


def sign(x):
    if x > 0 or x < 0 or x == 0:
        return (x > 0) - (x < 0)
    raise NoValue


def _power(base, exponent):
    if exponent.denominator == 1:
        result = Q(1)
        for _ in range(exponent.numerator):
            result = _combined(operator.mul, result, base)
        return result
    if sign(base) < 0:
        raise Undefined
    return base if isinstance(base, Q) and base in (0, 1) else ball(base) ** ball(exponent)


def value(formula, point):
    """The formula's value where its names have the rational values in `point`."""
    if not isinstance(formula, tuple):
        return point[formula] if isinstance(formula, str) else formula
    operation, *operands = formula
    if operation == "if":
        return value(operands[1] if value(operands[0], point) else operands[2], point)
    a, b = [*(value(operand, point) for operand in operands), None][:2]
    if operation in _ARITHMETIC:
        return _combined(_ARITHMETIC[operation], a, b)
    if operation == "/":
        if sign(b) == 0:
            raise Undefined
        return _combined(operator.truediv, a, b)
    if operation in ("^", "sqrt"):
        return _power(a, Q(1, 2) if b is None else b)
    if operation in _SIGNS:
        return sign(_combined(operator.sub, a, b)) in _SIGNS[operation]
    if operation in ("and", "or"):
        return (a and b) if operation == "and" else (a or b)
    if operation in ("min", "max"):
        return a if (sign(_combined(operator.sub, a, b)) < 0) == (operation == "min") else b
    if operation == "abs":
        return abs(a)
    if operation == "sign":
        return Q(sign(a))
    if operation in ("asin", "acos", "atanh"):
        room = sign(_combined(operator.sub, Q(1), abs(a)))
        if room < 0 or (room == 0 and operation == "atanh"):
            raise Undefined
    if operation == "log" and sign(a) <= 0:
        raise Undefined
    if isinstance(a, Q) and (operation, a) in _RATIONAL_VALUES:
        return Q(_RATIONAL_VALUES[operation, a])
    return getattr(ball(a), operation)()


def is_between(lower, x, upper):
    return (lower is None or lower <= x) and (upper is None or x <= upper)


def places_near(landmarks, lower, upper):
    """The landmarks and points at every scale on both sides of each, in order and between the bounds."""
    steps = [
        Q(0),
        *(side * Q(1, 10) ** k for k in (-3, -1, 0, 1, 2, 3, 4, 5, 6, 9, 14, 30, 62, 80) for side in (1, -1)),
    ]
    places = {landmark + step * max(1, abs(landmark)) for landmark in landmarks for step in steps}
    return sorted(x for x in places if is_between(lower, x, upper))


class Line:
    """A formula along one name, through a point.

    `quotients` holds (a, b, the difference quotient from a to b) for neighbouring places that have values, and
    `holes` the places at which it is undefined.
    """

    def __init__(self, formula, point, name, places):
        values, self.holes = [], []
        for x in places:
            try:
                values.append((x, value(formula, point | {name: x})))
            except Undefined:
                self.holes.append(x)
            except NoValue:
                pass
        self.quotients = [
            (a, b, ball(_combined(operator.truediv, _combined(operator.sub, fb, fa), b - a)))
            for (a, fa), (b, fb) in zip(values, values[1:], strict=False)
        ]


def may_vanish(formula, point, name, places):
    """Whether the formula seems to reach 0 among these close places: it is tiny at one, or crosses without a jump."""
    tiny = ball(Q(1, 10**6))

    def at(x):
        return ball(value(formula, point | {name: x}))

    try:
        if not all(abs(at(x)) > tiny for x in places):
            return True
        for a, b in zip(places, places[1:], strict=False):
            if sign(at(a)) != sign(at(b)):
                for _ in range(700):
                    middle = (a + b) / 2
                    if not abs(at(middle)) > tiny:
                        return True
                    a, b = (middle, b) if sign(at(middle)) == sign(at(a)) else (a, middle)
    except NoValue:
        return True
    return False
