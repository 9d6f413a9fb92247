"""The smooth functions that are enclosed on balls and on Taylor series."""

from freebound_runtime.formulas.elementary import FUNCTIONS
from freebound_runtime.formulas.expression import Expr, node

ARB_FUNCTIONS = {name: function.on_balls for name, function in FUNCTIONS.items() if function.on_balls}


def general_power(base: Expr, exponent: Expr) -> Expr:
    """base^exponent for a positive base."""
    return node("exp", node("log", base) * exponent)
