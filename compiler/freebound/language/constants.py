"""The values of a model's own parameters, for checking it as it is read."""

from collections.abc import Mapping
from typing import Any

from freebound_runtime.formulas.expression import Expr
from freebound_runtime.problems.exact_values import exact_value
from freebound_runtime.problems.parameters import Between, Parameters

from ..syntax.scope import Parameter


def parameter_values(parameters: Mapping[str, Parameter]) -> Parameters:
    """The model's own values, as a solve that overrides none would see them."""

    def declare(choose: Any) -> None:
        values: dict[str, Any] = {}
        for name, given in parameters.items():
            entries = [exact_value(entry, values) for entry in ([given] if isinstance(given, Expr) else given)]
            default = entries if isinstance(given, list) else Between(*entries) if len(entries) > 1 else entries[0]
            values[name] = choose(name, default)

    return Parameters(declare, {})
