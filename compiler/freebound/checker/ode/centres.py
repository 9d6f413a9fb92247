"""The second derivative of the solution at a singular centre, such as r = 0 in u'' + 2u'/r = u.

Theorem. At an end A that is clear of the obstacles, let u' = 0 and g = drift(t)·u' + rest(t, u). Let the rest be
continuous at A, and let k = −(t − A)·drift be ≥ 0 and have a limit there. Then u''(A) = rest/(1 + k).

Proof. With x = t − A, the quotient q = u'/x obeys x·q' = rest − (1 + k)·q. The drift damps, so q is bounded. If it were
beyond the values that rest/(1 + k) takes near A, it would grow without bound towards A. So it has the same limit.
"""

from flint import fmpq

from freebound.checker.core.algebra import coefficient, without
from freebound.checker.core.numbers import ONE, ZERO, Real, inverse, is_bounded, low
from freebound.checker.core.sides import START
from freebound.checker.grid.terms import U
from freebound_runtime.formulas.expression import ARITHMETIC, Expr, walk

from .joints import SolutionJoint
from .states import ONLY_SLOPE, StateRanges, is_centre, on_box
from .strands import SolutionStrand
from .stretches import SLOPE

_NEAR = fmpq(1, 2**120)  # share of the stretch


def bend_at_centre(strand: SolutionStrand, joint: SolutionJoint, end: int) -> Real:
    """A drift that is made of analytic parts by arithmetic has a pole at most, so k has a limit if it is bounded."""
    stretch, model, knot = strand.stretch, strand.model, joint.knot
    if not (joint.is_clear and is_centre(stretch, end) and knot.formula is not None):
        raise knot.failure("the second derivative exists")
    window = stretch.window.part(ZERO, _NEAR) if end == START else stretch.window.part(1 - _NEAR, ONE)
    drift = coefficient(stretch.g, SLOPE)
    k = -window.germ(drift * (model.axes[0] - knot.formula), end).range if U.value not in drift.symbols else None
    if k is None or not (is_bounded(k) and low(k) >= 0):
        raise knot.failure("the drift damps, and has a simple pole at most")
    for part in walk(drift, stop=_is_not_arithmetic):
        if _is_not_arithmetic(part):
            window.taylor(part)
    rest = on_box(model, without(stretch.g, ONLY_SLOPE), window.t, StateRanges(strand.values(window), ZERO)).values
    return rest * inverse(1 + k)


def _is_not_arithmetic(part: Expr) -> bool:
    return part.op not in ARITHMETIC and not (part.op == "pow" and part.args[1].is_integer)
