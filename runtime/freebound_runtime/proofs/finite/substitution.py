"""Proof by substituting a rational point, which settles double roots, degenerate points and the edges of domains."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Exact, Interval
from freebound_runtime.interval.core import doubles_around
from freebound_runtime.problems.finite.system import System

from .enclosure import Enclosure

SIZE_LIMIT = 2000


def solves(
    x: Sequence[Fraction], f: Sequence[Exact], lower: Sequence[Exact | None], upper: Sequence[Exact | None]
) -> bool:
    """Whether x is proved to be a solution, given enclosures of f(x) and of the bounds."""
    for value, force, a, b in zip(x, f, lower, upper, strict=True):
        within = (a is None or a.hi <= value) and (b is None or value <= b.lo)
        on_lower, on_upper = a is not None and value <= a.lo, b is not None and b.hi <= value
        if not (force.defined and within and (on_lower or force.hi <= 0) and (on_upper or force.lo >= 0)):
            return False
    return True


def around(x: Sequence[Fraction]) -> Interval:
    """The tightest box of doubles around a rational point."""
    lo, hi = np.array([doubles_around(value) if value else (0.0, 0.0) for value in x]).T
    return Interval(lo.copy(), hi.copy())


def nearest_doubles(x: Sequence[Fraction]) -> list[float]:
    try:
        return [value.numerator / value.denominator for value in x]
    except OverflowError:
        return [float(Exact(value)) for value in x]


def as_enclosure(x: Sequence[Fraction]) -> Enclosure:
    """The record of a point that is known to be a solution."""
    box = around(x)
    witness = {"centre": np.array(nearest_doubles(x)), "tail": np.zeros(len(x)), "point": [text(value) for value in x]}
    return Enclosure(box, "unproved", "exact-point", "exact substitution of a rational point", witness)


def text(value: Fraction) -> str:
    """'p/q', however many digits that takes; Python's own conversion refuses long numbers."""
    if max(value.numerator.bit_length(), value.denominator.bit_length()) < 2000:
        return str(value)
    import flint

    return str(flint.fmpq(value.numerator, value.denominator))


def enclose(system: System, x: Array) -> Enclosure:
    """Try the simple fractions near x."""
    lower, upper = system.exact_bounds()
    for point in _simple_points(x, lower, upper):
        if solves(point, system.exact_values(point), lower, upper):
            return as_enclosure(point)
    raise Unproved("no simple fraction near it is an exact solution")


def _simple_points(x: Array, lower: list[Exact | None], upper: list[Exact | None]) -> Iterator[list[Fraction]]:
    previous = None
    for tolerance in (0.0, 1e-15, 1e-12, 1e-9, 1e-7, 1e-5, 1e-3, 1e-2):
        point = [simplest(value, tolerance, a, b) for value, a, b in zip(x.tolist(), lower, upper, strict=True)]
        if point != previous:
            yield (previous := point)


def simplest(value: float, tolerance: float, *bounds: Exact | None) -> Fraction:
    """A bound, or else a short decimal or a fraction with a small denominator, that is close to `value`."""
    exact, slack = Fraction(value), tolerance * (abs(value) + min(1.0, tolerance * 1e6))

    def options() -> Iterator[Fraction]:
        yield from (Fraction(bound.lo) for bound in bounds if bound is not None and bound.is_point)
        if tolerance and abs(exact.limit_denominator(10**6) - exact) <= slack:
            yield from (exact.limit_denominator(10**digits) for digits in range(7))
        for digits in (2, 6, 11, 14) if tolerance else ():
            yield Fraction(f"{value:.{digits}e}")

    return next((option for option in options() if abs(option - exact) <= slack), exact)
