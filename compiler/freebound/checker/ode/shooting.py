"""A solution of the differential problem near a polynomial curve: Theorem 4 of docs/continuous.md."""

import functools
import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

from freebound.checker.core import fields
from freebound.checker.core.algebra import derivative
from freebound.checker.core.duals import parts, plain
from freebound.checker.core.functions import apply
from freebound.checker.core.numbers import (
    HALF,
    INFINITY,
    UNIT,
    ZERO,
    Number,
    from_ball,
    high,
    low,
    reciprocal,
    sign,
    size,
    to_ball,
)
from freebound.checker.grid.equation import U
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import Expr, symbol

from .comparison import Box, P, along, condition, fluxes_at, is_centre, on_box, own_obstacles
from .curves import Stretch
from .windows import Knot, Window, arb_poly

_TUBE = symbol("#tube0"), symbol("#tube1")  # any numbers within the radius, and within the slope's radius


class _Sample(NamedTuple):
    """Integrals over a window, and the variation's size there."""

    growth: Number
    defect: Number
    mismatch: Number
    value: Number
    slope: Number


class _Shot:
    def __init__(self, stretches: list[Stretch], proof: Mapping[str, Any]) -> None:
        self.stretches, self.equation = stretches, stretches[0].knots[0].equation
        keys = ("radius", "slope_radius", "weight", "defect")
        self.radius, self.reach, self.weight, self.defect = (fields.number(proof.get(key), key) for key in keys)
        if not min(self.radius, self.reach, self.weight) > 0:
            raise Unproved("the radii and the weight must be positive")
        for name, radius in zip(_TUBE, (self.radius, self.reach), strict=True):
            stretches[0].window.polynomials[name] = arb_poly([to_ball(UNIT * radius)]), *stretches[0].knots, {}

    def tube(self, value: Number, slope: Number) -> Box:
        return Box(value + UNIT * self.radius, slope + UNIT * self.reach)

    def sample(self, stretch: Stretch, window: Window) -> _Sample | None:
        (w, y), g = (piece.jet for piece in stretch.pieces), stretch.g
        defect = size(window.range(along(g, w) - w[2]))
        if window.last - window.first > HALF / 2 or not defect <= self.defect:
            return None
        wide = [w[0] + _TUBE[0], w[1] + _TUBE[1]]
        alpha, beta = (along(derivative(g, name), wide) for name in (U, P))
        push, by_u = high(window.range(beta)), window.range(alpha)
        centred = stretch is self.stretches[0] and 0 in window.touched and is_centre(stretch, 0)
        if centred and push <= 0 and U.value not in derivative(g, P).symbols:
            window.range(along(g, wide))
        else:
            for formula in (g, *(flux for _, flux in stretch.terms)):
                on_box(self.equation, formula, window.t, self.tube(window.range(w[0]), window.range(w[1])))
            to_ball(window.range(beta))
        growth = size(by_u / self.weight + self.weight) * HALF + max(push, ZERO)
        mismatch = size(window.range(y[2] - alpha * y[0] - beta * y[1]))
        if INFINITY in (growth, mismatch):
            return None
        integrals = (high(from_ball(to_ball(window.length * rate))) for rate in (growth, defect, mismatch))
        return _Sample(*integrals, size(window.range(y[0])), size(window.range(y[1])))  # type: ignore[call-arg]

    def end(self, k: int) -> tuple[Number, ...]:
        """The condition on the curve, its two slopes in the tube, and the variation's value and slope."""
        stretch, formula = self.stretches[-k], condition(self.equation, 2 * k - 1)
        knot = stretch.knots[k]
        w, y = (piece.at(knot) for piece in stretch.pieces)
        slopes = parts(on_box(self.equation, formula, knot.t, self.tube(*map(knot.value, w))))[2]
        return (
            knot.value(along(formula, w)),
            plain(slopes.get(0, ZERO)),
            plain(slopes.get(1, ZERO)),
            *map(knot.value, y),
        )

    def is_clear(self, stretch: Stretch, side: int, window: Window) -> bool:
        """The tube misses the obstacle; or it leaves, ever more steeply, a given end value that is not beyond it."""
        w, limit = stretch.pieces[0].jet, stretch.jet(stretch.obstacles[side])
        window.range(limit[0])  # it is defined
        for k in window.touched:
            kind, given = self.equation.conditions[0, 2 * k - 1]
            leaves = kind == "value" and low(window.range((limit[1] - w[1]) * (side * (1 - 2 * k)))) > self.reach
            if stretch is self.stretches[-k] and leaves and stretch.knots[k].has_order(limit[0], given, side):
                return True
        return bool(low(window.range((limit[0] - w[0]) * side)) > self.radius)

    def require_smooth(self, knot: Knot, beside: list[Stretch]) -> None:
        for before, after in zip(beside[0].pieces, beside[-1].pieces, strict=True):
            if not (
                before.jet[0].op == "symbol"
                and before.at(knot)
                and after.at(knot)
                and knot.ties(before.at(knot)[1], after.at(knot)[1])
            ):
                raise knot.failure("the curves are polynomials on the same knots, with continuous slopes")
        if fluxes_at(beside[0], beside[-1]) != [P, P]:
            raise knot.failure("the flux does not change, as shooting requires")
        value: Expr = beside[0].pieces[0].at(knot)[0]
        if not all(
            low(knot.value(formula - value) * side) > self.radius for side, formula in own_obstacles(knot, beside)
        ):
            raise knot.failure("the tube misses an obstacle's value at a jump")


