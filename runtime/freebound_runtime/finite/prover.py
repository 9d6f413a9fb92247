"""From approximations to one proved solution: which proof is tried when, and what is remembered of the failures."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..errors import Unproved
from ..options import Options
from ..proofs import active_set, faces, h_bound, krawczyk, slope_test, spectral, substitution
from ..proofs.enclosure import Enclosure
from ..proofs.region import Region
from ..result import Array, Report, largest_radius
from ..solvers import newton
from ..solvers.floating import SOLVED, Approximation, Floating, better
from ..solvers.polish import polish
from ..system import System
from . import conditions

if TYPE_CHECKING:
    from ..proofs.rational import Rational

RATIONAL_SIZE = 1000
_SMALL = 300  # up to this size every proof is cheap, and the search goes on for a tighter one
_FAILED_PROOFS = 6


class Prover:
    """One solve's state. `best` is the best point so far, and `failure` says why the best one tried has no proof."""

    def __init__(self, system: System, options: Options, report: Callable[[], Report]) -> None:
        self.system, self.options = system, options
        try:
            self.report = report()
        except Unproved:
            self.report = Report()
        self.unique_by = conditions.global_uniqueness(self.report)
        self.region, self.problem = Region(system), Floating(system, options)
        self.best: Approximation | None = None
        self.failure = ""
        self.refinements = 0
        self._attempts: Counter[bytes] = Counter()  # how often `discover` has arrived near each point
        self.limits: list[str] = []  # the searches that ran out, in words

    @functools.cached_property
    def rational(self) -> "Rational | None":
        data = self.system.rational() if self.system.is_linear and self.system.size <= RATIONAL_SIZE else None
        if data is None:
            return None
        from ..proofs.rational import Rational

        return Rational(data)

    def first_proved(self, points: Iterable[Approximation]) -> Enclosure | None:
        """Try each point that solves the problem to rounding as it comes, and then those that are merely close."""
        close: list[Approximation] = []
        failed: list[Array] = []
        for point in points:
            self.best = better(self.best or point, point)
            if point.error > 100 * SOLVED:
                close += [point] * point.converged
            elif not any(np.allclose(point.x, x, rtol=1e-13, atol=0) for x in failed):
                if enclosure := self.prove(point):
                    return enclosure
                failed.append(point.x)
                if len(failed) >= (_FAILED_PROOFS if self.system.size <= _SMALL else 2):
                    break
        close.sort(key=lambda point: point.error)
        return next(filter(None, map(self.prove, close[:2])), None)

    def discover(self, x: Array) -> Enclosure | None:
        """A proved solution that Newton's method reaches from x, unless it has been there too often."""
        point = newton.solve(self.problem, self.problem.clip(x), patience=3)
        if not point.converged:
            return None
        key = (point.x + 1e-6 * abs(point.x).max()).astype(np.float32).tobytes()
        self._attempts[key] += 1
        return self.prove(polish(self.problem, point)) if self._attempts[key] <= _FAILED_PROOFS else None

    def prove(self, point: Approximation) -> Enclosure | None:
        """The first enclosure that is tight, or else the tightest."""
        found, failures = [], []
        for proof in self._proofs(point):
            try:
                found.append(proof())
            except Unproved as failure:
                failures.append(str(failure))
                continue
            goal = self.options.tol or 1e-12 * float(abs(point.x).max()) + 1e-100
            if self.system.size > _SMALL or (radius(found[-1]) < goal and found[-1].unique == "local"):
                break
        if not found:
            if not self.failure or self.best is None or point.error <= self.best.error:
                self.failure = next((text for text in failures if text), "")
            return None
        tight = max(4 * min(map(radius, found)), 4e-16 * float(abs(point.x).max()))
        return min(found, key=lambda enclosure: (radius(enclosure) > tight, enclosure.unique != "local"))

    def _proofs(self, point: Approximation) -> Iterator[Callable[[], Enclosure]]:
        system, x = self.system, point.x
        if self.options.method == "slope":
            yield functools.partial(self._by_slopes, x)
            return
        by = functools.partial(functools.partial, active_set.enclose, system, self.region, x, point.tail)
        free = int(np.count_nonzero((self.problem.lower < x) & (x < self.problem.upper)))
        is_sparse = not isinstance(self.problem.tangent(x).matrix, np.ndarray)
        h_type = functools.partial(self._by_comparison, point)
        if system.size > _SMALL and (is_sparse or self.report._verdict("h-matrix") == "proved"):
            yield h_type
            dense_first = free <= 1000 or not is_sparse
            order = [spectral.MONOTONE, spectral.REGULAR]
            yield from map(by, [krawczyk.KRAWCZYK, *order] if dense_first else [*order, krawczyk.KRAWCZYK])
        else:
            yield from (by(krawczyk.KRAWCZYK), h_type, by(spectral.MONOTONE))
        if self.rational:
            yield functools.partial(self.rational.enclose, x, system.values(x) / self.problem.tangent(x).scale)
        elif system.size <= substitution.SIZE_LIMIT:
            yield functools.partial(substitution.enclose, system, x)
        if system.size <= faces.SIZE_LIMIT and not system.is_linear:
            yield functools.partial(faces.enclose, system, self.region, x)

    def _by_comparison(self, point: Approximation) -> Enclosure:
        """The H-matrix bound. Its failure is the usual case, and explains nothing."""
        try:
            return h_bound.enclose(self.system, point.x, point.tail)
        except Unproved:
            raise Unproved("") from None

    def _by_slopes(self, x: Array) -> Enclosure:
        enclosure = slope_test.enclose(self.system, self.region, x)
        refined = slope_test.refined(self.system, self.region, enclosure.box, self.options)
        enclosure.box, self.refinements = refined.box, refined.steps
        return enclosure


def radius(enclosure: Enclosure) -> float:
    return largest_radius(enclosure.box.lo, enclosure.box.hi)
