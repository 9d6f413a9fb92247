"""Weighted sums of a problem's linear equations and conditions, in exact rational arithmetic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import fmpq, fmpq_poly

from freebound_runtime.formulas.expression import ZERO, Expr, fold, symbol
from freebound_runtime.formulas.linear import linear_form
from freebound_runtime.problems.exact_values import ExactValues, exact_value
from freebound_runtime.problems.witness import Witness

from .fields import SHARE, PhaseField
from .problem import MultipointProblem

_Quotient = tuple[fmpq_poly, fmpq_poly]
_HIGHEST_DEGREE = 200


@dataclass(frozen=True, eq=False, kw_only=True)
class AdjointWitness(Witness):
    """`polynomials[k][i]` weighs the equation of component i on phase k, or past those, that a constant's slope is 0.

    Each lists its coefficients in the phase's variable s, from power 0 up. `multipliers` weigh `all_conditions`.
    """

    polynomials: tuple[tuple[tuple[Fraction, ...], ...], ...]
    multipliers: tuple[Fraction, ...]


@dataclass(frozen=True)
class AffineRow:
    """Σ coefficients·unknowns + rest, where each coefficient is a quotient of rational polynomials in s."""

    coefficients: tuple[_Quotient, ...]
    rest: Expr


class AffineRows:
    """Each rate and each condition as an `AffineRow`, or None where it is not one."""

    def __init__(self, problem: MultipointProblem) -> None:
        self.problem = problem
        constants = [symbol(name) for name in problem.constants]
        unknowns = [*map(symbol, problem.components), *constants]
        self.rates = [
            [self._row(rate, unknowns) for rate in (*PhaseField(problem, k).rates, *[ZERO] * len(constants))]
            for k in range(len(problem.phases))
        ]
        self.conditions = [self._row(formula, [*problem.end_values, *constants]) for formula in problem.all_conditions]

    def _row(self, formula: Expr, unknowns: Sequence[Expr]) -> AffineRow | None:
        form = linear_form(formula, unknowns)
        if form is None or not form[None].symbols <= {SHARE.value, *self.problem.values}:
            return None
        quotients = [_quotient(form.get(unknown, ZERO), self.problem.values) for unknown in unknowns]
        return None if None in quotients else AffineRow(tuple(q for q in quotients if q is not None), form[None])

    def defects(self, witness: AdjointWitness) -> list[fmpq_poly] | None:
        """They depend linearly on the witness. It is None if a row with a weight is not affine.

        With the weights ψ and μ, the equations x′ = A·x + b and the conditions R·(end values) + r = 0, all are 0 just
        when ψ′ + Aᵀψ = 0, and the sum over the phases of [ψ·x] from start to end is identically μ·R·(end values).
        """
        size = len(self.problem.components)
        defects, at_ends = [], []
        of_constants = [fmpq(0)] * len(self.problem.constants)
        for rows, given in zip(self.rates, witness.polynomials, strict=True):
            weights = [fmpq_poly([_rational(entry) for entry in coefficients]) for coefficients in given]
            if any(row is None and not weight.is_zero() for row, weight in zip(rows, weights, strict=True)):
                return None
            for j, weight in enumerate(weights):
                top, bottom = weight.derivative(), fmpq_poly([1])
                for row, other in zip(rows, weights, strict=True):
                    if row is not None:
                        above, below = row.coefficients[j]
                        top, bottom = top * below + other * above * bottom, bottom * below
                defects.append(top)
            at_ends += [-weight(0) for weight in weights[:size]] + [weight(1) for weight in weights[:size]]
            of_constants = [total + w(1) - w(0) for total, w in zip(of_constants, weights[size:], strict=True)]

        left = at_ends + of_constants
        for row, multiplier in zip(self.conditions, map(_rational, witness.multipliers), strict=True):
            if multiplier != 0:
                if row is None:
                    return None
                left = [x - multiplier * a(0) / b(0) for x, (a, b) in zip(left, row.coefficients, strict=True)]
        return defects + [fmpq_poly([entry]) for entry in left]


def _rational(value: Fraction) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def _quotient(formula: Expr, values: ExactValues) -> _Quotient | None:
    """A quotient that equals the formula at all but finitely many s. Its divisor is not the zero polynomial."""
    one = fmpq_poly([1])

    def is_fixed(part: Expr) -> bool:
        return part.symbols <= values.keys()

    def combine(part: Expr, operands: list[_Quotient | None]) -> _Quotient | None:
        if is_fixed(part):
            value = exact_value(part, values)
            return (one * _rational(value.lo), one) if value.is_point and isinstance(value.lo, Fraction) else None
        if part is SHARE:
            return fmpq_poly([0, 1]), one
        if not operands or None in operands:
            return None
        known = [operand for operand in operands if operand is not None]
        (a, b), (c, d) = known[0], known[-1]
        degree = max(polynomial.degree() for polynomial in (a, b, c, d))
        if degree > _HIGHEST_DEGREE:
            return None
        match part.op:
            case "neg":
                return -a, b
            case "add":
                return a * d + c * b, b * d
            case "sub":
                return a * d - c * b, b * d
            case "mul":
                return a * c, b * d
            case "div" if not c.is_zero():
                return a * d, b * c
            case "pow" if part.args[1].is_integer and abs(part.args[1].value) * degree <= _HIGHEST_DEGREE:
                power = int(part.args[1].value)
                if a.is_zero():
                    return None
                return (a**power, b**power) if power >= 0 else (b**-power, a**-power)
        return None

    return fold(formula, combine, is_fixed)
