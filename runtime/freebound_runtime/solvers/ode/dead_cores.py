"""Reactions that vanish like a power n < 1 of the distance from an obstacle, which u then leaves like t^(2/(1-n))."""

import math
from fractions import Fraction

from flint import arb

from freebound_runtime.interval.taylor.balls import ball, fraction
from freebound_runtime.problems.ode.cells import OdeCell

from .arcs import DeadCore
from .equations import MarginTarget, PerturbedEquations

_STEEPEST = 45
_SLACK = 0.2
_TIGHTEST = 1e-4
_LOWEST = 1e-270
"""The least height of a start, as a share of the solution's size, that the solver's doubles can follow."""
NEAR = 3e-3
"""Within this share of its size from the obstacle, the solution is taken to follow the power law."""


def exponent_at(equations: PerturbedEquations, cell: OdeCell, side: int, t: arb, size: float) -> Fraction | None:
    if not equations.force(cell, side, t).is_zero():
        return None
    forces = [equations.force(cell, side, t, arb(size) * arb(2) ** -bits) for bits in (160, 200)]
    if not all(force > 0 for force in forces):
        return None
    order = Fraction(float((forces[0] / forces[1]).log()) / (40 * math.log(2))).limit_denominator(1000)
    return 2 / (1 - order) if 0 < order <= 1 - Fraction(2, _STEEPEST) else None


def reach(equations: PerturbedEquations, cell: OdeCell, side: int, t: arb, exponent: Fraction, height: arb) -> arb:
    """How far from the core's edge the power law gets to `height`."""
    return (ball(exponent * (exponent - 1)) * height / equations.force(cell, side, t, height)).sqrt().mid()


def core_at(exponent: Fraction, size: float, edge: float) -> DeadCore:
    """A start so close to the edge that the energy lost by the crude power before it is below the accuracy."""
    share = min(1e-6 if exponent > 12 else 1e-8, 1e-18 ** (1 / float(2 * exponent - 2)))
    share = max(share * edge / _tightness(edge), min(share, _LOWEST ** (1 / float(exponent))))
    return DeadCore(exponent, Fraction(2) ** round(math.log2(size) + float(exponent) * math.log2(share)))


def _tightness(edge: float) -> float:
    """The part of the fineness that a power closer to the true law gives. The rest needs a start nearer the edge."""
    return max(edge, _TIGHTEST)


def tail(
    equations: PerturbedEquations, target: MarginTarget, cell: OdeCell, side: int, t: arb, core: DeadCore
) -> tuple[arb, arb]:
    """The length of the power that is a strict super- or subsolution up to `t`, and the arc's slope off it there."""
    lean = arb(target.side * side * _tightness(equations.fineness.edge))
    length = reach(equations, cell, side, t, core.exponent, ball(core.height)) / (1 + _SLACK * lean).sqrt()
    return ball(fraction(length)), ball(core.exponent * core.height) / length * (1 + lean / 1024)
