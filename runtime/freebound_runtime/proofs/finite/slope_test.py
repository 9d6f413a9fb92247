"""The inclusion and exclusion tests of Alefeld, Chen and Potra 2002, for two-sided bounds.

The solutions are the zeros of G(x) = median(s(x − upper), f(x), s(x − lower)), for any row scales s > 0. Row i of a
slope of G is θJᵢ + (1 − θ)s eᵢ, where J is a slope of f and θ is the share of the way from xᵢ − fᵢ(x)/s to
yᵢ − fᵢ(y)/s that lies between the bounds.
"""

import functools

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.base.options import Options
from freebound_runtime.interval import Interval, as_interval, down, mag, mid, mig, up
from freebound_runtime.interval.core import select
from freebound_runtime.interval.matrices import IntervalMatrix
from freebound_runtime.interval.products import product_above
from freebound_runtime.problems.finite.system import System
from freebound_runtime.problems.finite.witnesses import MatrixHelper, NearPoint, TrialBox
from freebound_runtime.proofs.claims import NoSolution
from freebound_runtime.proofs.refinement import refine
from freebound_runtime.proofs.theorem import Theorem, proof

from . import untrusted
from .krawczyk import SIZE_LIMIT
from .midrad import MidRad, Preconditioned, dense_interval
from .posed import PosedSystem
from .region import boxed, meet, shifted, spread
from .solutions import Enclosed, Narrowed

INCLUSION = Theorem("slope", "the slope test of Alefeld, Chen and Potra")
EXCLUSION = Theorem("slope-exclusion", "the slope test of Alefeld, Chen and Potra")
NARROWING = Theorem("slope-narrowing", "the slope test of Alefeld, Chen and Potra")


