"""One error bound for every problem whose slopes near the solution form H-matrices with a positive diagonal."""

from dataclasses import dataclass

import numpy as np

from freebound_runtime.base.arrays import Array, Integers, Sides
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import Interval, as_interval, is_defined, sum_down, sum_up
from freebound_runtime.interval.core import select
from freebound_runtime.interval.matrices import block, entries
from freebound_runtime.interval.numbers import tight_sum
from freebound_runtime.interval.products import product_above
from freebound_runtime.problems.finite.system import System
from freebound_runtime.problems.finite.witnesses import MatrixHelper, NearContact
from freebound_runtime.proofs.theorem import Theorem, proof

from . import untrusted
from .comparison import ComparisonMatrix
from .posed import PosedSystem
from .region import boxed, is_bounded
from .solutions import Enclosed

H_BOUND = Theorem("h-bound", "the H-matrix bound (after Alefeld and Wang 2008)")

_FIRST_REACH = 2.0**-40
_WIDENINGS = 8
_RELEASES = 4


def projected(value: Interval, lower: Interval, upper: Interval) -> Interval:
    """Encloses median(lower, value, upper)."""
    return Interval(
        np.minimum(np.maximum(value.lo, lower.lo), upper.lo), np.minimum(np.maximum(value.hi, lower.hi), upper.hi)
    )


@dataclass(frozen=True)
class FeasibleCentre:
    """A point x̂ between the exact bounds, as x + offset. `below` and `above` enclose the bounds less x."""

    system: System
    x: Array
    offset: Interval
    below: Interval
    above: Interval

    @staticmethod
    def near(system: System, x: Array, tail: Array, resting: Sides) -> "FeasibleCentre":
        """x + tail, moved between the bounds, and onto the lower or the upper one where `resting` is −1 or 1."""
        below, above = (tight_sum(bound, as_interval(-x)) for bound in (system.lower, system.upper))
        inside = projected(as_interval(tail), below, above)
        return FeasibleCentre(system, x, select(resting < 0, below, select(resting > 0, above, inside)), below, above)

    def defect(self, values: Interval, diagonal: Array) -> Array:
        """An upper bound of ρ = |median(d(x̂ − b), f(x̂), d(x̂ − a))|, given f(x̂) and d > 0."""
        fall, rise = ((room * diagonal).hi for room in (self.offset - self.below, self.above - self.offset))
        return np.asarray(np.maximum(np.maximum(np.minimum(values.hi, fall), np.minimum(-values.lo, rise)), 0))

    def box(self, radius: Array) -> Interval:
        """Encloses what lies between the bounds and within `radius` of x̂."""
        box = tight_sum(as_interval(self.x), tight_sum(self.offset, Interval(-radius, radius)))
        return Interval(np.maximum(box.lo, self.system.lower.lo), np.minimum(box.hi, self.system.upper.hi))


@proof
def enclose(problem: PosedSystem, witness: NearContact, helper: MatrixHelper) -> Enclosed:
    """A box near the witness x̂ that holds exactly one solution.

    Hypotheses: x̂ lies between the bounds a and b, and on a bound in the resting rows. In the other rows f is continuous
    on a box Z, and its slopes between any two points of Z have diagonal entries at least Aᵢᵢ and others at most −Aᵢⱼ in
    size. There r > 0 and Ar > ρ (see `FeasibleCentre.defect`); in the resting rows r = 0. The box
    X = [x̂ − r, x̂ + r] ∩ [a, b] lies in Z, and each resting fᵢ has the sign that its bound needs throughout X.

    Conclusion: fᵢ ≥ 0 on the upper face of X and fᵢ ≤ 0 on the lower one, unless the face lies on a bound, so the
    solution of the problem restricted to X (Brouwer) solves the whole one. A is an M-matrix, so f is a P-function on Z
    and there is no second. This is Theorem 3.3 of Alefeld and Wang (2008), with ρ in place of |f(x̂)|. The signs on the
    faces are strict, so the solution touches none but the bounds. A resting row that fails its test is released.
    """
    system = problem.system
    x, tail = untrusted.point(witness, problem.size)
    resting = untrusted.sides(witness.resting, problem.size)
    if (((resting < 0) & (system.lower.lo == -np.inf)) | ((resting > 0) & (system.upper.hi == np.inf))).any():
        raise untrusted.malformed("the contact set")
    is_fixed = system.lower.lo == system.upper.hi
    for attempt in range(_RELEASES + 1):
        if attempt == _RELEASES:
            resting = np.zeros_like(resting)
        resting = np.where(is_fixed, -1, resting).astype(np.int8)
        box, f = _bounded(FeasibleCentre.near(system, x, tail, resting), resting, helper)
        has_no_room = box.lo == box.hi
        pressed_down = (f.lo > 0) | (has_no_room & (f.lo >= 0))
        pressed_up = (f.hi < 0) | (has_no_room & (f.hi <= 0))
        has_its_sign = np.where(is_fixed, is_defined(f), np.where(resting < 0, pressed_down, pressed_up))
        passes = (resting == 0) | has_its_sign
        if passes.all():
            if not is_bounded(box):
                raise Unproved("the H-matrix bound overflows")
            return Enclosed(
                subject=problem.subject,
                theorem=H_BOUND,
                witness=NearContact(x, tail, resting),
                enclosure=boxed(box),
                held=resting,
            )
        resting = np.where(passes, resting, 0)
    name = _function(system, np.argmin(passes))
    raise Unproved(f"{name} is not proved to be defined near the approximation", Cause.UNDEFINED)


