"""Another solver's answer, measured against a proved solution."""

import dataclasses
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import InputError
from freebound_runtime.interval import Exact, Interval, mag, mid, mig
from freebound_runtime.proofs.finite import bisection, slope_test, substitution
from freebound_runtime.proofs.finite.enclosure import Enclosure
from freebound_runtime.proofs.finite.region import holds, meet, shifted, spread
from freebound_runtime.results.draft import Draft as Result

from . import existence, searches, verdicts
from .prover import Prover
from .searches import Census

if TYPE_CHECKING:
    from freebound_runtime.proofs.finite.enumeration import Piece

_SLOPE_TEST_SIZE = 1500  # beyond this `auto` solves instead, which costs less
_NEARBY = searches.Effort(20_000, 300, 10, 3)


def as_vector(point: Interval, size: int) -> Interval:
    shape = np.shape(point.lo)
    if np.size(point.lo) != size or sum(length > 1 for length in shape) > 1:
        found = " × ".join(map(str, shape)) or "1"
        raise InputError(f"has {found} numbers, but the problem has {size:,} unknowns", "point")
    point = Interval(np.ravel(point.lo), np.ravel(point.hi))
    if not (finite := np.isfinite(point.lo) & np.isfinite(point.hi)).all():
        raise InputError(f"entry {np.argmin(finite) + 1} is not a finite number", "point")
    return point


def measure(prover: Prover, point: Interval) -> Result:
    """The distance from the point to the nearest solution that can be found."""
    found = existence.settle(prover, mid(point))
    if not isinstance(found, Enclosure):
        return verdicts.unverified(prover) if found is None else verdicts.empty(prover, found)
    found, census = _nearest(prover, point, found)
    proved = float(mig(found.box - point).max())
    for other, cause in [] if prover.unique_by or census.complete else prover.unproved:
        if other.converged and (gap := float(mag(point - other.x).max())) < proved / 2:
            prover.best = other
            return verdicts.unverified(
                prover,
                f"The point is {gap:.3g} from what seems to be a solution, which is not proved: {cause}; "
                f"the nearest proved solution is {proved:.3g} away.",
            )
    return _measured(prover, point, found, census)


def decide_box(prover: Prover, point: Interval, radius: Fraction) -> Result:
    """Whether point ± radius holds a solution. Inclusion is proved of a box inside it, exclusion of one around it."""
    if radius < 0:
        raise InputError("must not be negative", "radius")
    reach = Exact(radius).rounded()
    outer = Interval((point - reach).lo, (point + reach).hi)
    inner = Interval(
        shifted(point.hi, -Interval(reach.lo, reach.lo)).hi, shifted(point.lo, Interval(reach.lo, reach.lo)).lo
    )
    prover.best = prover.problem.rated(prover.problem.clip(mid(point)))
    allowed = meet(prover.region.outer, outer)
    if allowed is None:
        return _excluded(
            prover, outer, Census(phrase="the bounds, which it lies outside", witness={"theorem": "bounds"})
        )
    if prover.options.method == "slope" or prover.system.size <= _SLOPE_TEST_SIZE:
        if enclosure := _included(prover, inner):
            return _measured(prover, point, enclosure, verdicts.quick_census(prover, enclosure))
        if any(test.excludes for box in (outer, allowed) for test in _slope_tests(prover, box)):
            return _excluded(prover, outer, Census(phrase=slope_test.PHRASE, witness={"theorem": "slope-exclusion"}))
    if prover.options.method == "slope":
        return verdicts.unverified(
            prover,
            "The slope test neither includes nor excludes on that box; try a smaller radius, or the method auto.",
        )
    return _by_solving(prover, point, inner, outer, allowed)


def _slope_tests(prover: Prover, box: Interval) -> Iterator[slope_test.SlopeTest]:
    for scaled in (True, False):
        yield slope_test.SlopeTest(prover.system, prover.region, box, 8 if prover.system.size <= 200 else 1, scaled)


def _included(prover: Prover, box: Interval) -> Enclosure | None:
    tests = _slope_tests(prover, box) if (box.lo < box.hi).all() else ()
    if (test := next((test for test in tests if test.includes), None)) is None:
        return None
    enclosure = test.enclosure()
    options = dataclasses.replace(
        prover.options, tol=prover.options.tol or 1e-300, max_iterations=min(prover.options.cap, 8)
    )
    refined = slope_test.refined(prover.system, prover.region, enclosure.box, options)
    enclosure.box, enclosure.witness["centre"], prover.refinements = refined.box, mid(refined.box), refined.steps
    tighter = prover.discover(mid(refined.box)) if prover.options.method == "auto" else None
    if tighter and holds(box, tighter.box) and (tighter.unique == "local" or enclosure.unique != "local"):
        return dataclasses.replace(tighter, reason=f"{slope_test.PHRASE}, and more tightly by {tighter.reason}")
    return enclosure


