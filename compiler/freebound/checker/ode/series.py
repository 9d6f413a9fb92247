"""A formula in t as a Taylor series in balls. A series exists only if the formula is analytic at its constant term."""

from flint import arb_series

from freebound.checker.core.algebra import as_cases
from freebound.checker.core.cases import nested
from freebound.checker.core.duals import as_whole
from freebound.checker.core.enclosures import positive_series, series_quotient
from freebound.checker.core.formulas import FormulaValues
from freebound.checker.core.functions import FUNCTIONS
from freebound.checker.core.numbers import from_ball, sign, to_ball
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import COMPARISONS, Expr

_LONGEST_PRODUCT = 1000  # a whole power below this is multiplied out, and needs no positive base


def series_of(formulas: FormulaValues, formula: Expr, known: dict[Expr, arb_series]) -> arb_series:
    """`known` holds the series of the formula's variables, and takes those of its parts."""
    if formula not in known:
        known[formula] = _computed(formulas, as_cases(formula), known)
    return known[formula]


def _computed(formulas: FormulaValues, formula: Expr, known: dict[Expr, arb_series]) -> arb_series:
    def series(part: Expr) -> arb_series:
        return series_of(formulas, part, known)

    if formulas.is_constant(formula):
        return arb_series([to_ball(formulas.value(formula, {}))])
    rule = FUNCTIONS.get(formula.op)
    if rule and rule.series:
        return rule.series(series(formula.args[0]))
    match formula.op, formula.args:
        case "cases", (condition, _, _) if condition.op in COMPARISONS:
            return series(strict_branch(formula, sign(from_ball(series(gap_of(condition))[0]))))
        case "cases", _:
            return series(simpler_cases(formula))
        case "neg", (a,):
            return -series(a)
        case "add", (a, b):
            return series(a) + series(b)
        case "sub", (a, b):
            return series(a) - series(b)
        case "mul", (a, b):
            return series(a) * series(b)
        case "div", (a, b):
            return series_quotient(series(a), series(b))
        case "pow", (a, b):
            k = as_whole(formulas.value(b, {})) if formulas.is_constant(b) else None
            if k is not None and abs(k) < _LONGEST_PRODUCT:
                return _whole_power(series(a), k)
            return (positive_series(series(a)).log() * series(b)).exp()
    raise Unproved("a formula may jump")


def _whole_power(x: arb_series, k: int) -> arb_series:
    product = arb_series([1])
    for _ in range(abs(k)):
        product *= x
    return product if k >= 0 else series_quotient(arb_series([1]), product)


def gap_of(comparison: Expr) -> Expr:
    """Its right side minus its left. An inequality holds where this is positive."""
    left, right = comparison.args
    return right - left


def strict_branch(cases: Expr, gap_sign: int) -> Expr:
    """The case that holds where the gap of the comparison has that sign, which must be strict."""
    condition, if_true, if_false = cases.args
    if not gap_sign:
        raise Unproved("a formula may switch")
    return if_true if gap_sign > 0 and condition.op != "equal" else if_false


def simpler_cases(cases: Expr) -> Expr:
    """The same function, for a condition that is a constant or has `and`, `or` or `not` at its top."""
    condition, if_true, if_false = cases.args
    if condition.op == "number":
        return if_true if condition.value else if_false
    return nested(cases)
