"""Curves from which Newton's method may start: the user's guess, completed, and others of the solver's own."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import InputError
from freebound_runtime.formulas.expression import Expr, symbol
from freebound_runtime.problems.ode.systems.problem import at_end, at_start
from freebound_runtime.problems.ode.systems.witness import SystemGuess

from .floating import FloatFormulas, FloatProblem
from .polynomials import Collocated

_INTERVALS, _WAVY_STARTS, _MOST_RATES = 12, 8, 60_000


class _LongMarch(Exception):
    """An initial-value problem takes too many steps."""


class SystemStarts:
    def __init__(self, system: FloatProblem, guess: SystemGuess) -> None:
        problem = system.problem
        strangers = (set(guess.components) - set(problem.components)) | (set(guess.constants) - set(problem.constants))
        if strangers:
            raise InputError(f"the guess names {min(strangers)}, which is no unknown of the problem")
        self._system, self._problem = system, problem
        self._constants = np.array([guess.constants.get(name, 1.0) for name in problem.constants], float)
        self.has_only_constants = bool(guess.constants) and not guess.components and len(problem.phases) == 1
        self._ends = system.ends(self._constants)
        self._given = {problem.components.index(name): self._function(f) for name, f in guess.components.items()}

    @property
    def has_rising_ends(self) -> bool:
        return bool((np.diff(self._ends) > 0).all())

    @property
    def is_initial_value_problem(self) -> bool:
        starts = {at_start(name).value for name in self._problem.components} | set(self._problem.values)
        return not self._problem.constants and all(formula.symbols <= starts for formula in self._problem.conditions)

    def plain(self) -> Iterator[Collocated]:
        """What is not given runs straight between end values that fit the conditions, near 0 and then near 1."""
        first = self._completed(0.0, 0.0)
        yield first
        second = self._completed(1.0, 0.0)
        if not np.allclose(first.at(0, np.array([0.3])), second.at(0, np.array([0.3])), atol=1e-2):
            yield second

    def wavy(self) -> Iterator[Collocated]:
        for k in range(_WAVY_STARTS):
            yield self._completed(0.0, (-1) ** k * 3.0 ** (k // 4), waves=1 + k // 2 % 2)

    def marched(self, level: float) -> Collocated | None:
        """The solution of an initial-value problem. First values that nothing else settles are near the level."""
        from scipy.integrate import solve_ivp

        state, pieces, calls = self._end_values(level)[0, 0], [], iter(range(_MOST_RATES))

        def rates(share: float, values: Array, phase: int) -> Array:
            found = self._system.rates(phase, np.array([max(share, 1e-9)]), values[None], self._constants)
            if next(calls, None) is None or not np.isfinite(found).all():
                raise _LongMarch
            return found.ravel()

        for phase in range(len(self._problem.phases)):
            try:
                with warnings.catch_warnings(action="ignore"):
                    piece = solve_ivp(
                        rates, (0, 1), state, "DOP853", dense_output=True, args=(phase,), rtol=1e-8, atol=1e-14
                    )
            except _LongMarch:
                return None
            if not piece.success or piece.sol is None:
                return None
            pieces.append((piece.t, piece.sol))
            state = piece.y[:, -1]
        return Collocated.through(lambda k, s: pieces[k][1](s).T, [mesh for mesh, _ in pieces], self._constants)

    def _function(self, guess: Expr | Callable[[Array], Array]) -> Callable[[Array], Array]:
        if not isinstance(guess, Expr):
            return guess
        problem = self._problem
        strangers = guess.symbols - {problem.variable, *problem.constants, *problem.values}
        if strangers:
            raise InputError(f"the guess {guess} may not read {min(strangers)}")
        formula = FloatFormulas([guess], problem.values)
        constants = dict(zip(map(symbol, problem.constants), self._constants, strict=True))
        return lambda times: formula({symbol(problem.variable): times, **constants}, times.shape)[0]

    def _completed(self, level: float, height: float, waves: int = 1) -> Collocated:
        lines = self._end_values(level)

        def curve(phase: int, shares: Array) -> Array:
            first, last = self._ends[phase : phase + 2]
            times = first + shares * (last - first)
            values = lines[phase, 0] + shares[:, None] * (lines[phase, 1] - lines[phase, 0])
            wave = height * np.sin(waves * np.pi * (times - self._ends[0]) / (self._ends[-1] - self._ends[0]))
            links = self._links(phase)
            for i in range(self._system.size):
                if i in self._given:
                    values[:, i] = self._given[i](times)
                if i not in links.values():
                    values[:, i] += wave * max(1.0, abs(values[:, i]).max() / 2)
            shaped = set(self._given)
            for i, j in links.items():
                if j not in self._given and (i in shaped or height or not self._is_constrained(j)):
                    values[:, j] = np.gradient(values[:, i], times, edge_order=2)
                    if i in shaped:
                        shaped.add(j)
            return np.where(np.isfinite(values), values, level)

        meshes = [np.linspace(0, 1, _INTERVALS + 1)] * len(self._problem.phases)
        start = Collocated.through(curve, meshes, self._constants)
        for _ in range(2):
            if start.error > 1e-2:  # the guess has detail
                start = Collocated.through(curve, start.remeshed(1e-2).meshes, self._constants)
        return start

    def _links(self, phase: int) -> dict[int, int]:
        """j for each component i whose rate is the later component j."""
        places = {symbol(name): j for j, name in enumerate(self._problem.components)}
        rates = self._problem.phases[phase].rates
        return {i: places[rate] for i, rate in enumerate(rates) if places.get(rate, -1) > i}

    def _is_constrained(self, i: int) -> bool:
        name, phases = self._problem.components[i], range(len(self._problem.phases))
        names = {at(name, phase).value for at in (at_start, at_end) for phase in phases}
        return any(condition.reads(names) for condition in self._problem.conditions)

    def _end_values(self, level: float) -> Array:
        """By least squares: the conditions count most, then that lines are flat, then that they are near the level."""
        size, phases = self._system.size, len(self._problem.phases)
        values, is_free = np.full((phases, 2, size), level), np.ones((phases, 2, size), bool)
        if not self.is_initial_value_problem:
            for i, function in self._given.items():
                given = np.broadcast_to(function(np.repeat(self._ends, 2)[1:-1]), 2 * phases)
                values[:, :, i], is_free[:, :, i] = np.nan_to_num(given).reshape(phases, 2), False
        flat, free = values.ravel(), np.flatnonzero(is_free)
        rises = 1e-3 * np.kron(np.eye(phases), np.kron([[-1.0, 1.0]], np.eye(size)))
        for _ in range(6):
            misses, slopes = self._system.conditions(np.concatenate([flat, self._constants]))
            usable = np.isfinite(misses)
            matrix = np.vstack([slopes[usable][:, free], rises[:, free], 1e-6 * np.eye(len(free))])
            wanted = np.concatenate([misses[usable], rises @ flat, np.zeros(len(free))])
            flat[free] -= np.linalg.lstsq(matrix, wanted)[0]
        return values
