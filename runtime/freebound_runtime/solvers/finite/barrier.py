"""Unknowns that a logarithm or a pole keeps off their bounds, though perhaps by only 1e-50, as trace species are."""

import numpy as np

from freebound_runtime.base import deadline

from .floating import Approximation, Floating
from .newton import direction

_STEPS = 40
_LEAST_EXPONENT, _GREATEST_EXPONENT = -60.0, 5.0


def refined(problem: Floating, point: Approximation) -> Approximation:
    """Newton's method in the logarithms of those unknowns' gaps. Without any, or without success, the same point.

    The natural residual takes such an unknown for one in contact as soon as its gap is small.
    """
    x, repelled = point.x, np.zeros(problem.size, bool)
    bound = np.where(x - problem.lower <= problem.upper - x, problem.lower, problem.upper)
    for _ in range(_STEPS):
        deadline.check()
        near = (x != bound) & (abs(x - bound) <= 1e-6 * max(abs(x).max(), 1e-6))
        if near.any():
            repelled |= near & ~np.isfinite(problem.system.values(np.where(near, bound, x)))
        if not (repelled.any() and np.isfinite(f := problem.system.values(x)).all()):
            break
        tangent = problem.tangent(x)
        step = direction(problem, tangent, x, f, problem.sides(x, f / tangent.scale) * ~repelled)
        exponent = np.where(repelled, step / (x - bound), 0.0)
        scaled = bound + (x - bound) * np.exp(np.clip(exponent, _LEAST_EXPONENT, _GREATEST_EXPONENT))
        x = problem.clip(np.where(repelled, scaled, x + step))
        problem.count_step()
        if abs(exponent).max() < 1e-9:
            return found if (found := problem.rated(x)).converged else point
    return point
