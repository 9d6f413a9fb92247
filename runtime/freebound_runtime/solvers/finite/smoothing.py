"""Smoothing Newton methods: round off the corner of min(x, f), and sharpen it as the residual falls.

They work on Robinson's normal map f(p(z)) + z − p(z), where p is the smoothed projection onto the bounds, so f is
only ever evaluated within them.
"""

from collections.abc import Callable

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.interval import matrices

from . import linear
from .floating import SOLVED, Approximation, Floating, better, length

Corner = Callable[[Array, float], tuple[Array, Array]]
"""For t ≥ 0 and a width μ: how far the smoothed max(t, 0) lies above t, and minus the derivative of that."""

STEP_LIMIT = 200


def chks(t: Array, width: float) -> tuple[Array, Array]:
    """Chen, Harker, Kanzow and Smale: |t| becomes √(t² + 4μ²)."""
    root = np.hypot(t, 2 * width)
    excess = 2 * width * (width / (root + t))
    return excess, excess / root


def cosh(t: Array, width: float) -> tuple[Array, Array]:
    """|t| becomes μ log(2 + 2 cosh(t/μ))."""
    decay = np.exp(-t / width)
    return width * np.log1p(decay), decay / (1 + decay)


def solve(problem: Floating, start: Array, corner: Corner) -> Approximation:
    best = problem.rated(start)
    x = problem.inside(start, 1e-2 * (1 + abs(start)))
    weights = 1 / problem.tangent(x).scale

    def normal_map(z: Array, width: float) -> tuple[Array, Array, Array]:
        x, slope = _projected(problem, z, width, corner)
        return weights * problem.system.values(x) + (z - x), x, slope

    z = x
    width = float(abs(weights * problem.system.values(x)).max()) or 1.0
    width = width if problem.system.is_linear else min(width, 1 + float(abs(x).max()))
    for _ in range(STEP_LIMIT):
        value, x, slope = normal_map(z, width)
        best = better(best, problem.rated(x))
        if best.error <= SOLVED or not width > 1e-18 * abs(z).max():
            break
        matrix = problem.tangent(x).matrix
        dx = linear.factor(matrices.blend((1 - slope) / slope + 1e-15, weights, matrix))(-value)
        dz = np.where(slope > 1e-3, dx / slope, dx - value - weights * (matrix @ dx))
        share, before = 1.0, length(value)
        while share > 1e-9 and not (after := length(normal_map(z + share * dz, width)[0])) <= before * (
            1 - share / 1e4
        ):
            share /= 2
        problem.count_step()
        if share > 1e-9:
            z = z + share * dz
        if share <= 1e-9 or after <= width * np.sqrt(z.size):
            width *= 0.1 if share == 1 else 0.5
    return best


def _projected(problem: Floating, z: Array, width: float, corner: Corner) -> tuple[Array, Array]:
    """The smoothed projection of z onto the bounds, and its derivative."""
    over_lower, lower_slope = corner(abs(z - problem.lower), width)
    under_upper, upper_slope = corner(abs(z - problem.upper), width)
    slope = np.where(
        z < problem.lower,
        lower_slope - upper_slope,
        np.where(z > problem.upper, upper_slope - lower_slope, 1 - lower_slope - upper_slope),
    )
    return problem.clip(problem.clip(z) + over_lower - under_upper), np.clip(slope, 1e-30, 1.0)
