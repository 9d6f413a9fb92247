"""Semismooth Newton on the natural residual: guess the contact set, then solve for the rest."""

import numpy as np

from ..result import Array
from .floating import SOLVED, Approximation, Floating, Sides, Tangent, better, length

STEP_LIMIT = 200
_HALVINGS = 40


def solve(problem: Floating, x: Array, patience: int = 6) -> Approximation:
    """Iterate until solved, or until `patience` steps in a row have not halved the residual.

    An affine f takes full steps, which is block principal pivoting. Any other stays within its bounds and domain.
    """
    f = problem.system.values(x)
    best = problem.rated(x, f)
    level, record, idle = 1.0, 1.0, 0
    for _ in range(STEP_LIMIT):
        if best.error <= SOLVED or idle >= patience or not np.isfinite(f).all():
            break
        tangent = problem.tangent(x)
        step = direction(problem, tangent, x, f, problem.sides(x, f / tangent.scale))
        if not np.isfinite(step).all() or not step.any():
            break
        before = _merit(problem, tangent, x, f)
        x, f = _advance(problem, tangent, x, f, step)
        problem.count_step()
        best = better(best, problem.rated(x, f))
        level *= _merit(problem, tangent, x, f) / before if before else 1.0
        record, idle = (level, 0) if level < record / 2 else (record, idle + 1)
    return best if np.array_equal(inside := problem.clip(best.x), best.x) else problem.rated(inside)


def direction(problem: Floating, tangent: Tangent, x: Array, f: Array, sides: Sides) -> Array:
    """The step that puts the contact set on its bounds and zeroes the other rows of the linearised f."""
    step = problem.resting(x, sides) - x
    free = np.flatnonzero(sides == 0)
    rhs = f + tangent.matrix @ step if step.any() else f
    step[free] = tangent.solve(free, -rhs[free])
    return step


def _merit(problem: Floating, tangent: Tangent, x: Array, f: Array) -> float:
    return length(problem.natural(x, f / tangent.scale)) if np.isfinite(f).all() else np.inf


def _advance(problem: Floating, tangent: Tangent, x: Array, f: Array, step: Array) -> tuple[Array, Array]:
    """The next point and f there. If no shorter step helps, the longest one within f's domain is taken."""
    if problem.system.is_linear:
        return x + step, problem.system.values(x + step)
    before, fallback = _merit(problem, tangent, x, f), None
    for attempt in range(_HALVINGS):
        trial = problem.clip(x + (_limited(problem, tangent, x, f, step) if attempt == 1 else step))
        values = problem.system.values(trial)
        merit = _merit(problem, tangent, trial, values)
        if merit < before * (1 - 0.1 * 0.5**attempt):
            return trial, values
        if fallback is None and merit < 100 * before:
            fallback = trial, values
        if fallback is not None and attempt >= 8:
            break
        step = step / 2 if attempt else step
    return fallback or (x, f)


def _limited(problem: Floating, tangent: Tangent, x: Array, f: Array, step: Array) -> Array:
    """Shorten each component until its own row changes no more than the linear model foresaw.

    This is Newton's method in the variables fᵢ rather than xᵢ, and tames a steep diagonal term in one step.
    """
    step = problem.clip(x + step) - x
    foreseen = tangent.matrix.diagonal() * step
    low, high = np.full(x.size, -64.0), np.zeros(x.size)
    for _ in range(11):
        power = (low + high) / 2
        share = np.exp2(power)
        remainder = problem.system.values(x + share * step) - f - tangent.matrix @ (share * step)
        short = (share + remainder / foreseen <= 1) | (foreseen == 0)
        low, high = np.where(short, power, low), np.where(short, high, power)
    return np.asarray(np.exp2(high) * step)
