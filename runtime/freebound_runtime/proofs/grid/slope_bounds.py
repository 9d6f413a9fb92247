"""γ̲, γ̄ and τ: proved bounds on g's slopes over the whole domain and every value between the obstacles."""

import functools
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from freebound_runtime import ranges
from freebound_runtime.base.errors import InputError
from freebound_runtime.interval import Exact, as_exact
from freebound_runtime.problems.grid.code import Formula
from freebound_runtime.problems.grid.mesh import Mesh
from freebound_runtime.results.result import Bounds

Number = Fraction | float  # a float only when it is infinite
_EVERYTHING = Exact(-math.inf, math.inf)
_VAST = Fraction(10**200)
_NUDGE = Fraction(1, 2**200)


@dataclass(frozen=True)
class Extreme:
    """An infimum or a supremum. It lies between `bound` and `attained`, which the formula reaches at `place`."""

    bound: Number
    attained: Number
    place: str

    def __neg__(self) -> "Extreme":
        return Extreme(-self.bound, -self.attained, self.place)


@dataclass(frozen=True)
class SlopeBounds:
    """`trouble` says where g is not shown to be defined and continuous; nothing else is known then."""

    trouble: str | None
    least: Extreme  # γ̲
    greatest: Extreme  # γ̄
    drifts: list[Extreme]  # τ along each axis
    ranges: list[Exact]  # of the slopes in u and in each first derivative
    ratio: Exact  # the coefficient of u_yy over that of u_xx

    @property
    def tau(self) -> Number:
        return max(drift.bound for drift in self.drifts)

    @functools.cached_property
    def rounded(self) -> Bounds:
        if self.trouble:
            return Bounds()
        gamma = self.ranges[0].rounded()
        return Bounds(gamma.lo + 0.0, gamma.hi + 0.0, Exact(0, self.tau).rounded().hi + 0.0)


def derive(mesh: Mesh) -> SlopeBounds:
    code, region = mesh.code, _Region(mesh)
    unknown = Extreme(-math.inf, math.inf, "")
    trouble = region.trouble(code.g_guard) if code.g_guard else None
    found = [(unknown, -unknown) if trouble else region.extremes(slope) for slope in code.g_slopes]
    drifts = [
        Extreme(max(-low.bound, high.bound), *max((-low.attained, low.place), (high.attained, high.place)))
        for low, high in found[1:]
    ]
    ratio = Exact(1)
    if code.diffusion_ratio:
        ratio = Exact(*(extreme.bound for extreme in region.extremes(code.diffusion_ratio)))
        if ratio.hi <= 0:
            cause = "the second derivatives' coefficients do not have one sign, so the equation is not elliptic"
            raise InputError(f"{cause}; waves and other time dependence are not supported", "equation")
    return SlopeBounds(trouble, *found[0], drifts, [Exact(low.bound, high.bound) for low, high in found], ratio)


def _tamed(value: Number, direction: int) -> Number:
    """`value`, moved in that direction if it is too large to be mixed with doubles."""
    if isinstance(value, float) or abs(value) <= _VAST:
        return value
    return direction * math.inf if value * direction > 0 else -direction * _VAST


class _Region:
    """The box of places, values and slopes. An obstacle that varies is part of the emitted formulas instead.

    A side with irrational ends is [0, 1], and is mapped onto the true one, so that no point of the box lies outside.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, code = mesh, mesh.code
        axes = [Exact(first.lo, last.hi) for first, last in mesh.domain]
        lower, upper = (as_exact(f(*axes, mesh.exact)) if f else _EVERYTHING for f in (code.lower, code.upper))
        lower, upper = (obstacle if obstacle.defined else _EVERYTHING for obstacle in (lower, upper))
        self.box = [*axes, Exact(min(lower.lo, upper.hi), upper.hi), *[_EVERYTHING] * len(axes)]
        pairs = ((lower, mesh.lower), (upper, mesh.upper))
        self._rims = [exact for exact, values in pairs if exact is not _EVERYTHING and not np.ndim(values.lo)]
        sides = [*mesh.domain, *[(lower, upper)] * (len(self._rims) == 2)]
        self._mapped = {k: (a, b - a) for k, (a, b) in enumerate(sides) if not (a.is_point and b.is_point)}
        self._mapped = {} if mesh.parameters.ranges else self._mapped
        self.box = [Exact(0, 1) if k in self._mapped else side for k, side in enumerate(self.box)]

    def _true(self, point: Any) -> list[Any]:
        return [self._mapped[k][0] + self._mapped[k][1] * x if k in self._mapped else x for k, x in enumerate(point)]

    def _inside(self, point: Any) -> list[Exact]:
        """The true point. A coordinate within the enclosure of an end or a constant obstacle stands for that.

        If g has a domain, u and its slopes are moved a little: at the zero of a root, 0·∞ = 0 is no slope of g.
        """
        true = self._true(map(Exact, point))
        for k, rims in enumerate([*self.mesh.domain, self._rims]):
            if k not in self._mapped:
                true[k] = next((rim for rim in rims if rim.lo <= point[k] <= rim.hi), true[k])
        for k in range(len(self.mesh.domain), len(true)) if self.mesh.code.g_guard else ():
            below, above = (min(room, 1) for room in (point[k] - self.box[k].lo, self.box[k].hi - point[k]))
            step = _NUDGE / k * (above if above >= below else -below)
            true[k] += step * self._mapped[k][1] if k in self._mapped else step
        return true

    def _flat(self, formula: Formula) -> Formula:
        return lambda *values: formula(*self._true(values[: len(self.box)]), values[len(self.box) :])

    def trouble(self, guard: Formula) -> str | None:
        found = ranges.is_defined(self._flat(guard), self.box, *self.mesh.exact)
        return None if found.defined else self.named(found.undefined_at or ())

    def extremes(self, formula: Formula) -> tuple[Extreme, Extreme]:
        found = ranges.bound(self._flat(formula), self.box, *self.mesh.exact)
        extremes = []
        for bound, witness, sign in ((found.lower, found.least, 1), (found.upper, found.greatest, -1)):
            # Evaluated again, since a witness may pair constants that no one value of an interval parameter gives.
            value = witness and as_exact(formula(*self._inside(witness.point), self.mesh.exact))
            if witness and value and value.defined:
                attained = value.hi if sign > 0 else value.lo
                extremes.append(Extreme(_tamed(bound, -sign), _tamed(attained, sign), self.named(witness.point)))
            else:
                extremes.append(Extreme(_tamed(bound, -sign), sign * math.inf, ""))
        return extremes[0], extremes[1]

    def named(self, point: Any) -> str:
        code, dimensions = self.mesh.code, len(self.mesh.shape)
        slopes = [code.unknown + "'"] if dimensions == 1 else [f"{code.unknown}_{axis}" for axis in code.axes]
        point = self._true(map(Exact, point))
        values = [float(max(min(x.lo, 1e300), -1e300)) for x in point]
        for obstacle, choose in ((code.lower, max), (code.upper, min)):
            if obstacle and values:
                there = as_exact(obstacle(*point[:dimensions], self.mesh.exact))
                values[dimensions] = choose(values[dimensions], float(there))
        pairs = zip((*code.axes, code.unknown, *slopes), values, strict=False)
        return ", ".join(f"{name} = {value:.6g}" for name, value in pairs if value or name not in slopes)