def _by_solving(prover: Prover, point: Interval, inner: Interval, outer: Interval, allowed: Interval) -> Result:
    """Find the nearest solution. If it is outside the box, show that every solution is."""
    found = existence.settle(prover, mid(point))
    if isinstance(found, Census):
        return _excluded(prover, outer, found)
    census = Census(shortfall=f"bisection is limited to {bisection.SIZE_LIMIT} unknowns")
    if found is not None:
        found, census = _nearest(prover, point, found)
        if holds(inner, found.box):
            return _measured(prover, point, found, census)
        if prover.unique_by and meet(outer, found.box) is None:
            phrase = f"the condition {prover.unique_by}: the only solution lies outside it, as {found.reason} shows"
            witness = found.witness | {"theorem": found.theorem, "unique_by": prover.unique_by}
            witness["elsewhere"] = [found.box.lo, found.box.hi]
            return _excluded(prover, outer, Census(phrase=phrase, witness=witness))
    if not _misses(census, outer) and prover.system.size <= bisection.SIZE_LIMIT:
        census = searches.bisected(
            prover, allowed, searches.THOROUGH, lambda known: any(holds(inner, each.box) for each in known), found
        )
        if inside := next((solution for solution in census.solutions if holds(inner, solution.box)), None):
            return _measured(prover, point, inside, verdicts.quick_census(prover, inside))
    if _misses(census, outer):
        return _excluded(prover, outer, census)
    cause = "a solution lies too near its edge to tell" if census.complete else census.shortfall
    cause = cause or f"bisection is limited to {bisection.SIZE_LIMIT} unknowns"
    return verdicts.unverified(
        prover, f"It is undecided whether that box holds a solution: {cause}; try another radius."
    )


def _misses(census: Census, box: Interval) -> bool:
    apart = all(meet(box, solution.box) is None for solution in census.solutions)
    return census.complete and apart and not any(searches.may_meet(piece, box) for piece in census.continua)


def _nearest(prover: Prover, point: Interval, found: Enclosure) -> tuple[Enclosure, Census]:
    """Newton's method may leap past a solution, so look for one that is nearer than the one that it found."""
    census, rivals = verdicts.quick_census(prover, found), []
    distance = float(mig(found.box - point).max())
    if prover.unique_by is None and distance > 1e-14 * float(mag(point).max()) and prover.options.method == "auto":
        if not census.complete and searches.can_enumerate(prover):
            census = searches.enumerated(prover, _NEARBY, most=5000)
        rivals = census.solutions + [near for piece in census.continua[:50] if (near := _nearest_in(piece, mid(point)))]
        if not census.complete and prover.system.size <= bisection.SIZE_LIMIT:
            box = meet(prover.region.outer, point + Interval(-distance, distance)) or found.box
            rivals += searches.bisected(prover, box, _NEARBY, lambda known: False, found).solutions
    nearer = [rival for rival in rivals if mag(rival.box - point).max() < distance]
    return min(nearer, key=lambda rival: float(mag(rival.box - point).max()), default=found), census


def _nearest_in(piece: "Piece", x: Array) -> Enclosure | None:
    """An exact point of a continuum, with the weights of a linear program that minimises its distance from x."""
    from scipy.optimize import linprog

    vectors, count = piece.vertices + piece.rays, len(piece.vertices)
    columns, ones = np.array([substitution.nearest_doubles(vector) for vector in vectors]).T, np.ones((x.size, 1))
    if not np.isfinite(columns).all():
        return None
    answer = linprog(
        [0] * len(vectors) + [1],
        np.block([[columns, -ones], [-columns, -ones]]),
        np.append(x, -x),
        [[1] * count + [0] * (len(piece.rays) + 1)],
        [1],
    )
    if answer.x is None or not answer.success:
        return None
    weights = [Fraction(max(float(weight), 0.0)) for weight in answer.x[:-1]]
    total = sum(weights[:count])
    weights[:count] = [weight / total for weight in weights[:count]]
    return substitution.as_enclosure(list(np.array(weights) @ np.array(vectors)))


def _measured(prover: Prover, point: Interval, enclosure: Enclosure, census: Census) -> Result:
    result = verdicts.verified(prover, enclosure, census)
    gap = spread(enclosure.box - point, prover.system.size)
    worst = int(np.argmax(mig(gap) + mag(gap)))
    result.distance = [float(mig(gap).max()), float(mag(gap).max())]
    result.worst_component = prover.system.names[worst] if prover.system.names else worst
    return result


def _excluded(prover: Prover, box: Interval, census: Census) -> Result:
    result = verdicts.empty(prover, census, "excluded")
    result._witness = census.witness | {"box": [box.lo, box.hi]}
    return result
