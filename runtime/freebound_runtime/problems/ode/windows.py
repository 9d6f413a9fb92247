"""Statements about every point between two knots, proved window by window with bisection."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeVar

from flint import arb

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.expression import Expr
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import NAN, TERMS, ball
from freebound_runtime.interval.taylor.jets import Enclosed, Jet, signs, values

from .abscissas import Abscissa

T = TypeVar("T")
_NARROWEST = Fraction(1, 2**130)
_MOST = 3000
_NEGLIGIBLE = Fraction(1, 2**100)
_HALF = Fraction(1, 2)


@dataclass(frozen=True)
class TaylorWindow:
    """The part of [start, end] between the fractions `first` and `last`, as t = centre + step·x.

    With an `anchor`, which is `start` or `end`, the centre is that knot and x runs over (0, 1]; otherwise over [-1, 1].
    """

    start: Abscissa
    end: Abscissa
    first: Fraction
    last: Fraction
    anchor: Abscissa | None = None

    @property
    def length(self) -> arb:
        return (self.end.ball - self.start.ball) * ball(self.last - self.first)

    @property
    def middle(self) -> arb:
        return self.start.ball + (self.end.ball - self.start.ball) * ball((self.first + self.last) / 2)

    @property
    def centre(self) -> arb:
        return self.anchor.ball if self.anchor else self.middle

    @property
    def step(self) -> arb:
        if self.anchor is None:
            return self.length / 2
        return self.length if self.anchor is self.start else -self.length

    @property
    def x(self) -> arb:
        return arb(0.5, 0.5) if self.anchor else arb(0, 1)

    @property
    def t(self) -> Jet:
        centre, step = self.centre, self.step
        return Jet.of([centre, step], [centre + step * self.x, step], TERMS, self.anchor is not None)

    def growing(self, rate: arb) -> Jet:
        """rate·(t - centre)."""
        slope = rate * self.step
        return Jet.of([0, slope], [slope * self.x, slope], TERMS, self.anchor is not None)

    @property
    def interval(self) -> Exact:
        start, end = self.start.enclosure, self.end.enclosure
        left, right = (start * (1 - share) + end * share for share in (self.first, self.last))
        return Exact(left.lo, right.hi)

    def __str__(self) -> str:
        if self.last < _NEGLIGIBLE or 1 - self.first < _NEGLIGIBLE:
            return str(self.start if self.last < _HALF else self.end)
        return f"{self.start.formulas.t} = {float(self.middle):.6g}"

    def evaluate(self, formula: Expr, u: Enclosed = NAN, slope: Enclosed = NAN) -> Enclosed:
        """The formula as a function on this window, with these functions in place of u and u'."""
        sharpen = self.anchor.sharpened if self.anchor else None
        (value,) = self.start.formulas.function(formula).on_jets(self.t, u, slope, sharpen)
        return value

    def range_of(self, formula: Expr) -> Exact:
        """Bounds on a continuous formula in t, which may be undefined just beyond a knot."""
        on_interval = self.start.formulas.exact(formula, self.interval)
        if on_interval.defined:
            return on_interval
        by_jets = (values(view.evaluate(formula)).exact() for view in replace(self, anchor=None).views())
        return next((bounds for bounds in by_jets if bounds.defined), on_interval)

    def views(self) -> Iterator["TaylorWindow"]:
        """This window about its middle, and then from each knot that it touches."""
        yield self
        for knot, touched in ((self.start, self.first == 0), (self.end, self.last == 1)):
            if touched:
                yield TaylorWindow(self.start, self.end, self.first, self.last, knot)

    def halves(self) -> tuple["TaylorWindow", "TaylorWindow"]:
        middle = (self.first + self.last) * _HALF
        return TaylorWindow(self.start, self.end, self.first, middle), TaylorWindow(
            self.start, self.end, middle, self.last
        )


def whole(start: Abscissa, end: Abscissa) -> TaylorWindow:
    return TaylorWindow(start, end, Fraction(0), Fraction(1))


def cover(
    window: TaylorWindow,
    test: Callable[[TaylorWindow], T | None],
    claim: str,
    anchors: bool = True,
    cause: Cause = Cause.HYPOTHESIS,
) -> list[T]:
    """What `test` returns on windows that cover this one, in order. Where it returns None, the window is halved.

    With `anchors`, a window at a knot may also pass as seen from that knot, which leaves the knot itself out.
    """
    results, waiting = [], [window]
    for _ in range(_MOST):
        window = waiting.pop()
        window.start.formulas.count_window()
        outcomes = map(test, window.views() if anchors else [window])
        result = next((outcome for outcome in outcomes if outcome is not None), None)
        if result is not None:
            results.append(result)
        elif window.last - window.first > _NARROWEST:
            waiting.extend(reversed(window.halves()))
        else:
            break
        if not waiting:
            return results
    raise not_shown(claim, window, cause)


def not_shown(claim: str, place: TaylorWindow | Abscissa, cause: Cause = Cause.HYPOTHESIS) -> Unproved:
    return Unproved(f"it could not be shown near {place} that {claim}", cause)


def require_sign(
    window: TaylorWindow, function: Callable[[TaylorWindow], Enclosed] | Expr, claim: str, strict: bool = False
) -> None:
    """Prove that a function is defined and >= 0, or with `strict` > 0, strictly between the two knots."""

    def test(part: TaylorWindow) -> bool | None:
        span = signs(part.evaluate(function) if isinstance(function, Expr) else function(part))
        if span.lo > 0 or (span.lo >= 0 and not strict):
            return True
        if span.hi < 0 or (span.hi <= 0 and strict):
            raise not_shown(claim, part)
        if isinstance(function, Expr) and part.anchor is None:  # Exact intervals see that a square is not negative.
            least = part.start.formulas.exact(function, part.interval).lo
            if least > 0 or (least == 0 and not strict):
                return True
        return None

    cover(window, test, claim)
