"""From bounds on a solution's functionals to bounds on an output."""

import math
from fractions import Fraction
from typing import Protocol

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.base.scalars import shortened
from freebound_runtime.formulas.expression import Expr
from freebound_runtime.formulas.functionals import Functional, Output, formulas_of
from freebound_runtime.interval import Exact
from freebound_runtime.interval.exact import UNDEFINED
from freebound_runtime.problems.exact_values import ExactValues, exact_value

from .claims import Claim, Exists, Value
from .theorem import Theorem, proof

OUTPUT_VALUE = Theorem("output-value", "interval evaluation on the enclosure")


class SolutionBounds(Protocol):
    """Encloses the functionals of one solution. Each kind of problem has its own, which is as trusted as a proof."""

    @property
    def solution(self) -> Exists: ...

    @property
    def premises(self) -> tuple[Claim, ...]:
        """The other claims about that solution on which the bounds rest."""

    @property
    def parameters(self) -> ExactValues:
        """The values of the parameters in the solution's problem."""

    def enclose(self, functional: Functional, known: ExactValues) -> Exact:
        """Bounds on the functional, which is thereby shown to exist, for each value of the parameters.

        `known` encloses the parameters, and each functional that this one reads. Raises Unproved, with the reason.
        """


@proof
def output_value(output: Output, bounds: SolutionBounds) -> Value:
    """Theorem. Let each functional that `output` reads lie in its enclosure, and let interval evaluation of the formula
    on those enclosures be defined. Then the output is defined at the solution, and lies in the result.

    Proof: each interval operation holds its function's range, and is undefined unless the function is defined all over
    its arguments. So a pole within an enclosure fails, and a jump gives the hull of both sides. A functional without an
    enclosure counts as undefined, so it may stand only in a branch that is shown not to be taken.
    """
    known = dict(bounds.parameters)
    failures: dict[str, Unproved] = {}
    for text, functional in output.functionals.items():
        try:
            _require_enclosed(formulas_of(functional), failures)
            known[text] = _finite(bounds.enclose(functional, known), text)
        except Unproved as stop:
            known[text], failures[text] = UNDEFINED, stop
    value = exact_value(output.formula, known)
    if not value.defined:
        culprit = _undefined_part(output.formula, known)
        _require_enclosed([culprit], failures)
        text = f"{shortened(repr(culprit))} is not shown to be defined at the solution"
        raise Unproved(culprit.value if culprit.op == "div" and culprit.value else text, Cause.UNDEFINED)
    doubles = value.rounded()
    lo, hi = float(doubles.lo) + 0.0, float(doubles.hi) + 0.0
    if not (math.isfinite(lo) and math.isfinite(hi)):
        raise Unproved("its value is not shown to lie within the range of doubles", Cause.TOO_LARGE)
    return Value(
        subject=bounds.solution.subject,
        theorem=OUTPUT_VALUE,
        premises=(bounds.solution, *bounds.premises),
        solution=bounds.solution,
        output=output,
        lo=lo,
        hi=hi,
        exact=Fraction(value.lo) if value.is_point else None,
    )


def _require_enclosed(formulas: list[Expr], failures: dict[str, Unproved]) -> None:
    for text, stop in failures.items():
        if any(text in formula.symbols for formula in formulas):
            raise stop


def _finite(value: Exact, text: str) -> Exact:
    if not (value.defined and -math.inf < value.lo and value.hi < math.inf):
        raise Unproved(f"{shortened(text)} is not shown to be defined and finite", Cause.UNDEFINED)
    return value


def _undefined_part(formula: Expr, known: ExactValues) -> Expr:
    """A smallest part that makes the undefined `formula` so. It serves only the reason."""
    while True:
        operands = formula.args
        if formula.op == "cases" and (condition := exact_value(operands[0], known)).is_point:
            operands = (operands[1 if condition.lo else 2],)
        inner = next((part for part in operands if not exact_value(part, known).defined), None)
        if inner is None:
            return formula
        formula = inner
