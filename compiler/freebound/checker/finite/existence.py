"""Theorems that put a solution in a box around a given centre. Each holds for every value of the parameters."""

from collections import ChainMap
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from freebound.checker.core import fields
from freebound.checker.core.duals import Dual, at_centre, enclosure, gradient, maximum, minimum, parts
from freebound.checker.core.numbers import BELOW, INFINITY, ONE, ZERO, Number, Span, between, high, low, middle
from freebound_runtime.base.errors import Unproved

from . import matrices
from .model import System, row_or_range


class Solution(NamedTuple):
    """A solution lies in `box`. Where `states` says so, it rests on a bound (-1 or 1) or its row is 0 (0)."""

    box: list[Number]
    states: dict[int, int]


class Trial:
    """The box B = [c − r, c + r], `cut` to the bounds or not, with each unknown as a Dual on it."""

    def __init__(self, system: System, witness: Mapping[str, Any], cut: bool) -> None:
        n, self.system, self.witness = len(system.places), system, witness
        self.rests = [
            fields.choice(side, (0, -1, 1), "rests") for side in fields.sized(witness.get("rests"), n, "rests")
        ]
        self.radius = fields.numbers(witness.get("radius"), n, "radius")
        terms = [fields.numbers(term, n, "centre") for term in fields.field(witness, "centre", list)]
        self.centre, self.x, self._steps = list[Number](), list[Number](), dict[int, Number]()
        for i, (side, r, a, b) in enumerate(zip(self.rests, self.radius, system.lower, system.upper, strict=True)):
            c = a if side < 0 else b if side else sum((term[i] for term in terms), ZERO)
            if r < 0 or c is BELOW or c is INFINITY or not (side or (c + r >= high(a) and c - r <= low(b))):
                raise Unproved(f"the box of unknown {i + 1} does not meet its bounds")
            lo, hi = low(c) - r, high(c) + r
            if cut:
                lo, hi = min(max(lo, low(a)), low(c)), max(min(hi, high(b)), high(c))
            at_middle, _, slopes = parts(c)
            self.centre.append(c)
            self.x.append(Dual(at_middle, between(lo, hi), slopes | {i: ONE}) if r else c)
            self._steps[i] = Span(ZERO if cut and side < 0 else -r, ZERO if cut and side > 0 else r)
        self.moving = {i: k for k, i in enumerate(i for i, r in enumerate(self.radius) if r)}
        self.f = [system.row(i, self.x) if r else row_or_range(system, i, self.x) for i, r in enumerate(self.radius)]

    def reaches(self, i: int, side: int) -> bool:
        """Whether c ± r is proved to be on or beyond the bound on that side."""
        c, r = self.centre[i], self.radius[i]
        beyond = high(c) - r <= low(self.system.lower[i]) if side < 0 else low(c) + r >= high(self.system.upper[i])
        return self.rests[i] == side or (self.rests[i] != 0 and i in self.system.fixed) or bool(beyond)

    def is_inside(self, i: int) -> bool:
        c, r = self.centre[i], self.radius[i]
        return bool(high(self.system.lower[i]) <= low(c) - r and high(c) + r <= low(self.system.upper[i]))

    def face_has_sign(self, i: int, side: int, wanted: int) -> bool:
        """Whether wanted·fᵢ ≥ 0 where xᵢ = cᵢ + side·rᵢ.

        Its slopes on B may show that. Or else it is evaluated on the face, at the worst end of each unknown in which
        it is monotone.
        """
        steps = ChainMap({i: self.radius[i] * side}, self._steps)
        if low(enclosure(self.f[i], steps) * wanted) >= 0:
            return True
        fixed = {i: self.centre[i] + steps[i]}
        for j, slope in gradient(self.f[i]).items():
            if j != i and (low(slope) >= 0 or high(slope) <= 0):
                end = low if low(slope * wanted) >= 0 else high
                corner = self.centre[j] + end(steps[j])
                fixed[j] = corner if end(corner) == end(self.x[j]) else end(self.x[j])
        before = {j: self.x[j] for j in fixed}
        try:
            for j, value in fixed.items():
                self.x[j] = value
            return bool(low(enclosure(self.system.row(i, self.x), steps) * wanted) >= 0)
        finally:
            for j, value in before.items():
                self.x[j] = value

    def require_faces(self, i: int) -> None:
        facing = all(self.reaches(i, side) or self.face_has_sign(i, side, side) for side in (-1, 1))
        if not (facing or (self.is_inside(i) and all(self.face_has_sign(i, side, -side) for side in (-1, 1)))):
            raise Unproved(f"the row of unknown {i + 1} does not have the signs of a solution on the faces of its box")

    def linearized(self, rows: list[Number]) -> tuple[matrices.Matrix, list[Number]]:
        """The slopes in the moving unknowns, and the values at the centre."""
        slopes = [{self.moving[j]: s for j, s in gradient(f).items()} for f in rows]
        return slopes, list(map(at_centre, rows))

    def natural(self) -> tuple[matrices.Matrix, list[Number]]:
        """F, with Fᵢ = median(d(xᵢ − lower), fᵢ, d(xᵢ − upper)) for some d > 0, or fᵢ if B is within the bounds."""
        rows = []
        for i in self.moving:
            f, a, b = self.f[i], self.system.lower[i], self.system.upper[i]
            if not self.is_inside(i):
                d = row_scale(parts(f)[2], i)
                f = f if a is BELOW else minimum(f, (self.x[i] - a) * d)
                f = f if b is INFINITY else maximum(f, (self.x[i] - b) * d)
            rows.append(f)
        return self.linearized(rows)


