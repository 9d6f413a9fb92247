"""A multipoint problem in plain floats, with each parameter at its midpoint."""

from collections.abc import Mapping, Sequence

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.formulas.expression import Expr, symbol, walk
from freebound_runtime.interval import mid
from freebound_runtime.problems.exact_values import ExactValues, exact_value
from freebound_runtime.problems.ode.systems.conditions import ConditionFormulas
from freebound_runtime.problems.ode.systems.fields import SHARE, PhaseField
from freebound_runtime.problems.ode.systems.problem import MultipointProblem
from freebound_runtime.problems.ode.systems.series import operation
from freebound_runtime.problems.ode.systems.tangents import change_of


class FloatFormulas:
    def __init__(self, formulas: Sequence[Expr], values: ExactValues) -> None:
        def is_number(part: Expr) -> bool:
            return all(name in values for name in part.symbols)

        parts = list(walk(*formulas, stop=is_number))
        self._formulas = formulas
        self._numbers = {
            part: np.float64(mid(exact_value(part, values).rounded())) for part in parts if is_number(part)
        }
        self._steps = [(part, operation(part.op)) for part in parts if not is_number(part) and part.op != "symbol"]

    def __call__(self, variables: Mapping[Expr, object], shape: tuple[int, ...]) -> Array:
        """The formulas along the first axis, each with that shape."""
        known: dict[Expr, object] = {**self._numbers, **variables}
        for part, function in self._steps:
            known[part] = function(*[known[operand] for operand in part.args])
        results = np.empty((len(self._formulas), *shape))
        for k, formula in enumerate(self._formulas):
            results[k] = np.asarray(known[formula])
        return results


class FloatProblem:
    """Rates are in the phase's own variable s. States have a row for each point, and a column for each component.

    `strength` scales each rate that is not just another component. As it falls, layers widen and forces weaken.
    """

    def __init__(self, problem: MultipointProblem) -> None:
        self.problem, self.size = problem, len(problem.components)
        self.directions = self.size + len(problem.constants)
        fields = [PhaseField(problem, k, from_centre=True) for k in range(len(problem.phases))]
        self._rates = [FloatFormulas(field.rates, problem.values) for field in fields]
        self._tangents = [FloatFormulas(field.rate_tangents, problem.values) for field in fields]
        self._ends = FloatFormulas(problem.ends, problem.values)
        self.centre = FloatFormulas(problem.centre or (), problem.values)({}, ())
        self._unknowns = (*problem.components, *problem.constants)
        links = set(map(symbol, problem.components))
        self._is_link = [np.array([rate in links for rate in phase.rates]) for phase in problem.phases]

        conditions = ConditionFormulas(problem)
        self._arguments = conditions.arguments
        formulas, tangents = conditions.with_tangents(problem.all_conditions)
        self._conditions = FloatFormulas(formulas + tangents, problem.values)

    def ends(self, constants: Array) -> Array:
        return self._ends(dict(zip(map(symbol, self.problem.constants), constants, strict=True)), ())

    def rates(self, phase: int, shares: Array, states: Array, constants: Array, strength: float = 1.0) -> Array:
        rates = self._rates[phase](self._variables(shares, states, constants), shares.shape).T
        rates = rates * np.where(self._is_link[phase], 1.0, strength)
        return rates - self.centre * states / shares[:, None] if phase == 0 and self.centre.any() else rates

    def regular_slopes(self, phase: int, shares: Array, states: Array, constants: Array) -> Array:
        """For each point, the rates' slopes in the components and then the constants, without the centre's term."""
        directions = zip(self._unknowns, np.eye(self.directions)[:, :, None], strict=True)
        variables = self._variables(shares, states, constants) | {symbol(change_of(n)): d for n, d in directions}
        slopes = self._tangents[phase](variables, (self.directions, len(shares)))
        return np.nan_to_num(slopes.transpose(2, 0, 1), nan=0.0, posinf=0.0, neginf=0.0)

    def slopes(self, phase: int, shares: Array, states: Array, constants: Array, strength: float = 1.0) -> Array:
        slopes = self.regular_slopes(phase, shares, states, constants)
        slopes *= np.where(self._is_link[phase], 1.0, strength)[:, None]
        if phase == 0 and self.centre.any():
            slopes[:, :, : self.size] -= np.diag(self.centre) / shares[:, None, None]
        return slopes

    def conditions(self, arguments: Array) -> tuple[Array, Array]:
        """The values of `all_conditions`, and their slopes, at these `end_values` and constants."""
        count = len(arguments)
        variables: dict[Expr, object] = {}
        for name, value, direction in zip(self._arguments, arguments, np.eye(count), strict=True):
            variables[symbol(name)], variables[symbol(change_of(name))] = value, direction
        for term in self.problem.terms:
            variables[symbol(term.name)], variables[symbol(change_of(term.name))] = mid(term.value.rounded()), 0.0
        values, slopes = np.split(self._conditions(variables, (count,)), 2)
        return values[:, 0], np.nan_to_num(slopes, nan=0.0, posinf=0.0, neginf=0.0)

    def _variables(self, shares: Array, states: Array, constants: Array) -> dict[Expr, object]:
        return {SHARE: shares, **dict(zip(map(symbol, self._unknowns), [*states.T, *constants], strict=True))}
