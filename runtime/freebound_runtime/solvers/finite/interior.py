"""Path following through the interior of the bounds, with Mehrotra's predictor and corrector.

Its step count hardly grows with n, where a guessed contact set may move by one unknown a step.
"""

from collections.abc import Iterator

import numpy as np

from freebound_runtime.base import deadline
from freebound_runtime.base.arrays import Array
from freebound_runtime.interval import matrices

from . import linear, saddle
from .floating import SOLVED, Approximation, Floating, better, length

STEP_LIMIT = 150
_SIGNS = np.array([[1.0], [-1.0]])


class _Path:
    """A point, its gaps to the lower and the upper bounds, and a multiplier for each gap, in two rows."""

    def __init__(self, problem: Floating, start: Array) -> None:
        self.problem = problem
        self.moving = problem.lower < problem.upper
        self.bounded = np.isfinite([problem.lower, problem.upper]) & self.moving
        self.pairs = max(1, int(self.bounded.sum()))
        reach = float(abs(start).max()) or 1.0
        if problem.system.is_linear:
            pull = problem.natural(start, problem.system.values(start) / problem.tangent(start).scale)
            reach = max(reach, float(abs(pull).max()))
        self.x = problem.inside(start, reach if problem.system.is_linear else reach / 10)
        self.weights = self.moving / problem.tangent(self.x).scale
        self.factor = saddle.Factorizer() if saddle.applies(problem.tangent(self.x).matrix) else linear.factor
        self.values = problem.system.values(self.x)
        self.f = self.weights * self.values
        self.gaps = np.where(self.bounded, [self.x - problem.lower, problem.upper - self.x], 1.0)
        self.forces = self.bounded * (np.maximum(_SIGNS * self.f, 0) + max(float(abs(self.f).mean()), 1e-8 * reach))

    def advance(self) -> bool:
        """Take one step, and say whether that was possible."""
        stiffness = self.forces / self.gaps
        diagonal = stiffness[0] + stiffness[1] + np.where(self.moving, 1e-15, 1.0)
        solve = self.factor(matrices.blend(diagonal, self.weights, self.problem.tangent(self.x).matrix))

        def toward(products: Array | float) -> tuple[Array, Array, Array, float]:
            pull = self.bounded * products / self.gaps
            dx = solve(pull[0] - pull[1] - self.f)
            gaps = self.bounded * _SIGNS * dx
            forces = pull - self.forces - stiffness * gaps
            shrinkage = -min((gaps / self.gaps).min(), (forces / (self.forces + ~self.bounded)).min())
            return dx, gaps, forces, 1 / max(shrinkage, 1e-300)

        mean = np.vdot(self.gaps, self.forces) / self.pairs
        _, gaps, forces, room = toward(0.0)
        share = min(1.0, room)
        hoped = np.vdot(self.gaps + share * gaps, self.forces + share * forces) / self.pairs
        centring = min(1.0, max(1e-4, (hoped / mean) ** 3)) if mean else 0.0
        dx, gaps, forces, room = toward(centring * mean - share * gaps * forces)
        return bool(np.isfinite(dx).all()) and self._move(dx, gaps, forces, min(1.0, 0.995 * room))

    def _move(self, dx: Array, gaps: Array, forces: Array, share: float) -> bool:
        """Halve the step until f is defined and its imbalance with the multipliers stays in proportion."""
        allowed = 2 * max(length(self.f - self.forces[0] + self.forces[1]), length(np.minimum(self.gaps, self.forces)))
        while share > 1e-10:
            x, pushed = self.problem.clip(self.x + share * dx), self.forces + share * forces
            values = self.problem.system.values(x)
            f = self.weights * values
            if length(f - pushed[0] + pushed[1]) <= allowed:
                self.x, self.values, self.f, self.forces, self.gaps = x, values, f, pushed, self.gaps + share * gaps
                return True
            share /= 2
        return False


def points(problem: Floating, start: Array) -> Iterator[Approximation]:
    """The iterates, until one is a solution, or they stop improving, or they run off."""
    path = _Path(problem, start)
    record, idle = np.full(2, np.inf), 0
    for _ in range(STEP_LIMIT):
        deadline.check()
        yield (point := problem.rated(path.x, path.values))
        measures = np.array([point.error, np.vdot(path.gaps, path.forces) if point.error > SOLVED else np.inf])
        gained = measures < record / (2, 4)
        record, idle = np.where(gained, measures, record), 0 if gained.any() else idle + 1
        stuck = idle >= (6 if record[0] < 1e-5 else 30) or abs(path.x).max() > 1e100
        if point.error <= SOLVED / 10 or stuck or not path.advance():
            return
        problem.count_step()


def solve(problem: Floating, start: Array) -> Approximation:
    best = problem.rated(start)
    for point in points(problem, start):
        best = better(best, point)
    return best
