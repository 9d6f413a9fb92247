"""Slopes of formulas. sympy differentiates the smooth parts, and so collects like terms.

Kinks, cases and roots follow `freebound_runtime.formulas.slope_rules`, which says what a slope means.
"""

import functools

from freebound_runtime.base import deadline
from freebound_runtime.formulas.expression import ONE, ZERO, Expr, node, symbol, total, walk
from freebound_runtime.formulas.linear import linear_form
from freebound_runtime.formulas.roots import with_merged_roots
from freebound_runtime.formulas.slope_rules import by_rule, times

from .forms import simplest_form
from .skeleton import Skeleton


@functools.lru_cache(maxsize=4096)
def derivative(formula: Expr, variable: str) -> Expr:
    """∂formula/∂variable. A `call` of f gives calls of f/0, f/1, …, its derivatives in each argument."""
    deadline.check()
    if variable not in formula.symbols:
        return ZERO
    formula = with_merged_roots(formula, variable)
    if (form := linear_form(formula, [symbol(variable)])) is not None:
        return form.get(symbol(variable), ZERO)
    skeleton = Skeleton(formula, [variable])
    terms = []
    for part, placeholder in skeleton.placeholders.items():
        if variable in part.symbols and (outer := skeleton.derivative(placeholder)) is not ZERO:
            terms.append(times(outer, ONE if part.op == "symbol" else by_rule(part, variable, derivative)))
    return total(terms)


def sharpened(slope: Expr) -> Expr:
    """`slope` beside its simplest form, where a name occurs twice and intervals would overestimate.

    Both forms hold every difference quotient on a box, so their enclosures may be intersected. They may differ at the
    zero of a root, which is why `ranges` takes the slope of a `same` only where both forms are continuous.
    """
    deadline.check()
    uses = [arg for part in walk(slope) for arg in part.args if arg.symbols]
    if len(uses) == len(set(uses)):
        return slope
    other = simplest_form(slope)
    return slope if other is slope else node("same", slope, other)