def prove(stretches: list[Stretch], proof: Mapping[str, Any]) -> Number:
    """Each stretch has a piece of the curve w, then one of its variation y. Returns a bound on |u − w|.

    By Gronwall's inequality, the initial-value solution u₀ is within `error` of w, and each difference quotient of u_σ
    in σ is within `mismatch` of y, in the norm (ω²e² + e′²)^½. So the last condition changes sign for |σ| ≤ `shift`.
    """
    shot = _Shot(stretches, proof)
    for beside in ([stretches[0]], *map(list, itertools.pairwise(stretches))):
        shot.require_smooth(beside[-1].knots[0], beside)
    shot.require_smooth(stretches[-1].knots[1], stretches[-1:])
    samples = []
    for stretch in stretches:
        samples += stretch.window.cover(functools.partial(shot.sample, stretch), "the equation is regular")
        for side in stretch.obstacles:
            stretch.window.cover(functools.partial(shot.is_clear, stretch, side), "the tube misses the obstacle")
    growth, defect, mismatch, value, slope = zip(*samples, strict=True)
    gain, weight = high(apply("exp", sum(growth, ZERO))), shot.weight
    miss, by_u, by_slope, y, dy = shot.end(0)
    if sign(by_slope):
        first = size(miss * reciprocal(by_slope)), size(y * by_u * reciprocal(by_slope) + dy)
    elif P.value not in condition(shot.equation, -1).symbols:
        first = weight * size(miss * reciprocal(by_u)), weight * size(y)
    else:
        raise Unproved("the first boundary condition is not shown to be monotone in the slope")
    error, deviation = (
        gain * (start + sum(integrals, ZERO)) for start, integrals in zip(first, (defect, mismatch), strict=True)
    )
    miss, by_u, by_slope, y, dy = shot.end(1)
    spread = size(by_u) * reciprocal(weight) + size(by_slope)
    if INFINITY in (error, deviation, spread) or not sign(
        rate := by_u * y + by_slope * dy + UNIT * (spread * deviation)
    ):
        raise Unproved("the linearised problem is not shown to be regular")
    shift = (size(miss) + spread * error) * size(reciprocal(rate))
    distance = error / weight + shift * (max(value) + deviation / weight)
    if not (distance < shot.radius and error + shift * (max(slope) + deviation) < shot.reach):
        raise Unproved("the errors of shooting are not shown to stay within the tube")
    return distance
