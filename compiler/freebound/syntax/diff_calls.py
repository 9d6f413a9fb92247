"""The arguments of diff(…), in an equation or in an output."""

from freebound_runtime.base import limits
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened
from freebound_runtime.formulas.expression import Expr


def variables_of(call: Expr) -> list[Expr]:
    """What the formula is differentiated in, once for each order: t and t for diff(f, t, t), as for diff(f, t, 2)."""
    variables = list(call.args[1:])
    is_counted = len(variables) == 2 and variables[1].is_integer and variables[1].value > 0
    if not is_counted:
        return variables
    order = int(variables[1].value)
    if order > limits.DERIVATIVE_ORDER:
        raise InputError(f"the order of {shortened(repr(call))} is past the limit of {limits.DERIVATIVE_ORDER}")
    return [variables[0]] * order
