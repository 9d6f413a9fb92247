"""The exact value of a formula, for checking a model as it is read."""

from collections.abc import Mapping
from typing import Any

from freebound_runtime.formulas.expression import ARITHMETIC, RUNTIME_NAMES, Expr, fold, unrolled
from freebound_runtime.interval import Exact, functions
from freebound_runtime.problems.parameters import Between, Parameters, element

from ..syntax.scope import Parameter

ExactValues = Mapping[str, Any]


def exact_value(formula: Expr, values: Mapping[str, Any]) -> Exact:
    """`formula` with each name at its Exact value, or list of them, in `values`."""

    def combine(part: Expr, args: list[Exact]) -> Any:
        if part.op in ("number", "pi"):
            return Exact.pi() if part.op == "pi" else Exact(part.value)
        if part.op in ("symbol", "index"):
            return element(values[part.value], args[0]) if args else values[part.value]
        return (ARITHMETIC.get(part.op) or getattr(functions, RUNTIME_NAMES.get(part.op, part.op)))(*args)

    result: Exact = fold(unrolled(formula), combine)
    return result


def parameter_values(parameters: Mapping[str, Parameter]) -> Parameters:
    """The model's own values, as a solve that overrides none would see them."""

    def declare(choose: Any) -> None:
        values: dict[str, Any] = {}
        for name, given in parameters.items():
            entries = [exact_value(entry, values) for entry in ([given] if isinstance(given, Expr) else given)]
            default = entries if isinstance(given, list) else Between(*entries) if len(entries) > 1 else entries[0]
            values[name] = choose(name, default)

    return Parameters(declare, {})
