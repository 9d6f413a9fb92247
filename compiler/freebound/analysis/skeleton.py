"""The bridge to sympy, which sees only the smooth skeleton of a formula.

Constants, kinks, cases and fractional powers are hidden behind placeholders, so sympy can neither mistake a branch
nor evaluate a huge number. What it returns equals the formula wherever the formula is defined.
"""

import functools
import operator
from collections.abc import Collection
from fractions import Fraction

import sympy

from freebound_runtime.base import limits
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.precision import mpmath_precision
from freebound_runtime.formulas.elementary import FUNCTIONS
from freebound_runtime.formulas.expression import ARITHMETIC, ONE, PI, ZERO, Expr, fold, node, number, total

_SMOOTH = {name: getattr(sympy, function.in_sympy) for name, function in FUNCTIONS.items() if function.is_symbolic}
_SMOOTH_NAMES = {function: name for name, function in _SMOOTH.items()}
_ARITHMETIC = {**ARITHMETIC, "pow": operator.pow}
_SMALL_POWER = 64


class Skeleton:
    """`formula` in sympy, as a function of the parts that read `variables` (of all parts, if that is None)."""

    @mpmath_precision()
    def __init__(self, formula: Expr, variables: Collection[str] | None = None) -> None:
        self._variables = variables
        self.placeholders: dict[Expr, sympy.Expr] = {}
        if fold(formula, lambda _, sizes: 1 + sum(sizes), self._hidden) > limits.SYMBOLIC_NODES:
            raise InputError(f"a formula passes the limit of {limits.SYMBOLIC_NODES:,} operations for symbolic work")
        self.expression = fold(formula, self._converted, self._hidden)
        self._parts = {placeholder: part for part, placeholder in self.placeholders.items()}

    def _hidden(self, part: Expr) -> bool:
        if self._variables is not None and not part.reads(self._variables):
            return True
        if part.op == "pow":
            base, exponent = part.args
            tower = "pow" in base.ops and self._variables is not None  # `factored` counts the cost of towers itself
            return not exponent.is_integer or abs(exponent.value) > _SMALL_POWER or tower
        if part.op == "exp":  # sympy would turn exp(c·log(u)) into a power
            return "log" in part.ops
        return part.op not in _ARITHMETIC and part.op not in _SMOOTH

    def _converted(self, part: Expr, args: list[sympy.Expr]) -> sympy.Expr:
        if part.op == "number":
            return sympy.Rational(part.value.numerator, part.value.denominator)
        if not args:
            return self.placeholders.setdefault(part, sympy.Symbol(f"s{len(self.placeholders):05}"))
        return (_ARITHMETIC.get(part.op) or _SMOOTH[part.op])(*args)

    @mpmath_precision()
    def derivative(self, placeholder: object) -> Expr:
        return self.restored(self.expression.diff(placeholder))

    def restored(self, value: sympy.Expr) -> Expr:
        """A sympy expression in this skeleton's placeholders, as a formula."""
        if value.is_Symbol:
            return self._parts[value]
        if value.is_Rational:
            return number(Fraction(value.p, value.q))
        if value in (sympy.pi, sympy.E):
            return PI if value == sympy.pi else node("exp", ONE)
        if value.is_Add:
            return total([self.restored(term) for term in value.args])
        if value.is_Mul or value.is_Pow:
            return self._product(sympy.Mul.make_args(value))
        if type(value) in _SMOOTH_NAMES:
            return node(_SMOOTH_NAMES[type(value)], self.restored(value.args[0]))
        return node("div", ONE, ZERO)  # a complex or infinite constant: the formula is nowhere defined

    def _product(self, factors: tuple[sympy.Expr, ...]) -> Expr:
        above, below = [ONE], [ONE]
        for factor in factors:
            if not factor.is_Pow:
                above.append(self.restored(factor))
            elif factor.exp.is_negative:
                below.append(self.restored(factor.base) ** self.restored(-factor.exp))
            else:
                above.append(self.restored(factor.base) ** self.restored(factor.exp))
        return functools.reduce(Expr.__mul__, above) / functools.reduce(Expr.__mul__, below)


def _expansion_cost(part: Expr, costs: list[int]) -> int:
    """About how many terms multiplying out would make."""
    if part.op == "pow" and part.args[1].is_integer and costs:
        return int(min(costs[0], 10**6) ** min(abs(part.args[1].value), 20) + abs(part.args[1].value))
    return costs[0] * costs[1] + 1 if part.op in ("mul", "div") and costs else max(sum(costs), 1)


@mpmath_precision()
def factored(formula: Expr) -> Expr:
    """The same value with common factors drawn out and cancelled, where that is cheap; else `formula` itself."""
    if formula.size > 120 or fold(formula, _expansion_cost) > 5000:
        return formula
    skeleton = Skeleton(formula)
    if len(skeleton.placeholders) > 8 or any(
        abs(n.p) + n.q > 10**30 for n in skeleton.expression.atoms(sympy.Rational)
    ):
        return formula
    functions = sorted(skeleton.expression.atoms(sympy.Function), key=sympy.default_sort_key)
    frozen = {function: sympy.Symbol(f"f{k:03}") for k, function in enumerate(functions)}
    try:
        result = sympy.factor(skeleton.expression.xreplace(frozen))
    except (sympy.polys.polyerrors.BasePolynomialError, ArithmeticError):
        return formula
    result = result.xreplace({name: function for function, name in frozen.items()})
    for angle in (function.args[0] for function in functions if isinstance(function, sympy.sin)):
        result = result.subs(sympy.sin(angle) * sympy.cos(angle), sympy.sin(2 * angle) / 2)
    return skeleton.restored(result)
