"""Theorem 4: a solution without contact, by validated shooting. No comparison principle is needed."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from flint import arb

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.chain_rule import partial_derivative
from freebound_runtime.interval.taylor.balls import (
    around_zero,
    ball,
)
from freebound_runtime.problems.ode.problem import OdeProblem
from freebound_runtime.problems.ode.statement import OBSTACLES
from freebound_runtime.problems.ode.windows import TaylorWindow, not_shown, require_sign, whole
from freebound_runtime.problems.ode.witnesses import ShootingWitness
from freebound_runtime.proofs import claims
from freebound_runtime.proofs.theorem import Theorem, proof, required

from . import gronwall
from .curves import CurvePiece, HermitePiece, difference, obstacle_piece, slope_at, value_at
from .gronwall import TrialShot, WindowBounds
from .reading import CurveReader, exact_number, malformed
from .tube import CurveTube, StoredTube

SHOOTING = Theorem("continuous-shooting", "validated shooting")
_PARTING = Fraction(1, 1024)
"""The share of a piece on which the solution must be seen to leave an obstacle that it touches at an end."""


@proof
def by_shooting(problem: OdeProblem, witness: ShootingWitness) -> claims.Exists:
    """Theorem 4 of docs/continuous.md. u_σ are the solutions that meet the first condition; see `gronwall`.

    Hypotheses.
    1. w and y are piecewise polynomials on the same knots, with continuous slopes. Every flux is u'. g and the
       conditions are continuous in the tube. Only the first end may be singular, and then it is a centre.
    2. The last condition is strictly monotone in σ: its difference quotients lie in an interval D without 0. So it
       has a root with |σ| < s, if s·|D| exceeds its value on u₀.
    3. u_σ stays inside the tube for |σ| <= s, with room for the margin of the reported bounds.
    4. Any solution within r of w has its slope within r' of w'.
    5. No solution in the tube touches an obstacle, except at an end with a given value.

    Conclusion. Exactly one solution lies within r of w, and it is within `distance` of w.
    """
    shot = _read(problem, witness)  # 1
    _require_regular(problem, shot)
    bounds = gronwall.window_bounds(problem, shot)
    first_end, last_end = problem.ends

    gain = gronwall.gain(bounds, shot.weight)
    initial_error, initial_mismatch = gronwall.initial_errors(first_end, shot)
    error = (gain * (initial_error + sum(window.defect * window.length for window in bounds))).upper()  # E
    mismatch = (gain * (initial_mismatch + sum(window.mismatch * window.length for window in bounds))).upper()  # F

    miss, rate = gronwall.final_condition(last_end, shot, error, mismatch)  # 2
    if not (rate > 0 or rate < 0):
        text = "the linearised problem is not shown to be regular, as happens at a fold or at resonance"
        raise Unproved(text, Cause.SINGULAR)
    shift = abs(miss / rate).upper() + arb(2) ** -240 * shot.radius  # s

    largest_y = max(window.variation for window in bounds)  # 3
    largest_y_slope = max(window.variation_slope for window in bounds)
    distance = (error / shot.weight + shift * (largest_y + mismatch / shot.weight)).upper()
    slope_distance = error + shift * (largest_y_slope + mismatch)
    tube = CurveTube(problem, shot.curve, shot.curve, padding=distance)
    is_inside = distance < shot.radius and slope_distance < shot.slope_radius
    if not (is_inside and distance + ball(required(tube.margin).total) < shot.radius):
        raise Unproved(f"errors grow too fast, by a factor of up to {float(gain):.1e}")

    _require_confined_slopes(problem, shot, bounds)  # 4
    for side in problem.sides:  # 5
        for piece in shot.curve:
            _require_clear(problem, shot, piece, side)
    return claims.Exists(
        subject=problem.subject,
        theorem=SHOOTING,
        witness=witness,
        enclosure=tube.at_nodes(),
        curve=StoredTube(tube, witness),
    )


def _read(problem: OdeProblem, witness: ShootingWitness) -> TrialShot:
    reader = CurveReader(problem)
    curve, variation = reader.curve(witness.approximation), reader.curve(witness.variation)
    radius, slope_radius, weight, defect = (
        ball(exact_number(constant))
        for constant in (witness.radius, witness.slope_radius, witness.weight, witness.defect)
    )
    if not (radius > 0 and slope_radius > 0 and weight > 0):
        raise malformed("its radii and its weight must be positive")
    if not all(isinstance(piece, HermitePiece) for piece in (*curve, *variation)):
        raise Unproved("contact with an obstacle is not covered", Cause.NOT_APPLICABLE)
    if [piece.end for piece in curve] != [piece.end for piece in variation]:
        raise malformed("its two curves have different knots")
    for left, right in (*itertools.pairwise(curve), *itertools.pairwise(variation)):
        if left.end.compare(slope_at(left, left.end), slope_at(right, left.end)) != 0:
            raise not_shown("the approximation has a continuous slope", left.end, Cause.DISCONTINUOUS)
    return TrialShot(curve, variation, radius, slope_radius, weight, defect)


def _require_regular(problem: OdeProblem, shot: TrialShot) -> None:
    """What hypothesis 1 asks of the problem. `gronwall` then finds each formula finite, which makes it continuous."""
    names, (first, last) = problem.formulas, problem.ends
    if not all(joint.keeps_slope for joint in problem.joints.values()):
        raise Unproved("a flux that jumps is not covered", Cause.NOT_APPLICABLE)
    if any(names.may_step(formula) for formula in (*(cell.g for cell in problem.cells), first.formula, last.formula)):
        raise Unproved(f"the equation or a boundary condition may jump with {names.u}", Cause.DISCONTINUOUS)
    if problem.statement.partial_flux:
        _require_defined_at_knots(shot)
    starts_flat = first.point.sign(slope_at(shot.curve[0], first.point)) == 0
    drift_reads_only_t = not partial_derivative(first.cell.g, names.slope).reads(names.state)
    is_centre = first.is_symmetric and starts_flat and drift_reads_only_t
    if last.is_singular or (first.is_singular and not is_centre):
        text = "a singular end is covered only if it is the first, and a centre of symmetry"
        raise Unproved(text, Cause.NOT_APPLICABLE)


def _require_defined_at_knots(shot: TrialShot) -> None:
    """Windows leave the knots out. A flux that is undefined at one may jump there, as t/sqrt(t^2) does at 0."""
    for left, right in itertools.pairwise(shot.curve):
        knot = left.end
        u = knot.value(value_at(left, knot)) + around_zero(shot.radius)
        slope = knot.value(slope_at(left, knot)) + around_zero(shot.slope_radius)
        on_both_sides = knot.formulas.function(left.cell.g, right.cell.g)(knot.ball, u, slope)
        if not all(g.is_finite() for g in on_both_sides):
            raise not_shown("the formulas inside diff(…) are defined", knot, Cause.UNDEFINED)


def _require_confined_slopes(problem: OdeProblem, shot: TrialShot, bounds: Sequence[WindowBounds]) -> None:
    """e = u - w has |e'| <= 2r/l somewhere in each interval of length l, and |e''| <= M while it is in the tube."""
    first, last = problem.ends
    most = max((w.growth.size * shot.radius + w.drift * shot.slope_radius + w.defect).upper() for w in bounds)  # M
    length = (3 * shot.radius / shot.slope_radius).upper()  # l
    fits_domain = 2 * length < last.point.ball - first.point.ball
    if not (fits_domain and 2 * shot.radius / length + most * length < shot.slope_radius):
        raise Unproved("the slopes of solutions in the tube are not shown to be close to the approximation's")


