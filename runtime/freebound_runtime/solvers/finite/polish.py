"""Newton steps with an error-free residual, which carry a solution to the sum of two doubles."""

import numpy as np

from freebound_runtime.interval import as_interval, mid, two_sum

from .floating import Approximation, Floating, length
from .newton import direction

_ROUNDS = 60


def polish(problem: Floating, point: Approximation) -> Approximation:
    """Refine while the steps shrink, or while the contact set still moves."""
    x, tail = point.x, point.tail
    tangent = problem.tangent(x)
    previous, sides = np.inf, np.full(x.size, 2, dtype=np.int8)
    for _ in range(_ROUNDS):
        f = mid(problem.system.residual(x, as_interval(tail) if tail.any() else None))
        before, sides = sides, problem.sides(x, f / tangent.scale - tail)
        step = direction(problem, tangent, x, f, sides)
        size = length(np.where(sides == 0, step, 0.0))
        if not size < (0.9 * previous if np.array_equal(before, sides) else np.inf):
            break
        head, rest = two_sum(x, tail + step)
        x = problem.clip(problem.resting(head, sides))
        tail = np.where((x == problem.lower) | (x == problem.upper), 0.0, rest)
        if (abs(step) <= 1e-11 * abs(x) + 1e-15 * abs(x).max()).all():
            break
        previous, tangent = size, problem.tangent(x)
    error = problem.rated(x).error
    return Approximation(x, tail, problem.steps, error) if error <= max(10 * point.error, 1e-13) else point
