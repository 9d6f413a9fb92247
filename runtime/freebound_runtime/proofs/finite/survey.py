"""What is known of a problem's slopes: bounds that hold throughout, and enclosures at sample points."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.interval import Exact, Interval, is_defined
from freebound_runtime.interval.core import doubles_around
from freebound_runtime.interval.matrices import IntervalMatrix
from freebound_runtime.problems.finite.indexing import Function
from freebound_runtime.problems.finite.matrix_system import FiniteSystem
from freebound_runtime.problems.finite.nonlinear_part import Phi
from freebound_runtime.proofs.witness_boxes import witness_box

_LANDMARKS = (0.0, 1.0, -1.0, 10.0, 0.5, 2.0, -10.0, 4.0, 1e3, -1e3)
_RANDOM_SAMPLES = 4
_SAMPLED_ENTRIES = 2_000_000
_SEARCHED_ARGUMENTS = 3
_SEARCHED_SLOPES = 4


@dataclass(frozen=True)
class Slopes:
    """Of Φ, at the places that `FiniteSystem.phi_slopes` covers, and of f, on a box that `where` describes."""

    of_phi: Interval
    of_f: IntervalMatrix
    where: str


class Survey:
    """`throughout` covers everything between the bounds. Its rows are NaN where f is not proved continuous there."""

    def __init__(self, system: FiniteSystem) -> None:
        self.system = system
        self._suspects: list[float] = []
        if system.phi is None:
            self.throughout = Slopes(Interval(np.zeros(0), np.zeros(0)), system.matrix.enclosure, "")
            self.continuous = np.ones(system.size, bool)
        else:
            terms, self.continuous = self._searched(system.phi, *system.phi.slopes(system.region))
            self.throughout = self._slopes(system.collected(terms, self.continuous), "")

    def _slopes(self, of_phi: Interval, where: str) -> Slopes:
        return Slopes(of_phi, self.system.with_matrix(of_phi), where)

    def _searched(self, phi: Phi, terms: Interval, continuous: Any) -> tuple[Interval, Any]:
        """Sharpen plain interval evaluation by a search over the range of each argument, if the formula has few."""
        formula = phi.formula
        if phi.is_affine or formula.sums or len(formula.pattern) > _SEARCHED_SLOPES:
            return terms, continuous
        sides = phi.argument_ranges(self.system.region)
        if sides is None or len(sides) > _SEARCHED_ARGUMENTS:
            return terms, continuous
        from freebound_runtime import ranges

        constants = [Exact(0) if isinstance(value, list) else value for value in phi.constants]

        def picked(function: Function, k: int) -> Callable[..., Any]:
            return lambda *values: function(*values[: len(sides)], values[len(sides) :])[k]

        for k in range(0 if formula.jumps else formula.rows or 1):
            rows = slice(k, k + 1) if formula.rows else slice(None)
            if not continuous[rows].all() and ranges.is_defined(picked(formula.values, k), sides, *constants).defined:
                continuous[rows] = True
        if not continuous.all():
            return terms, continuous
        found = [ranges.bound(picked(formula.slopes, k), sides, *constants) for k in range(len(formula.pattern))]
        points = (x for each in found for place in each.low_places for x in place)
        self._suspects = [float(x) for x in points if abs(x) < 1e100]
        lo = phi.terms([doubles_around(each.lower)[0] if each.defined else math.nan for each in found])
        hi = phi.terms([doubles_around(each.upper)[1] if each.defined else math.nan for each in found])
        return Interval(np.fmax(terms.lo, lo), np.fmin(terms.hi, hi)), continuous

    @functools.cached_property
    def samples(self) -> list[Slopes]:
        """Slopes on tiny boxes between the bounds. What fails for every matrix in one of them fails for f."""
        if self.system.is_linear:
            return [self.throughout] * bool(self.continuous.all())
        lower, upper, samples = self.system.lower.hi, self.system.upper.lo, []
        most = max(_SAMPLED_ENTRIES // self.throughout.of_f.lo.size, 2)
        for _, x in zip(range(most), self._points(), strict=False):
            box = witness_box(x, lower, upper)
            if is_defined(box).all() and is_defined(of_phi := self.system.phi_slopes(box)).all():
                shown = ", ".join(f"{value:.6g}" for value in x[:4]) + ", …" * (len(x) > 4)
                samples.append(self._slopes(of_phi, f" near x = {f'({shown})' if len(x) > 1 else shown}"))
        return samples

    def _points(self) -> Iterator[Array]:
        lower, upper, size = self.system.lower.hi, self.system.upper.lo, self.system.size
        draw = np.random.default_rng(0)
        for value in dict.fromkeys((*self._suspects, *_LANDMARKS)):
            yield np.clip(np.full(size, value), lower, upper)
        if self.system.start is not None:
            yield np.clip(self.system.start, lower, upper)
        for _ in range(_RANDOM_SAMPLES):
            free = np.clip(0.0, lower, upper) + draw.standard_normal(size) * 10 ** draw.uniform(-1, 2, size)
            yield np.where(
                np.isfinite(upper - lower), lower + draw.random(size) * (upper - lower), np.clip(free, lower, upper)
            )
