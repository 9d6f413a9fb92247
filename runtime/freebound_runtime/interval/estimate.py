"""Values held as a sum of two doubles with an error bound: what the elementary functions are computed in.

In the derivations u = 2^-53. They leave out factors 1 + O(u), the rounding of the error bounds themselves, and
underflow. `below` and `above` pay for all three at the end: one percent on the bound, and an absolute 2^-960.
(An underflow costs at most 2^-1071, and the few that are later magnified stand beside far larger error terms.)
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from freebound_runtime.interval.core import Interval
from freebound_runtime.interval.primitives import Condition, greater, lesser, on_both, square_root, where
from freebound_runtime.interval.rounding import SMALLEST_NORMAL, UNIT, sum_down, sum_up, two_product, two_sum

SECOND_ORDER = 64 * UNIT * UNIT
_MARGIN = 1.01
_UNDERFLOW = math.ldexp(1.0, -960)


class Estimate(NamedTuple):
    """A real number within `error` of head + tail."""

    head: float
    tail: float = 0.0
    error: float = 0.0


def below(x: Estimate) -> float:
    return sum_down(x.head + sum_down(x.tail - (x.error * _MARGIN + _UNDERFLOW)))


def above(x: Estimate) -> float:
    return sum_up(x.head + sum_up(x.tail + (x.error * _MARGIN + _UNDERFLOW)))


def normalised(x: Estimate) -> Estimate:
    """The same number, with |tail| <= u|head|."""
    return Estimate(*two_sum(x.head, x.tail), x.error)


def times(x: Estimate, factor: float) -> Estimate:
    """The product with a factor that multiplies exactly, such as a power of two, or whose rounding x.error covers."""
    return Estimate(x.head * factor, x.tail * factor, x.error * abs(factor))


def plus(a: Estimate, b: Estimate) -> Estimate:
    """The sum. The heads add without error, and two roundings form the tail."""
    head, carry = two_sum(a.head, b.head)
    tails = a.tail + b.tail
    tail = carry + tails
    return Estimate(head, tail, a.error + b.error + UNIT * (abs(tails) + abs(tail)))


def either(condition: Condition, a: Estimate, b: Estimate) -> Estimate:
    return Estimate(*(where(condition, p, q) for p, q in zip(a, b, strict=True)))


def quotient(a: Estimate, b: Estimate) -> Estimate:
    """A/B, for operands with |tail| <= u|head| and b.error <= |b.head|/1000. The result has |tail| <= 4u|head|.

    With q = fl(a.head/b.head), A/B - q = (A - qB)/B. The remainder a.head - q*b.head is a double and is found exactly.
    It and the two tail terms are each at most u|a.head|, so their three roundings cost (2 + 1 + 3)u^2|a.head|.
    Dividing by b.head in place of b.head + b.tail, and rounding, cost 3u^2|q| each. The operands' errors
    add (a.error + |q|b.error)/|B|, where |B| > 0.998|b.head|.
    """
    head = a.head / b.head
    product, excess = two_product(head, b.head)
    remainder = (((a.head - product) - excess) + a.tail) - head * b.tail
    size = abs(head)
    return Estimate(head, remainder / b.head, 1.01 * (a.error + size * b.error) / abs(b.head) + SECOND_ORDER * size)


def product(a: Estimate, b: Estimate) -> Estimate:
    """AB. Once both are normalised, the heads multiply without error. The tails' product, u^2|AB|, is dropped.

    The two cross terms are at most u|AB| each. They and the two sums round by (1 + 1 + 2 + 3)u^2|AB|.
    """
    a, b = normalised(a), normalised(b)
    head, excess = two_product(a.head, b.head)
    tail = excess + (a.head * b.tail + a.tail * b.head)
    inherited = abs(a.head) * b.error + abs(b.head) * a.error + a.error * b.error
    return Estimate(head, tail, inherited + SECOND_ORDER * abs(head))


def root(a: Estimate) -> Estimate:
    """The square root of A = 0, or of an A >= 2^-900 with a.error <= A/1000.

    With h = fl(sqrt(a.head)), sqrt(A) - h = (A - h^2)/(sqrt(A) + h), which is at most 1.5uh. The remainder a.head - h^2
    is a double and is found exactly. Adding a.tail, dividing by 2h instead, and rounding each change that by a part
    in 1/u. The error of A is divided by the sum of two roots, which exceeds 1.99h.
    """
    a = normalised(a)
    head: float = square_root(a.head)
    square, excess = two_product(head, head)
    remainder = ((a.head - square) - excess) + a.tail
    divisor = greater(SMALLEST_NORMAL, 2.0 * head)
    return Estimate(head, remainder / divisor, 1.01 * a.error / divisor + SECOND_ORDER * head)


def constant(x: Fraction) -> Estimate:
    """A real number of which x is right to within u^2 of its size."""
    head = float(x)
    return Estimate(head, float(x - Fraction(head)), SECOND_ORDER * abs(head))


class Series:
    """A power series S(z) on |z| <= radius, cut off after some terms and summed by Horner's rule.

    The terms left out must shrink by half or more from each to the next, so that twice the first bounds them all.
    The argument may carry one rounding. Each Horner step p <- c + z*p inherits radius times the error of p, and adds
    the error of c as a double, u|zp| each for the argument and the product, and u|c + zp| for the sum.
    """

    def __init__(self, coefficient: Callable[[int], Fraction], terms: int, radius: float) -> None:
        self.coefficient, self.radius = coefficient, radius
        self.doubles = [float(coefficient(i)) for i in range(terms)]
        self.size = self.error = 0.0
        for i in reversed(range(terms)):
            product = radius * self.size
            self.size = abs(self.doubles[i]) + product
            misfit = float(abs(coefficient(i) - Fraction(self.doubles[i])))
            self.error = radius * self.error + misfit + UNIT * (2 * product + self.size)
        self.error += 2 * float(abs(coefficient(terms)) * Fraction(radius) ** terms)

    def __call__(self, z: float) -> float:
        total: float = self.doubles[-1]
        for coefficient in self.doubles[-2::-1]:
            total = coefficient + z * total
        return total

    def error_factor(self, roundings: int) -> float:
        """K with |fl(m * self(z)) - m * S(z)| <= K|m|, if forming m and the product takes that many roundings."""
        return self.error + roundings * UNIT * self.size


def odd_function(series: Series, x: Estimate) -> Estimate:
    """f(x) = x + x^3 S(x^2), where |f'(x) - 1| <= 1.05x^2 and |f'| <= 1.05, for |x.tail| <= 4u|x.head|.

    The cubic term at x.head takes three roundings, and adding x.tail one more. By the mean value theorem, x.tail
    moves f by x.tail(1 + d) with |d| <= 1.1 x.head^2, and the error of x moves it by at most 1.1 times as much.
    """
    square = x.head * x.head
    cube = square * x.head
    tail = cube * series(square) + x.tail
    error = abs(cube) * series.error_factor(3) + UNIT * abs(tail) + 1.1 * (abs(x.tail) * square + x.error)
    return Estimate(x.head, tail, error)


def with_sign_of(x: float, size: Estimate) -> Estimate:
    """An odd function at x, from its value at |x|."""
    return times(size, where(x < 0.0, -1.0, 1.0))


def increasing(kernel: Callable[[float], Estimate], x: Interval) -> Interval:
    """The range over x of an increasing function."""
    left, right = on_both(kernel, x.lo, x.hi)
    return Interval(below(Estimate(*left)), above(Estimate(*right)))


def through(x: Interval, y: Interval, x0: float = 0.0, y0: float = 0.0) -> Interval:
    """Sharpen the range y over x of an increasing function by its known value y0 at x0."""
    return Interval(where(x.lo >= x0, greater(y0, y.lo), y.lo), where(x.hi <= x0, lesser(y0, y.hi), y.hi))