def _require_clear(problem: OdeProblem, shot: TrialShot, piece: CurvePiece, side: int) -> None:
    """Prove that w is further than r from the obstacle, except beside an end at which it is seen to part from it."""
    claim = f"the solution stays off the {OBSTACLES[side]} obstacle"
    obstacle, window = obstacle_piece(piece.cell, side), whole(piece.start, piece.end)
    for knot in (piece.start, piece.end):
        limit = problem.obstacle_at(knot, piece.cell, side)
        if (knot.value(limit) - knot.value(value_at(piece, knot))) * side > shot.radius:
            continue
        end = problem.end_at(knot)
        if not (end and end.given and knot.at_least(limit, end.given, side)):
            raise not_shown(claim, knot, Cause.CONTACT)
        if knot is piece.start:
            zone = TaylorWindow(piece.start, piece.end, Fraction(0), _PARTING)
            window = replace(window, first=_PARTING)
        else:
            zone = TaylorWindow(piece.start, piece.end, 1 - _PARTING, Fraction(1))
            window = replace(window, last=1 - _PARTING)
        (_, own_slope), (_, obstacle_slope) = piece.spans(zone), obstacle.spans(zone)
        parting = (own_slope.ball - obstacle_slope.ball) * side * end.outward
        bend = ball(problem.formulas.exact(obstacle.derivative(2), zone.interval))
        if not (parting > shot.slope_radius and bend.is_finite()):
            raise not_shown(claim, knot, Cause.CONTACT)
    require_sign(window, lambda part: difference(obstacle, piece, part) * arb(side) - shot.radius, claim, strict=True)