class SlopeTest:
    """The tests on one bounded box, about its middle. Where f is not proved continuous, they all fail.

    The way from the centre to any point is cut into equal `pieces`, and the k-th lies in the box shrunk to k/pieces
    of its size. The mean of those boxes' slopes holds the slopes from the centre, and is up to twice as narrow.
    The row scales follow the diagonal if `scaled`, and are 1 as in the paper otherwise.
    """

    def __init__(
        self, problem: PosedSystem, box: Interval, helper: MatrixHelper, pieces: int = 1, scaled: bool = True
    ) -> None:
        system = problem.system
        if system.size > SIZE_LIMIT:
            raise Unproved(f"The slope test is limited to {SIZE_LIMIT} unknowns; try the method auto.", Cause.TOO_LARGE)
        self.region, self.box, self.centre, self._helper = problem.region, box, mid(box), helper
        self._steps = box - self.centre
        self._reach = mag(self._steps) + 1e-290
        self.slopes = self._two_point_slopes = _slopes(system, box)
        if pieces > 1 and not system.is_linear:
            for k in range(1, pieces):
                shrunk = shifted(self.centre, self._steps * k / pieces)
                self.slopes = self.slopes + _slopes(system, _both(box, shrunk))
            self.slopes = self.slopes / pieces
        self._at_centre = spread(system.residual(self.centre), system.size)
        self._diagonal = _diagonal(self.slopes)
        typical = np.where(self._diagonal.lo > 0, self._diagonal.lo, mag(self.slopes).max(axis=1))
        self._scale = np.where(scaled & (typical > 0) & (typical < np.inf), typical, 1.0)
        sizes = mag(self.slopes)
        np.fill_diagonal(sizes, 0.0)
        others = product_above(sizes, self._reach)
        self._others = Interval(-others, others)
        self._enclosed = system.enclose(box)

    @property
    def values(self) -> Interval:
        """Encloses f on the box: the direct enclosure, cut by the mean value form."""
        return _both(self._enclosed, self._at_centre + self._others + self._diagonal * self._steps)

    @functools.cached_property
    def image(self) -> Interval:
        """L = c − R G(c) + (I − R δG)(X − c), which holds every solution in the box; NaN if it says nothing."""
        if self._matrix is None:
            return spread(as_interval(np.nan), self.centre.size)
        above, below = (self._scale * (self.centre - bound) for bound in (self.region.lower, self.region.upper))
        natural = Interval(  # G(c)
            np.maximum(np.minimum(self._at_centre.lo, above.lo), below.lo),
            np.maximum(np.minimum(self._at_centre.hi, above.hi), below.hi),
        )
        error = self._matrix.defect(self._reach)
        return shifted(self.centre, Interval(-error, error) - self._matrix.times(natural))

    @property
    def includes(self) -> bool:
        """Whether L lies strictly inside the box. Then R is nonsingular, and Brouwer's theorem gives a solution."""
        return bool(((self.box.lo < self.image.lo) & (self.image.hi < self.box.hi)).all())

    @property
    def excludes(self) -> bool:
        """Whether L misses the box, which then holds no solution."""
        return meet(self.box, self.image) is None

    @property
    def is_one_to_one(self) -> bool:
        """Whether G's slopes between any two points of the box are nonsingular, so that it has one zero at most."""
        share = self._share
        matrix = self._preconditioned(self._two_point_slopes, Interval(np.floor(share.lo), np.ceil(share.hi)))
        return matrix is not None and matrix.absorbing(self._reach + 1e-16 * self._reach.max(), 8) is not None

    @functools.cached_property
    def _matrix(self) -> Preconditioned | None:
        return self._preconditioned(self.slopes, self._share)

    @functools.cached_property
    def _share(self) -> Interval:
        """Encloses θ between the centre and any point of the box: the paper's [0, α] and [β, 1]."""
        change = self._others + (self._scale - self._diagonal) * self._steps

        def gaps(bound: Interval) -> tuple[Interval, Interval]:
            """s(x − bound) − f(x), at the centre and on the box."""
            at_centre = self._scale * (self.centre - bound) - self._at_centre
            return at_centre, _both(at_centre + change, self._scale * (self.box - bound) - self._enclosed)

        lower, upper, whole = self.region.lower, self.region.upper, as_interval(1.0)
        at_centre, on_box = gaps(lower)
        above_lower = select(mig(lower) < np.inf, _share_above_zero(at_centre, on_box), whole)
        at_centre, on_box = gaps(upper)
        below_upper = select(mig(upper) < np.inf, _share_above_zero(-at_centre, -on_box), whole)
        most = np.where(self.region.pinned, 0.0, np.minimum(above_lower.hi, below_upper.hi))
        one_is_whole = np.maximum(above_lower.lo, below_upper.lo) == 1  # then the sum below need not be rounded
        least = np.where(one_is_whole, np.minimum(above_lower.lo, below_upper.lo), (above_lower + below_upper - 1.0).lo)
        return Interval(np.clip(least, 0.0, most), most)

    def _preconditioned(self, slopes: Interval, share: Interval) -> Preconditioned | None:
        rows = np.flatnonzero(~(share.lo == 1))
        lo, hi = slopes.lo.copy(), slopes.hi.copy()
        if rows.size:
            scaled = share[rows, None] * slopes[rows]
            diagonal = share[rows] * (_diagonal(slopes)[rows] - self._scale[rows]) + self._scale[rows]
            lo[rows], hi[rows] = scaled.lo, scaled.hi
            lo[rows, rows], hi[rows, rows] = diagonal.lo, diagonal.hi
        if not np.isfinite(hi - lo).all():
            return None
        try:
            return Preconditioned(MidRad.around(IntervalMatrix(lo, hi)), self._helper)
        except Unproved:
            return None


def _slopes(system: System, box: Interval) -> Interval:
    slopes = dense_interval(system.slopes(box))
    lo, hi = slopes.lo, slopes.hi
    idle = (box.lo == box.hi) & (lo <= hi) & ((lo == -np.inf) | (hi == np.inf))  # they only ever multiply zero
    return Interval(np.where(idle, 0.0, lo), np.where(idle, 0.0, hi))


