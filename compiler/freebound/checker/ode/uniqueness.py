"""A differential problem has at most one solution between its obstacles: Theorem 2(a) of docs/continuous.md."""

import contextlib
import functools
import itertools

from freebound.checker.core.algebra import coefficient, derivative, is_linear, without
from freebound.checker.core.duals import parts
from freebound.checker.core.numbers import INFINITY, LINE, ZERO, Number, Span, high, low, sign, size
from freebound.checker.grid.equation import STATE, U
from freebound_runtime.base.errors import Unproved

from .comparison import Box, P, condition, fluxes_at, is_centre, may_jump, on_box, rising
from .curves import Stretch
from .windows import Window


def _region(stretch: Stretch, window: Window) -> Box:
    lower, upper = (window.range(stretch.obstacles[side]) if side in stretch.obstacles else LINE for side in (-1, 1))
    return Box(Span(low(lower), high(upper)), LINE)


def _growth(stretch: Stretch, ends: list[int], window: Window) -> list[Number] | None:
    """The least ∂g/∂u, if it is ≥ 0 and ∂g/∂u' is bounded, or free of u near a centre or a given value."""
    equation, box, g = window.equation, _region(stretch, window), stretch.g
    for k in (k for k in ends if window.touched == [k]):
        slope = frozenset([P.value])
        if is_linear(g, slope) and U.value not in (drift := coefficient(g, P)).symbols and not may_jump(g):
            damping = low(window.range(drift) * (2 * k - 1)) >= 0 and is_centre(stretch, k)
            if damping or equation.conditions[0, 2 * k - 1].kind == "value":
                g = without(g, slope)
                with contextlib.suppress(Unproved):
                    _, rate = (window.germ(formula, k, {U: box.u}).range for formula in (g, derivative(g, U)))
                    if low(rate) >= 0:
                        return [low(rate)]
    slopes = parts(on_box(equation, g, window.t, box))[2]
    least = low(slopes.get(0, ZERO))
    return [least] if least >= 0 and size(slopes.get(1, ZERO)) is not INFINITY else None


def prove(stretches: list[Stretch], regular: bool) -> None:
    """Let ∂g/∂u ≥ 0, let each flux be monotone in the slope and free of u, and let each condition rise with the outward
    slope and not fall with u. By the maximum principle and Hopf's lemma, two solutions differ by a constant, which is 0
    if anything fixes the level.

    A linear problem needs none of that if shooting has shown it to be `regular`.
    """
    equation = stretches[0].knots[0].equation
    formulas = [*(stretch.g for stretch in stretches), condition(equation, -1), condition(equation, 1)]
    if regular and not equation.obstacles and all(is_linear(formula, STATE) for formula in formulas):
        return
    for left, right in itertools.pairwise(stretches):
        for flux in fluxes_at(left, right):
            if U.value in flux.symbols:
                raise left.knots[1].failure("a flux that changes is free of u")
            rising(left.knots[1], flux, Box(LINE, LINE))
    fixed = False
    for stretch in stretches:
        ends = [k for k in (0, 1) if stretch is stretches[-k]]
        found = stretch.window.cover(functools.partial(_growth, stretch, ends), "g rises with u")
        fixed |= any(least > 0 for (least,) in found)
    for k in (0, 1):
        stretch, formula = stretches[-k], condition(equation, 2 * k - 1)
        slopes = parts(on_box(equation, formula, stretch.knots[k].t, _region(stretch, stretch.window)))[2]
        by_u, way = slopes.get(0, ZERO), sign(slopes.get(1, ZERO)) * (2 * k - 1)
        if not (way and low(by_u * way) >= 0) and not (P.value not in formula.symbols and sign(by_u)):
            raise stretch.knots[k].failure("the boundary condition is monotone")
        fixed |= bool(sign(by_u))
    if not fixed:
        raise Unproved("nothing is shown to fix the solution's level")
