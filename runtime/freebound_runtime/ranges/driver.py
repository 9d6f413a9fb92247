"""The stages of bounding a formula: one exact enclosure, some probes, its domain, and a search for each bound."""

import heapq
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from freebound_runtime.interval.exact import End, Exact, as_exact
from freebound_runtime.interval.quantity import MixedFormula
from freebound_runtime.interval.rounding import require_ieee
from freebound_runtime.ranges.boxes import FAR
from freebound_runtime.ranges.domain import undefined_point
from freebound_runtime.ranges.problem import AttainedValue, Point, RangeProblem, simplest
from freebound_runtime.ranges.rational import DISTANT
from freebound_runtime.ranges.search import TOLERANCE, Search

_MOST_PROBES = 50
_DISTANCES = (10, 10**2, 10**4, 10**8, 10**16)
_VAST = 10**6


@dataclass(frozen=True)
class Range:
    """What is proved of a formula over a box. If it is not proved defined throughout, the bounds are infinite."""

    lower: End
    upper: End
    defined: bool
    least: AttainedValue | None = None
    greatest: AttainedValue | None = None
    undefined_at: Point | None = None
    """A point near which the formula could not be shown to be defined."""
    low_places: tuple[Point, ...] = ()
    """The point of `least`, and one in the lowest box. They differ where the infimum is a limit at a kink."""
    high_places: tuple[Point, ...] = ()


def is_defined(function: MixedFormula, box: Sequence[Exact], *constants: Exact) -> Range:
    """Like `bound`, but it settles only `defined` and `undefined_at`. The bounds are valid and may be far out."""
    return _first_look(RangeProblem(function, box, constants))


def bound(function: MixedFormula, box: Sequence[Exact], *constants: Exact) -> Range:
    """Prove lower <= function(*x, *c) <= upper for every x in the box and every c in the constants.

    The bounds are sought to 0.02%, and exactly where a simple point or a limit attains them. Effort is capped,
    and what is returned then is looser but still proved.
    """
    problem = RangeProblem(function, box, constants)
    first = _first_look(problem)
    if not first.defined:
        return first
    low, high = searches = [Search(problem, sign, Exact(first.lower, first.upper)) for sign in (1, -1)]
    for point in _probes(problem):
        value = problem.value_at(point)
        for search in searches:
            search.offer(point, value)
        if low.settled and high.settled:
            break
    for search in searches:
        if problem.sides and not search.settled:
            require_ieee()
            problem.effort = 0
            with np.errstate(all="ignore"):
                search.run()
    least, greatest = _witness(low), _witness(high)
    return Range(low.floor, -high.floor, True, least, greatest, None, _places(low, least), _places(high, greatest))


def _places(search: Search, best: AttainedValue | None) -> tuple[Point, ...]:
    places = [best.point] if best else []
    if search.in_lowest_box and not search.settled:
        places.append(search.problem.witness(search.in_lowest_box, search.value).point)
    return tuple(dict.fromkeys(places))


def _first_look(problem: RangeProblem) -> Range:
    enclosure = as_exact(problem.function(*problem.sides))
    if enclosure.defined:
        return Range(enclosure.lo, enclosure.hi, True)
    point: Point | None = ()
    if problem.sides:
        require_ieee()
        with np.errstate(all="ignore"):
            point = undefined_point(problem)
    if point is None:
        return Range(-math.inf, math.inf, True)
    return Range(-math.inf, math.inf, False, undefined_at=problem.witness(point, enclosure).point)


def _landmarks(side: Exact, period: Exact | None) -> list[Fraction]:
    """Places where extremes often lie, the likeliest first."""
    places: list[End] = [simplest(side), side.lo, side.hi]
    if period:
        places += [(period * Fraction(quarters, 4)).lo for quarters in (2, 1, 3, -2, -1, -3)]
    places += [Fraction(1), Fraction(-1)]
    for distance in (FAR, DISTANT):
        places += [Fraction(distance if end > 0 else -distance) for end in (side.hi, side.lo) if isinstance(end, float)]
    return [x for x in dict.fromkeys(places) if isinstance(x, Fraction) and side.lo <= x <= side.hi]


def _probes(problem: RangeProblem) -> list[Point]:
    choices = list(map(_landmarks, problem.sides, problem.periods))
    ranks = heapq.nsmallest(_MOST_PROBES, itertools.product(*(range(len(xs)) for xs in choices)), key=sum)
    return [tuple(xs[rank] for xs, rank in zip(choices, row, strict=True)) for row in ranks]


def _witness(search: Search) -> AttainedValue | None:
    """The best point. One far out is brought as near as will show the same, since people read it."""
    problem, point, value = search.problem, search.point, search.value
    if point is None:
        return None
    for distance in _DISTANCES if any(abs(x) >= FAR for x in point) else ():
        nearer = tuple(x if abs(x) < FAR else Fraction(distance if x > 0 else -distance) for x in point)
        if all(side.lo <= x <= side.hi for x, side in zip(nearer, problem.sides, strict=True)):
            there = problem.value_at(nearer) * search.sign
            if there.defined and _shows_the_same(there.hi, value.hi, search.floor):
                point, value = nearer, there
                break
    return problem.witness(point, value * search.sign)


def _shows_the_same(value: End, best: End, floor: End) -> bool:
    if isinstance(value, float) or isinstance(best, float) or floor == -math.inf:
        return value < -_VAST
    return value <= best + TOLERANCE * (abs(best) if floor else 1)
