"""Real numbers that are knots: known closely, and well enough to decide ties."""

from __future__ import annotations

from fractions import Fraction

from flint import arb

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.expression import COMPARISONS, ZERO, Expr, node, number, substitute, symbol, walk
from freebound_runtime.interval import Exact
from freebound_runtime.interval.taylor.balls import ball, sign_of
from freebound_runtime.interval.taylor.jets import Enclosed, Jet

from .evaluation import Evaluator
from .forms import kinks, tidied

_DEEPEST_TIE = 4


class Abscissa:
    """One number t in `enclosure`. It equals `formula` if that is given, and every formula in `roots` is 0 there."""

    def __init__(self, formulas: Evaluator, enclosure: Exact, formula: Expr | None = None) -> None:
        self.formulas, self.enclosure, self.formula = formulas, enclosure, formula
        self.ball = ball(enclosure)
        self.roots: dict[Expr, Expr] = {}
        self._orders: dict[Expr, int] = {}

    @staticmethod
    def at(formulas: Evaluator, place: Expr | Fraction) -> Abscissa:
        place = place if isinstance(place, Expr) else number(place)
        return Abscissa(formulas, formulas.exact(place), place)

    def __str__(self) -> str:
        return f"{self.formulas.t} = {float(self.ball):.6g}"

    def add_root(self, formula: Expr) -> None:
        """Record that `formula` has been proved to vanish here."""
        formula = formula.args[0] if formula.op == "neg" else formula
        self.roots[formula] = ZERO
        if formula.op == "sub":
            self.roots[node("sub", *reversed(formula.args))] = ZERO

    def _reduced(self, formula: Expr) -> Expr:
        """A formula with the same value here, in which what is known of this point has been put."""
        formula = substitute(formula, self.roots)
        return tidied(substitute(formula, {symbol(self.formulas.t): self.formula}) if self.formula else formula)

    def value(self, formula: Expr) -> arb:
        """NaN unless the formula, which reads only t, is proved to be defined here."""
        if formula.op == "number":
            return ball(formula.value)
        (value,) = self.formulas.function(formula)(self.ball)
        return value if value.is_finite() else ball(self.formulas.exact(self._reduced(formula), self.enclosure))

    def sign(self, formula: Expr) -> int | None:
        """1, 0 or -1 where that is proved."""
        if (sign := sign_of(self.value(formula))) is not None:
            return sign
        formula = self._reduced(formula)
        value = self.formulas.exact(formula, self.enclosure)
        return 0 if value.defined and (value.lo == value.hi == 0 or self.formulas.cancels(formula)) else None

    def compare(self, a: Expr, b: Expr) -> int | None:
        """The sign of a - b."""
        if a is b or a - b in self.roots or self._reduced(a) is self._reduced(b):
            return 0 if self.value(a).is_finite() else None
        return self.sign(a - b)

    def at_least(self, a: Expr, b: Expr, side: int = 1) -> bool:
        """Whether a >= b is proved, or with `side` = -1, a <= b."""
        return self.compare(a, b) in (0, side)

    def is_continuous(self, formula: Expr) -> bool:
        """Whether a formula in t is proved to have a value here, and to tend to it wherever it is defined nearby.

        Each operation is continuous on its domain, except a comparison at a tie, `mod` at a whole quotient, and a
        power with a varying exponent at 0^0 or at a negative base.
        """
        varying = [part for part in walk(formula) if self.formulas.t in part.symbols]
        return bool(self.value(formula).is_finite()) and not any(map(self._may_jump, varying))

    def _may_jump(self, part: Expr) -> bool:
        if part.op in COMPARISONS:
            return not sign_of(self.value(part.args[0] - part.args[1]))
        if part.op == "mod":
            quotient = self.value(part.args[0] / part.args[1])
            return not quotient.is_finite() or bool(quotient.contains_integer())
        if part.op == "pow" and self.formulas.t in part.args[1].symbols:
            base, exponent = (self.sign(operand) for operand in part.args)
            return not (base == 1 or (base == 0 and exponent == 1))
        return False

    def sharpened(self, part: Expr, value: Enclosed) -> Enclosed:
        """The jet of a formula in t, on a window from here, with the zeros that rounding had hidden."""
        if not isinstance(value, Jet) or value.order or not value.at[0].contains(0) or part.reads(self.formulas.state):
            return value
        doubtful = 0
        while doubtful < min(_DEEPEST_TIE, value.terms) and value.at[doubtful].contains(0):
            doubtful += 1
        if all(value.at[k].is_zero() for k in range(doubtful)):
            return value
        if part not in self._orders:
            self._orders[part] = 0 if kinks(part) else self._vanishing_derivatives(part, doubtful)
        return value.vanishing(self._orders[part])

    def _vanishing_derivatives(self, formula: Expr, most: int) -> int:
        """How many of the formula's value, slope, and so on are proved to be 0 here, counting up to `most`."""
        count = 0
        while count < most and self.sign(self.formulas.rate(formula, count)) == 0:
            count += 1
        return count

    def order(self, other: Abscissa) -> int:
        """-1, 0 or 1 as this point lies before, on or after the other."""
        sign = 0 if self is other else sign_of(self.ball - other.ball)
        if sign is None and self.formula and other.formula:
            sign = self.compare(self.formula, other.formula)
        if sign is None:
            raise Unproved(f"two breakpoints near {self} are too close to tell whether they coincide")
        return sign

    def is_all_of(self, t: Exact) -> bool:
        """Whether an interval that is made of knots and windows is just this knot. A window would reach further."""
        return self.enclosure.lo <= t.lo and t.hi <= self.enclosure.hi

    def require_sharp(self, name: str) -> None:
        """The theorems treat a knot as one number, so it may be uncertain by rounding only."""
        if not self.ball.rad() <= abs(self.ball.mid()) * arb(2) ** -200 + arb(2) ** -240:
            raise Unproved(
                f"{name} moves with an interval parameter", Cause.NOT_APPLICABLE, "give that parameter one value"
            )
