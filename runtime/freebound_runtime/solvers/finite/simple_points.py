"""Rational points that may be exact solutions: simple fractions near an approximation, and points of a continuum."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.scalars import nearest_double
from freebound_runtime.interval import Exact
from freebound_runtime.problems.finite.witnesses import ExactPoint

_Vectors = Sequence[Sequence[Fraction]]


def near(x: Array, lower: Sequence[Exact | None], upper: Sequence[Exact | None]) -> Iterator[ExactPoint]:
    previous = None
    for tolerance in (0.0, 1e-15, 1e-12, 1e-9, 1e-7, 1e-5, 1e-3, 1e-2):
        point = tuple(simplest(value, tolerance, a, b) for value, a, b in zip(x.tolist(), lower, upper, strict=True))
        if point != previous:
            yield ExactPoint(point)
        previous = point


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


def nearest_in_hull(vertices: _Vectors, rays: _Vectors, x: Array) -> ExactPoint | None:
    """A combination of vertices and rays, with the weights of a linear program that minimises its distance from x."""
    from scipy.optimize import linprog

    vectors, count = [*vertices, *rays], len(vertices)
    columns, ones = np.array([list(map(nearest_double, vector)) for vector in vectors]).T, np.ones((x.size, 1))
    if not np.isfinite(columns).all():
        return None
    answer = linprog(
        [0] * len(vectors) + [1],
        np.block([[columns, -ones], [-columns, -ones]]),
        np.append(x, -x),
        [[1] * count + [0] * (len(rays) + 1)],
        [1],
    )
    if answer.x is None or not answer.success:
        return None
    weights = [Fraction(max(float(weight), 0.0)) for weight in answer.x[:-1]]
    total = sum(weights[:count])
    weights[:count] = [weight / total for weight in weights[:count]]
    return ExactPoint(tuple(np.array(weights) @ np.array(vectors)))
