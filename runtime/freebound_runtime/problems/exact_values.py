"""The value of a formula in exact rational intervals."""

from collections.abc import Mapping

from freebound_runtime.formulas.expression import ARITHMETIC, RUNTIME_NAMES, Expr, fold, unrolled
from freebound_runtime.interval import Exact, functions

from .parameters import Value, element

ExactValues = Mapping[str, Value]


def exact_value(formula: Expr, values: ExactValues) -> Exact:
    """`formula` with each name at its Exact value, or list of them, in `values`."""

    def combine(part: Expr, args: list[Exact]) -> Exact:
        if part.op in ("number", "pi"):
            return Exact.pi() if part.op == "pi" else Exact(part.value)
        if part.op in ("symbol", "index"):
            named = values[part.value]
            return element(named, args[0]) if isinstance(named, list) else named
        operation = ARITHMETIC.get(part.op) or getattr(functions, RUNTIME_NAMES.get(part.op, part.op))
        value: Exact = operation(*args)
        return value

    return fold(unrolled(formula), combine)
