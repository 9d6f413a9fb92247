"""Derivatives by the chain rule alone, for formulas that arise during a proof. `slope_rules` says what they mean."""

import collections
import functools

from .expression import ONE, TRUTHS, ZERO, Expr, rewrite, symbol, walk
from .linear import linear_form
from .roots import factors_of, with_merged_roots
from .slope_rules import by_rule

_LARGEST_PRODUCT = 300


@functools.lru_cache(maxsize=4096)
def partial_derivative(formula: Expr, variable: str) -> Expr:
    """∂formula/∂variable."""
    if variable not in formula.symbols:
        return ZERO
    formula = rewrite(with_merged_roots(formula, variable), _with_powers)
    if (form := linear_form(formula, [symbol(variable)])) is not None:
        return form.get(symbol(variable), ZERO)
    slopes = {symbol(variable): ONE}

    def has_no_rule(part: Expr) -> bool:
        return variable not in part.symbols or part.op in TRUTHS or part.op == "symbol"

    for part in walk(formula, stop=has_no_rule):
        if not has_no_rule(part):
            slopes[part] = by_rule(part, variable, lambda operand, _: slopes.get(operand, ZERO))
    return slopes[formula]


def _with_powers(part: Expr) -> Expr:
    """x·x·x as x³, whose slope is seen to keep its sign."""
    if part.op != "mul" or part.size > _LARGEST_PRODUCT:
        return part
    counts: collections.Counter[tuple[Expr, int]] = collections.Counter()
    factors = factors_of(part)
    for factor, sign in factors:
        is_whole_power = factor.op == "pow" and not factor.restricts
        base, exponent = (factor.args[0], int(factor.args[1].value)) if is_whole_power else (factor, 1)
        counts[base, sign] += exponent
    if len(counts) == len(factors):
        return part
    product = ONE
    for (base, sign), exponent in counts.items():
        product = product * base**exponent if sign > 0 else product / base**exponent
    return product
