"""Bounds on the inverses of all tridiagonal matrices in an enclosure, in O(n)."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.base.precision import flint_precision
from freebound_runtime.interval import Interval, as_interval, mag, mid, sum_up, up
from freebound_runtime.problems.grid.evaluation import Jacobian
from freebound_runtime.problems.grid.mesh import Mask

if TYPE_CHECKING:
    from flint import arb

_ROUNDS = 8
_BITS = 128
_SINGULAR = "The Jacobian is singular, or nearly so, near the approximation."


def inverse_times(slopes: Jacobian, free: Mask, size: Array) -> Array:
    """An upper bound of |J⁻¹|·size on the free nodes, for every J in `slopes`, all of which it proves nonsingular."""
    first, second = by_elimination, by_perturbation
    if slopes.mesh.ranges:  # wide slopes are likely to hold a zero pivot
        first, second = second, first
    try:
        return first(slopes, free, size)
    except Unproved:
        return second(slopes, free, size)


def by_elimination(slopes: Jacobian, free: Mask, size: Array) -> Array:
    """That bound, by eliminating in all the matrices at once."""
    return _inverse_size([slopes.total, *slopes.couplings], free)(size)


def by_perturbation(slopes: Jacobian, free: Mask, size: Array) -> Array:
    """The same from the inverse of one matrix M, for when elimination meets a zero pivot somewhere in `slopes`.

    If r > 0 and |M⁻¹|(size + |J − M|r) < r, then |M⁻¹||J − M| has a spectral radius below 1, and the Neumann series
    of J⁻¹ keeps |J⁻¹|·size below r. M is a little off the middle, where round data may put such a pivot.
    """
    entries = [slopes.total, *slopes.couplings]
    middle = [as_interval(mid(entry) * nudge) for entry, nudge in zip(entries, (1 + 2.0**-45, 1, 1), strict=True)]
    times_inverse = _inverse_size(middle, free)
    total, *couplings = (Interval(0.0, mag(entry - point)) for entry, point in zip(entries, middle, strict=True))
    r = times_inverse(size)
    for _ in range(_ROUNDS):
        trial = np.where(free, r * (1 + 1 / 32) + 1e-290, 0.0)
        change = total * trial + size
        for coupling, shift in zip(couplings, (1, -1), strict=True):
            change = change + coupling * sum_up(trial + np.roll(trial, shift))
        r, previous = times_inverse(np.where(free, change.hi, 0.0)), r
        if np.all(r < trial, where=free):
            return r
        if not r.max() < 3 * previous.max() + 1e-280:
            break
    raise Unproved(_SINGULAR, Cause.SINGULAR)


def _inverse_size(entries: list[Interval], free: Mask) -> Callable[[Array], Array]:
    """Bounds |J⁻¹|·v on the free nodes, for v ≥ 0 and every J with these row sums and couplings, none of them singular.

    Eliminating from one side gives xᵢ = (1 − zᵢ)·(the next x) for a homogeneous solution. So column j of J⁻¹ is
    1/(sum of row j − west·z_left − east·z_right) on the diagonal, and shrinks by the factors 1 − z away from it.
    """
    from flint import arb

    def balls(entries: Interval) -> list[arb]:
        if not np.isfinite(entries.hi - entries.lo).all():
            raise Unproved(
                "The equation is not shown to be continuous, with bounded slopes, near the approximation.",
                Cause.DISCONTINUOUS,
            )
        return [
            arb(lo) if lo == hi else arb(lo).union(arb(hi))
            for lo, hi in zip(entries.lo.tolist(), entries.hi.tolist(), strict=True)
        ]

    def sizes(values: list[arb]) -> Array:
        return np.asarray(up(np.array([float(value.abs_upper()) for value in values])))

    masked = (Interval(np.where(free, entry.lo, 0.0), np.where(free, entry.hi, 0.0)) for entry in entries)
    with flint_precision(_BITS):
        total, west, east = map(balls, masked)
        flags, zero, one = free.tolist(), arb(0), arb(1)
        left = _factors(total, west, east, flags, one)
        right = _factors(total[::-1], east[::-1], west[::-1], flags[::-1], one)[::-1]
        beside = zip(flags, total, west, east, [zero, *left[:-1]], [*right[1:], zero], strict=True)
        diagonal = sizes([1 / (s - w * (1 - a) - e * (1 - b)) if flag else zero for flag, s, w, e, a, b in beside])
        leftward, rightward = sizes(left), sizes(right)

    def times(v: Array) -> Array:
        own = up(diagonal * v)
        from_the_left = accumulated(own, rightward)
        from_the_right = np.flip(accumulated(np.flip(own), np.flip(leftward)))
        r = sum_up(from_the_left + from_the_right)
        if not np.isfinite(r + own).all():
            raise Unproved(_SINGULAR, Cause.SINGULAR)
        return np.asarray(np.where(free, sum_up(r + own), 0.0))

    return times


def _factors(total: list[arb], behind: list[arb], ahead: list[arb], free: list[bool], one: arb) -> list[arb]:
    """1 − z at each node, and 0 at a fixed one. The previous factor occurs once in each, so the balls do not wrap."""
    factors, factor = [], 0 * one
    for s, b, a, flag in zip(total, behind, ahead, free, strict=True):
        factor = a / (a - s + b * (1 - factor)) if flag else 0 * one
        factors.append(factor)
    return factors


def accumulated(own: Array, factors: Array) -> Array:
    """Upper bounds of yᵢ = factorᵢ·(yᵢ₋₁ + ownᵢ₋₁), y₀ = 0. The constants cover three roundings and any underflow."""
    result, carried = [], 0.0
    for term, factor in zip(own.tolist(), factors.tolist(), strict=True):
        value = factor * carried * (1 + 2.0**-50) + 1e-300
        result.append(value)
        carried = value + term
    return np.array(result)
