"""Statements about every point between two knots, proved window by window with bisection."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeVar

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import Expr
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import TERMS, arb, ball
from freebound_runtime.interval.taylor.jets import Jet, signs, values
from freebound_runtime.interval.taylor.operations import Enclosed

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
        return self.length / 2 if not self.anchor else self.length if self.anchor is self.start else -self.length

    @property
    def x(self) -> arb:
        return arb(0.5, 0.5) if self.anchor else arb(0, 1)

    @property
    def interval(self) -> Exact:
        start, end = self.start.enclosure, self.end.enclosure
        lo, hi = (start * (1 - share) + end * share for share in (self.first, self.last))
        return Exact(lo.lo, hi.hi)

    def __str__(self) -> str:
        if self.last < _NEGLIGIBLE or 1 - self.first < _NEGLIGIBLE:
            return str(self.start if self.last < _HALF else self.end)
        return f"{self.start.formulas.t} = {float(self.middle):.6g}"

    def evaluate(self, formula: Expr, u: Enclosed = None, slope: Enclosed = None) -> Enclosed:
        centre, step = self.centre, self.step
        t = Jet.of([centre, step], [centre + step * self.x, step], TERMS, self.anchor is not None)
        return self.start.formulas.function(formula)(t, u, slope, self.anchor.sharpened if self.anchor else None)[0]

    def range_of(self, formula: Expr) -> Exact:
        """Bounds on a continuous formula in t, which may be undefined just beyond a knot."""
        found = self.start.formulas.exact(formula, self.interval)
        others = (values(view.evaluate(formula)).exact() for view in replace(self, anchor=None).views())
        return found if found.defined else next((other for other in others if other.defined), found)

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


def cover(window: TaylorWindow, test: Callable[[TaylorWindow], T | None], claim: str, anchors: bool = True) -> list[T]:
    """What `test` returns on windows that cover this one, in order. Where it returns None, the window is halved."""
    results, stack = [], [window]
    for _ in range(_MOST):
        window = stack.pop()
        window.start.formulas.count_window()
        result = next(
            (found for found in map(test, window.views() if anchors else [window]) if found is not None), None
        )
        if result is not None:
            results.append(result)
        elif window.last - window.first > _NARROWEST:
            stack.extend(reversed(window.halves()))
        else:
            break
        if not stack:
            return results
    raise failure(claim, window)


def failure(claim: str, place: TaylorWindow | Abscissa) -> Unproved:
    return Unproved(f"it could not be shown near {place} that {claim}")


def require_sign(
    window: TaylorWindow, function: Callable[[TaylorWindow], Enclosed] | Expr, claim: str, strict: bool = False
) -> None:
    """Prove that a function is >= 0, or > 0, strictly between the two knots."""

    def test(part: TaylorWindow) -> bool | None:
        value = part.evaluate(function) if isinstance(function, Expr) else function(part)
        span = signs(value)
        if span.lo > 0 or (span.lo >= 0 and not strict):
            return True
        if span.hi < 0 or (strict and span.hi <= 0):
            raise failure(claim, part)
        if isinstance(function, Expr) and not part.anchor:
            least = part.start.formulas.exact(function, part.interval).lo
            return True if least > 0 or (least == 0 and not strict) else None
        return None

    cover(window, test, claim)
