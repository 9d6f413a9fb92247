"""An O(n) proof on a line without any sign condition, by enclosing the tridiagonal Jacobian's inverse."""

from collections.abc import Callable
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.precision import flint_precision
from freebound_runtime.interval import Interval, as_interval, mag, mid, sum_up, up
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.centre import Centre
from freebound_runtime.problems.grid.mesh import FREE, first_node

from .face_test import Bounded, stays_resting

_ATTEMPTS = 3
_ROUNDS = 8
_BITS = 128
_SINGULAR = "The Jacobian is singular, or nearly so, near the approximation."


def enclose(centre: Centre) -> Bounded:
    """Hypotheses: x̂ is pinned; Z is a box around it that leaves the resting nodes on their obstacles, where their rows
    keep a strict sign, and lies strictly between the obstacles at the free nodes; every slope matrix J of the free
    rows on Z is nonsingular, with |J⁻¹||f(x̂)| ≤ r; and [x̂ − r, x̂ + r] lies in the interior of Z at the free nodes.

    Conclusion: Z holds exactly one solution, and it is within r of x̂. The free rows are continuous and injective on Z,
    so they map open sets to open sets. Each solution of f(x) = (1 − s)f(x̂) with 0 ≤ s ≤ 1 is within r of x̂, so the s
    for which there is one form an open and closed set, which holds 0 and therefore 1.
    """
    mesh, free = centre.mesh, centre.state == FREE
    outer, box, f = (Interval(np.empty(mesh.shape), np.empty(mesh.shape)) for _ in range(3))
    size = mag(centre.residual(outer, f))
    r = np.zeros(mesh.shape)
    for attempt in range(_ATTEMPTS):
        centre.box(free * ((2 + 8 * attempt) * r + 2.0**-50 * np.abs(centre.point.x) + 1e-280), outer)
        slopes = evaluation.jacobian(mesh, outer)
        r = _by_either_bound(slopes, free, size)
        centre.box(r, box)
        if np.all((outer.lo < box.lo) & (box.hi < outer.hi), where=free) and centre.pinned:
            break
    else:
        raise Unproved("The Jacobian is too close to singular, or varies too much, near the approximation.")
    inside = (outer.lo > mesh.lower.hi) & (outer.hi < mesh.upper.lo)
    settled = np.where(free, inside, stays_resting(centre, slopes, outer) | (centre.state == mesh.states))
    if not settled.all():
        raise Unproved(
            f"It is not decided whether the solution rests on an obstacle at {mesh.where(first_node(~settled))}."
        )
    return Bounded(centre, r, box)


def _by_either_bound(slopes: evaluation.Jacobian, free: Any, size: Array) -> Array:
    bounds = [_inverse_bound, _perturbation_bound]
    first, second = bounds[::-1] if slopes.mesh.parameters.ranges else bounds
    try:
        return first(slopes, free, size)
    except Unproved:
        return second(slopes, free, size)


def _inverse_bound(slopes: evaluation.Jacobian, free: Any, size: Array) -> Array:
    """An upper bound of |J⁻¹|·size on the free nodes, for every J in `slopes`, all of which it proves nonsingular."""
    return _inverse_size([slopes.total, *slopes.couplings], free)(size)


def _perturbation_bound(slopes: evaluation.Jacobian, free: Any, size: Array) -> Array:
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
        trial = free * (r * (1 + 1 / 32) + 1e-290)
        change = total * trial + size
        for coupling, shift in zip(couplings, (1, -1), strict=True):
            change = change + coupling * sum_up(trial + np.roll(trial, shift))
        r, previous = times_inverse(np.where(free, change.hi, 0.0)), r
        if np.all(r < trial, where=free):
            return r
        if not r.max() < 3 * previous.max() + 1e-280:
            break
    raise Unproved(_SINGULAR)


def _inverse_size(entries: list[Interval], free: Any) -> Callable[[Array], Array]:
    """Bounds |J⁻¹|·v on the free nodes, for v ≥ 0 and every J with these row sums and couplings, none of them singular.

    Eliminating from one side gives xᵢ = (1 − zᵢ)·(the next x) for a homogeneous solution. So column j of J⁻¹ is
    1/(sum of row j − west·z_left − east·z_right) on the diagonal, and shrinks by the factors 1 − z away from it.
    """
    from flint import arb

    def balls(entries: Interval) -> list[Any]:
        if not np.isfinite(entries.hi - entries.lo).all():
            raise Unproved("The equation is not shown to be continuous, with bounded slopes, near the approximation.")
        return [
            arb(lo) if lo == hi else arb(lo).union(arb(hi))
            for lo, hi in zip(entries.lo.tolist(), entries.hi.tolist(), strict=True)
        ]

    def sizes(values: list[Any]) -> Array:
        return np.asarray(up(np.array([float(value.abs_upper()) for value in values])))

    masked = (Interval(np.where(free, entry.lo, 0.0), np.where(free, entry.hi, 0.0)) for entry in entries)
    with flint_precision(_BITS):
        (total, west, east), flags, one = map(balls, masked), free.tolist(), arb(1)
        left = _factors(total, west, east, flags, one)
        right = _factors(total[::-1], east[::-1], west[::-1], flags[::-1], one)[::-1]
        beside = zip(flags, total, west, east, [0 * one, *left[:-1]], [*right[1:], 0 * one], strict=True)
        diagonal = sizes([1 / (s - w * (1 - a) - e * (1 - b)) if flag else 0 * one for flag, s, w, e, a, b in beside])
        leftward, rightward = sizes(left), sizes(right)

    def times(v: Array) -> Array:
        own = up(diagonal * v)
        r = sum_up(_accumulated(own, rightward) + _accumulated(own[::-1], leftward[::-1])[::-1])
        if not np.isfinite(r + own).all():
            raise Unproved(_SINGULAR)
        return np.asarray(np.where(free, sum_up(r + own), 0.0))

    return times


def _factors(total: list[Any], behind: list[Any], ahead: list[Any], free: list[bool], one: Any) -> list[Any]:
    """1 − z at each node, and 0 at a fixed one. The previous factor occurs once in each, so the balls do not wrap."""
    factors, factor = [], 0 * one
    for s, b, a, flag in zip(total, behind, ahead, free, strict=True):
        factor = a / (a - s + b * (1 - factor)) if flag else 0 * one
        factors.append(factor)
    return factors


def _accumulated(own: Array, factors: Array) -> Array:
    """Upper bounds of yᵢ = factorᵢ·(yᵢ₋₁ + ownᵢ₋₁), y₀ = 0. The constants cover three roundings and any underflow."""
    result, carried = [], 0.0
    for term, factor in zip(own.tolist(), factors.tolist(), strict=True):
        value = factor * carried * (1 + 2.0**-50) + 1e-300
        result.append(value)
        carried = value + term
    return np.array(result)