def _diagonal(matrix: Interval) -> Interval:
    return Interval(np.diagonal(matrix.lo), np.diagonal(matrix.hi))


def _both(first: Interval, second: Interval) -> Interval:
    return Interval(np.fmax(first.lo, second.lo), np.fmin(first.hi, second.hi))


def _share_above_zero(start: Interval, end: Interval) -> Interval:
    """The share above zero of a segment from a point of `start` to a point of `end`, which holds the former point."""
    most = np.where(start.hi < 0, np.fmin(1.0, up(end.hi / down(end.hi - start.hi))), 1.0)
    least = np.where(start.lo > 0, np.fmax(0.0, down(start.lo / up(start.lo - end.lo))), 0.0)
    most = np.where(end.hi <= 0, 0.0, np.where(most > 0, most, 1.0))
    return Interval(np.where(end.hi <= 0, 0.0, np.where(end.lo >= 0, 1.0, least)), most)


@proof
def include(problem: PosedSystem, witness: TrialBox, helper: MatrixHelper) -> Enclosed:
    """If the image L lies strictly inside the box, it holds a solution: the only one in the box if G is one-to-one."""
    test = _tested(problem, witness, helper)
    if not test.includes:
        raise Unproved("the slope test's image does not lie inside the box")
    return _included(problem, test)


@proof
def include_near(problem: PosedSystem, witness: NearPoint, helper: MatrixHelper) -> Enclosed:
    """The same, for a box around the witness that is widened until it passes."""
    x, _ = untrusted.point(witness, problem.size)
    radius = 1e-15 * abs(x) + 1e-20 * abs(x).max() + 1e-280
    for _ in range(15):
        test = SlopeTest(problem, shifted(x, Interval(-radius, radius)), helper)
        if test.includes:
            return _included(problem, test)
        radius = np.maximum(radius, 2 * mag(test.image - x))
        if not np.isfinite(radius).all():
            raise Unproved("the slope test needs f continuous, with finite and nonsingular slopes, on both sides of it")
    text = "the slope test passes on no box around it, as the slopes are singular or the point is degenerate"
    raise Unproved(text, Cause.SINGULAR)


@proof
def exclude(problem: PosedSystem, witness: TrialBox, helper: MatrixHelper) -> NoSolution:
    """The image L holds every solution in the box, so there is none if it misses the box."""
    test = _tested(problem, witness, helper)
    if not test.excludes:
        raise Unproved("the slope test's image meets the box")
    return NoSolution(subject=problem.subject, theorem=EXCLUSION, witness=witness, within=boxed(test.box))


@proof
def narrow(problem: PosedSystem, found: Enclosed, options: Options, helper: MatrixHelper) -> Narrowed:
    """An enclosure that is cut to its image, time and again, keeps every solution that it held."""
    problem.require_own(found)
    refined = refine(found.box, lambda box: SlopeTest(problem, box, helper).image, options)
    return Narrowed(
        subject=problem.subject,
        theorem=NARROWING,
        witness=found.witness,
        premises=(found,),
        enclosure=boxed(refined.box),
        held=found.held,
        radii=tuple(refined.history),
        converged=refined.converged,
    )


def _tested(problem: PosedSystem, witness: TrialBox, helper: MatrixHelper) -> SlopeTest:
    box = untrusted.bounded_box(witness.lo, witness.hi, problem.size)
    if not (isinstance(witness.pieces, int) and witness.pieces >= 1):
        raise untrusted.malformed("the number of pieces")
    return SlopeTest(problem, box, helper, witness.pieces, bool(witness.scaled))


def _included(problem: PosedSystem, test: SlopeTest) -> Enclosed:
    """The tested box is a neighbourhood of the image, so no unknown need be held."""
    return Enclosed(
        subject=problem.subject,
        theorem=INCLUSION,
        witness=NearPoint(test.centre, np.zeros(problem.size)),
        enclosure=boxed(problem.region.clipped(test.image)),
        held=np.zeros(problem.size, np.int8) if test.is_one_to_one else None,
    )
