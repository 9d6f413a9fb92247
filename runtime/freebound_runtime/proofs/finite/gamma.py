"""The operator Γ of Alefeld and Wang (2005, 2008) on a finite problem."""

import math

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import Interval, as_interval, mid, rad
from freebound_runtime.interval.matrices import IntervalMatrix, coordinates, entries
from freebound_runtime.interval.products import gathered, product_above
from freebound_runtime.problems.finite.matrix_system import FiniteSystem

from .comparison import ComparisonMatrix, diagonal_of
from .h_bound import projected


class GammaOperator:
    """Γ(X) = median(a, m − Δf(m) + (I − ΔJ)(X − m), b), where m is the midpoint of X and J holds the slopes of f on X.

    A solution x is a fixed point of x ↦ median(a, x − Δf(x), b) for every diagonal Δ ≥ 0, so Γ(X) holds every solution
    in X (2008, Theorem 3.1 b). Δ is the inverse of the upper end of J's diagonal. Method I keeps the J of the start
    box, method II renews the upper end, and the others renew all of it. `throughout` bounds the slopes of Φ on every X.
    """

    def __init__(self, system: FiniteSystem, throughout: Interval, start: Interval, method: str) -> None:
        self._system, self._method, self._throughout = system, method, throughout
        self._first = self._of_phi(start)
        self._slopes = system.with_matrix(self._first) if system.phi else system.matrix.enclosure
        self._off, self._diagonal = ComparisonMatrix.worst(self._slopes).off, diagonal_of(self._slopes)
        self._of_matrix = diagonal_of(system.matrix.enclosure)
        if not np.isfinite(self._diagonal.hi).all():
            name = system.name(int(np.argmin(np.isfinite(self._diagonal.hi))))
            raise Unproved(
                f"needs a finite upper bound on the slopes over its start box, but has none in {name}", Cause.UNDEFINED
            )

    def _of_phi(self, box: Interval) -> Interval:
        if self._system.phi is None:
            return self._throughout
        slopes = self._system.phi_slopes(box)
        return Interval(np.fmax(slopes.lo, self._throughout.lo), np.fmin(slopes.hi, self._throughout.hi))

    def _renew(self, box: Interval) -> None:
        phi = self._system.phi
        if phi is None or phi.is_affine or self._method == "gamma-1":
            return
        of_phi = self._of_phi(box)
        if self._method == "gamma-2":
            of_phi = Interval(self._first.lo, of_phi.hi)
        if phi.is_diagonal:
            self._diagonal = self._of_matrix + of_phi
        else:
            self._slopes = self._system.with_matrix(of_phi)
            self._off, self._diagonal = ComparisonMatrix.worst(self._slopes).off, diagonal_of(self._slopes)

    def __call__(self, box: Interval) -> Interval:
        self._renew(box)
        middle, radius = mid(box), rad(box)
        scale = np.maximum(1 / self._diagonal.hi, 0)
        own = (1 - self._diagonal * scale) * (box - middle) + middle
        values = self._system.enclose(as_interval(middle))
        if self._method == "gauss-seidel":
            return _in_turn(self._system, box, middle, own, values, scale, self._slopes)
        spread = product_above(self._off, radius)
        return projected(own - (values + Interval(-spread, spread)) * scale, self._system.lower, self._system.upper)


def _in_turn(
    system: FiniteSystem,
    box: Interval,
    middle: Array,
    own: Interval,
    values: Interval,
    scale: Array,
    slopes: IntervalMatrix,
) -> Interval:
    """Γ row by row, each row reading the components that the rows before it have already narrowed."""
    rows, columns = coordinates(slopes.lo)
    weights = Interval(entries(slopes.lo), entries(slopes.hi))
    used = (weights.lo != 0) | (weights.hi != 0)
    later, earlier = used & (columns > rows), used & (columns < rows)
    counts = np.bincount(rows[later], minlength=system.size)
    pulls = gathered(rows[later], weights[later] * (box - middle)[columns[later]], counts)
    base, factors = own - (values + pulls) * scale, -weights[earlier] * scale[rows[earlier]]
    links = list(zip(columns[earlier].tolist(), factors.lo.tolist(), factors.hi.tolist(), strict=True))
    stops = np.searchsorted(rows[earlier], np.arange(system.size + 1)).tolist()
    if not (np.isfinite(base.hi - base.lo).all() and np.isfinite(factors.hi - factors.lo).all()):
        return box
    floor, ceiling = np.maximum(box.lo, system.lower.lo).tolist(), np.minimum(box.hi, system.upper.hi).tolist()
    least_upper, greatest_lower = system.upper.lo.tolist(), system.lower.hi.tolist()
    gaps: list[tuple[float, float]] = []  # each finished component less its midpoint
    for i, (lo, hi, centre) in enumerate(zip(base.lo.tolist(), base.hi.tolist(), middle.tolist(), strict=True)):
        for j, first, last in links[stops[i] : stops[i + 1]]:
            corners = [factor * gap for factor in (first, last) for gap in gaps[j]]
            lo, hi = _down(lo + _down(min(corners))), _up(hi + _up(max(corners)))
        floor[i] = max(floor[i], min(lo, least_upper[i]))  # the median with the bounds, cut to the box
        ceiling[i] = min(ceiling[i], max(hi, greatest_lower[i]))
        gaps.append((_down(floor[i] - centre), _up(ceiling[i] - centre)))
    return Interval(np.array(floor), np.array(ceiling))


def _down(x: float) -> float:
    return math.nextafter(x, -math.inf)


def _up(x: float) -> float:
    return math.nextafter(x, math.inf)
