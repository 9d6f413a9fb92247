"""The runtime's conditions for continuity, with sympy to factor the gap between two branches.

A factored gap is seen to vanish for some values of the parameters, which are not known until the solve.
"""

from collections.abc import Collection

from freebound_runtime.formulas import continuity
from freebound_runtime.formulas.expression import Expr

from .skeleton import factored


def guards(formula: Expr, variables: Collection[str]) -> list[Expr]:
    return continuity.guards(formula, variables, factored)


def has_jumps(formula: Expr, variables: Collection[str]) -> bool:
    return continuity.has_jumps(formula, variables, factored)
