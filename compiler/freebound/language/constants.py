"""The values of a model's own parameters, for checking it as it is read."""

from collections.abc import Mapping

from freebound_runtime.formulas.expression import Expr
from freebound_runtime.problems.exact_values import exact_value
from freebound_runtime.problems.parameters import Between, Choose, Parameters, Value

from ..syntax.scope import Parameter


def parameter_values(parameters: Mapping[str, Parameter]) -> Parameters:
    """The model's own values, as a solve that overrides none would see them."""

    def declare(choose: Choose) -> None:
        values: dict[str, Value] = {}
        for name, given in parameters.items():
            if isinstance(given, Expr):
                values[name] = choose(name, exact_value(given, values))
            elif isinstance(given, list):
                values[name] = choose(name, [exact_value(entry, values) for entry in given])
            else:
                values[name] = choose(name, Between(exact_value(given[0], values), exact_value(given[1], values)))

    return Parameters(declare, {})