def _bounded(centre: FeasibleCentre, resting: Sides, helper: MatrixHelper) -> tuple[Interval, Interval]:
    """X, and an enclosure of the resting rows of f on X. Z grows until it holds X."""
    system, free = centre.system, np.flatnonzero(resting == 0)
    values = system.residual(centre.x, centre.offset)
    reach, radius = np.where(resting == 0, _FIRST_REACH * abs(centre.x) + 1e-200, 0.0), np.zeros(system.size)
    for _ in range(_WIDENINGS):
        region = _on_bounds(system, centre.box(reach), resting)
        slopes = ComparisonMatrix.worst(system.slopes(region))
        defect = centre.defect(values, slopes.diagonal)[free]
        if free.size:
            radius[free] = _radius(system, slopes.restricted(free), defect, free, helper)
        box = _on_bounds(system, centre.box(radius), resting)
        if system.is_linear or ((region.lo <= box.lo) & (box.hi <= region.hi)).all():
            return box, _resting_values(system, box, resting, values, slopes, radius)
        reach = np.maximum(reach, 2 * radius)
    raise Unproved("the H-matrix bound does not settle, since the slopes vary too much near the approximation")


def _on_bounds(system: System, box: Interval, resting: Sides) -> Interval:
    return select(resting < 0, system.lower, select(resting > 0, system.upper, box))


def _radius(system: System, slopes: ComparisonMatrix, defect: Array, rows: Integers, helper: MatrixHelper) -> Array:
    """r; or 0 if ρ is, since x̂ then solves these rows itself."""
    if (broken := np.isnan(defect + slopes.diagonal)).any():
        name = _function(system, rows[np.argmax(broken)])
        raise Unproved(f"{name} is not proved to be defined and continuous near the approximation", Cause.DISCONTINUOUS)
    radius = slopes.dominating(defect, helper)
    if radius is None:
        raise Unproved(
            "the slopes near the approximation are not proved to form an H-matrix with a positive diagonal",
            Cause.NOT_M_MATRIX,
        )
    return radius if defect.any() else np.zeros_like(radius)


def _resting_values(
    system: System, box: Interval, resting: Sides, values: Interval, slopes: ComparisonMatrix, radius: Array
) -> Interval:
    """f(x̂) ± |slopes|·r in the resting rows, met with f evaluated on the box if a sign is still open."""
    rows, free = np.flatnonzero(resting), np.flatnonzero(resting == 0)
    spread = np.where(np.isnan(slopes.diagonal), np.nan, 0.0)
    if rows.size and free.size and entries(coupling := block(slopes.off, rows, free)).size:
        spread[rows] += product_above(coupling, radius[free])
    lo, hi = sum_down(values.lo - spread), sum_up(values.hi + spread)
    if ((lo > 0) | (hi < 0))[rows].all():
        return Interval(lo, hi)
    direct = system.enclose(box)
    return Interval(np.fmax(lo, direct.lo), np.fmin(hi, direct.hi))


def _function(system: System, row: int | np.integer) -> str:
    return f"the function of {system.names[row]}" if system.names else f"function {row + 1}"
