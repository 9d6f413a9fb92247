"""From approximations to one proved solution: which proof is tried when, and what is remembered of the failures."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from freebound_runtime.base.arrays import Array, largest_radius
from freebound_runtime.base.breakdowns import contained
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.options import Options
from freebound_runtime.interval import matrices
from freebound_runtime.problems.finite.matrix_system import FiniteSystem
from freebound_runtime.problems.finite.system import System
from freebound_runtime.proofs.finite import (
    active_set,
    conditions,
    faces,
    h_bound,
    krawczyk,
    slope_test,
    spectral,
    substitution,
)
from freebound_runtime.proofs.finite.enclosure import Enclosure
from freebound_runtime.proofs.finite.region import Region
from freebound_runtime.results.draft import DraftReport as Report
from freebound_runtime.solvers.finite import auto, linear, newton
from freebound_runtime.solvers.finite.floating import SOLVED, Approximation, Floating, better

if TYPE_CHECKING:
    from freebound_runtime.problems.finite.rational import Rational
    from freebound_runtime.proofs.finite.support import Support

_DENSE_RATIONAL_SIZE = 1000
_SUPPORT_SIZE = 50_000
_SUPPORT_ENTRIES = 1_500_000
_HOPELESS_CONDITION = 1e14
_SMALL = 300  # up to this size every proof is cheap, and the search goes on for a tighter one
_TIGHTENING_SIZE = 2500  # up to here a dense inverse is worth its cost just to narrow an enclosure
_FAILED_PROOFS = 6


class Prover:
    """One solve's state. `best` is the best point so far."""

    def __init__(
        self, system: System, options: Options, report: Callable[[], Report], substitutes: bool = True
    ) -> None:
        self.system, self.options, self._substitutes = system, options, substitutes
        try:
            with contained():
                self.report = report()
        except Unproved:
            self.report = Report()
        self.unique_by = conditions.global_uniqueness(self.report)
        self.region, self.problem = Region(system), Floating(system, options)
        self.best: Approximation | None = None
        self.refinements = 0
        self.unproved: list[tuple[Approximation, str]] = []  # each point at which all proofs failed, and why
        self.limits: list[str] = []  # the searches that ran out, in words

    @functools.cached_property
    def rational(self) -> "Rational | None":
        data = self.system.rational() if self.system.is_linear and self.system.size <= _DENSE_RATIONAL_SIZE else None
        if data is None:
            return None
        from freebound_runtime.problems.finite.rational import Rational

        return Rational(data)

    @property
    def is_too_large_for_fractions(self) -> bool:
        system = self.system
        if not isinstance(system, FiniteSystem) or system.phi:
            return system.size > _DENSE_RATIONAL_SIZE
        return system.size > _SUPPORT_SIZE or int(np.count_nonzero(system.matrix.numbers.head)) > _SUPPORT_ENTRIES

    @functools.cached_property
    def support(self) -> "Support | None":
        if not isinstance(self.system, FiniteSystem) or self.is_too_large_for_fractions:
            return None
        if (data := self.system.rational_rows) is None:
            return None
        from freebound_runtime.proofs.finite.support import Support

        return Support(data)

    def first_proved(self, points: Iterable[Approximation]) -> Enclosure | None:
        """Try each point that solves the problem to rounding as it comes, and then those that are merely close.

        A small residual can hide a wrong contact set, so a wide enclosure gives one more point its chance.
        """
        close: list[Approximation] = []
        found, failures = [], 0
        for point in points:
            self.best = better(self.best or point, point)
            if point.error > 100 * SOLVED:
                close += [point] * point.converged
            elif self._is_fresh(point):
                found += [enclosure] if (enclosure := self.prove(point)) else []
                failures += enclosure is None
                if len(found) > 1 or (enclosure and radius(enclosure) <= 1e-11 * abs(point.x).max() + 1e-100):
                    break
                if failures >= (_FAILED_PROOFS if self.system.size <= _SMALL else 2):
                    break
        if found:
            return found[-1] if radius(found[-1]) < radius(found[0]) / 100 else found[0]
        close.sort(key=lambda point: point.error)
        return next(filter(None, map(self.prove, filter(self._is_fresh, close[:2]))), None)

    def discover(self, x: Array) -> Enclosure | None:
        """A proved solution that Newton's method reaches from x."""
        point = self.problem.run(functools.partial(newton.solve, patience=3), self.problem.clip(x))
        if point.converged and self._is_fresh(point := auto.polished(self.problem, point)):
            return self.prove(point)
        return None

    def _is_fresh(self, point: Approximation) -> bool:
        """False if proofs have failed at this very point, or several times close by."""
        gaps = [abs(point.x - old.x).max() / (abs(old.x).max() + 1e-20) for old, _ in self.unproved]
        alike = (np.array_equal(self._resting(point.x), self._resting(old.x)) for old, _ in self.unproved)
        repeated = any(gap <= 1e-15 and same for gap, same in zip(gaps, alike, strict=True))
        return not repeated and sum(gap < 1e-6 for gap in gaps) < 3

    def _resting(self, x: Array) -> Any:
        return (x == self.problem.lower) | (x == self.problem.upper)

    def prove(self, point: Approximation) -> Enclosure | None:
        """The first enclosure that is tight, or else the tightest."""
        if not np.isfinite(point.x).all():
            return None
        found: list[Enclosure] = []
        failures = []
        for proof in self._proofs(point, found):
            try:
                with contained():
                    found.append(proof())
            except Unproved as failure:
                failures.append(str(failure))
                continue
            if self._suffices(found[-1], float(abs(point.x).max())):
                break
        if not found:
            self.unproved.append((point, next(filter(None, failures), "no proof applies")))
            return None
        tight = max(4 * min(map(radius, found)), 4e-16 * float(abs(point.x).max()))
        return min(found, key=lambda enclosure: (radius(enclosure) > tight, enclosure.unique != "local"))

    def _suffices(self, enclosure: Enclosure, scale: float) -> bool:
        """A large problem takes the first enclosure, unless that is a wide bound on a norm, which can be very crude."""
        if self.system.size > _SMALL:
            by_norm = enclosure.theorem in (spectral.MONOTONE.key, spectral.REGULAR.key)
            return not by_norm or radius(enclosure) < (self.options.tol or 1e-9 * scale + 1e-100)
        return radius(enclosure) < (self.options.tol or 1e-12 * scale + 1e-100) and enclosure.unique == "local"

    def _proofs(self, point: Approximation, found: list[Enclosure]) -> Iterator[Callable[[], Enclosure]]:
        """Each proof in its turn. `found` holds what the earlier ones gave."""
        system, x = self.system, point.x
        if self.options.method == "slope":
            yield functools.partial(self._by_slopes, x)
            return
        by = functools.partial(functools.partial, active_set.enclose, system, self.region, x, point.tail)
        free = np.flatnonzero((self.problem.lower < x) & (x < self.problem.upper))
        is_sparse = not isinstance(self.problem.tangent(x).matrix, np.ndarray)
        h_type = functools.partial(self._by_comparison, point)
        if system.size > _SMALL and (is_sparse or self.report._verdict("h-matrix") == "proved"):
            yield h_type
            dense_first = free.size <= 1000 or not is_sparse
            yield from map(by, [krawczyk.KRAWCZYK] * dense_first + [spectral.MONOTONE, spectral.REGULAR])
            limit = _TIGHTENING_SIZE if found else krawczyk.SIZE_LIMIT
            if not dense_first and free.size <= limit and self._seems_regular(x, free):
                yield by(krawczyk.KRAWCZYK)
        else:
            yield from (by(krawczyk.KRAWCZYK), h_type, by(spectral.MONOTONE))
        if self.support:
            yield functools.partial(self.support.enclose, x, system.values(x) / self.problem.tangent(x).scale)
        elif self._substitutes and system.size <= substitution.SIZE_LIMIT:
            yield functools.partial(substitution.enclose, system, x)
        if system.size <= faces.SIZE_LIMIT and not system.is_linear:
            yield functools.partial(faces.enclose, system, self.region, x)

    def _seems_regular(self, x: Array, free: Any) -> bool:
        """Whether a dense inverse of the sparse Jacobian is worth its cost: it is regular, and Newton's step short."""
        tangent, noise = self.problem.tangent(x), np.random.default_rng(0).standard_normal(free.size)
        solve = linear.factor(matrices.block(tangent.matrix, free, free))
        response, step = solve(noise * tangent.scale[free]), solve(self.system.values(x)[free])
        is_near = self.system.is_linear or abs(step).max() <= 1e-2 * abs(x).max()
        return bool(is_near and abs(response).mean() < _HOPELESS_CONDITION)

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