def row_scale(slopes: Mapping[Any, Number], i: int) -> Number:
    return abs(middle(slopes.get(i, ZERO))) or ONE


def _faces(trial: Trial) -> None:
    """Let f be continuous on B, cut to the bounds. Let fᵢ be ≥ 0 on the upper face in i and ≤ 0 on the lower, unless a
    bound cuts that face off; where none cuts into B, the signs may be swapped. The problem restricted to B has a
    solution by Brouwer's theorem, and the signs make it solve the original (Miranda 1940). With r = 0 this is a
    substitution.
    """
    for i in trial.moving:
        trial.require_faces(i)


def _inverse(trial: Trial) -> None:
    """Let the slopes of F on B be within R of a nonsingular C, and |C⁻¹F(c)| + |C⁻¹|Rr ≤ r. Then x − C⁻¹F(x) maps B
    into itself, so F has a zero in B, and that is a solution (Krawczyk 1969; Alefeld, Chen and Potra 2002).
    """
    radius = [trial.radius[i] for i in trial.moving]
    if not all(reach <= r for reach, r in zip(matrices.newton_reach(*trial.natural(), radius), radius, strict=True)):
        raise Unproved("Newton's map does not send the box into itself")


def _singular_value(trial: Trial) -> None:
    """The same map sends the ball of radius ρ = min r into itself if ‖F(c)‖ < (σ_min(C) − ‖R‖)·ρ."""
    slopes, residual = trial.natural()
    _require_ball(trial, residual, matrices.least_stretch(slopes, trial.witness))


def _monotone(trial: Trial) -> None:
    """Let c lie within the bounds, and eᵀAe ≥ λ‖e‖² for all slopes A on B, cut to the bounds. The problem restricted
    to B has a solution c + e, with λ‖e‖² ≤ −f(c)ᵀe ≤ ‖g‖‖e‖, where g drops each fᵢ(c) that presses cᵢ on its bound.
    So if ‖g‖ < λ·min r, it touches no face that is not a bound, and solves the original.
    """
    slopes, residual = trial.linearized([trial.f[i] for i in trial.moving])
    for i, k in trial.moving.items():
        if side := trial.rests[i]:
            residual[k] = max(ZERO, high(residual[k] * side))
        elif not high(trial.system.lower[i]) <= trial.centre[i] <= low(trial.system.upper[i]):
            raise Unproved(f"the centre of unknown {i + 1} is outside its bounds")
    _require_ball(trial, residual, matrices.least_monotony(slopes, trial.witness))


def _require_ball(trial: Trial, residual: list[Number], stretch: Number) -> None:
    if not matrices.length(residual) < stretch * min(trial.radius[i] for i in trial.moving):
        raise Unproved("the residual at the centre is too large for the radius")


THEOREMS: dict[str, tuple[Callable[[Trial], None], bool]] = {  # each test, and whether B is cut to the bounds
    "faces": (_faces, True),
    "inverse": (_inverse, False),
    "singular-value": (_singular_value, False),
    "monotone": (_monotone, True),
}


def prove(system: System, witness: Any) -> Solution:
    """Unknowns with r = 0 are fixed, and their rows must have a solution's sign on B. A theorem does the rest."""
    test, cut = THEOREMS[fields.choice(fields.typed(witness, dict, "solutions").get("theorem"), THEOREMS, "theorem")]
    trial, box, states = Trial(system, witness, cut), [], {}
    if trial.moving:
        test(trial)
    for i, (x, a, b) in enumerate(zip(trial.x, system.lower, system.upper, strict=True)):
        box.append(between(max(low(x), low(a)), min(high(x), high(b))))
        if i not in trial.moving:
            trial.require_faces(i)
        if trial.rests[i] and i not in trial.moving:
            states[i] = trial.rests[i]
        elif high(x) <= low(a) or low(x) >= high(b):
            states[i] = -1 if high(x) <= low(a) else 1
        elif high(a) < low(x) and high(x) < low(b):
            states[i] = 0
    return Solution(box, states)
