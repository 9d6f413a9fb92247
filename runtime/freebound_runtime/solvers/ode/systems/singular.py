"""What may lie behind a singular problem: a balance that cannot hold, or a missing condition."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np
from flint import fmpz_mat

from freebound_runtime.formulas.expression import ZERO, Expr, symbol
from freebound_runtime.formulas.linear import linear_form
from freebound_runtime.problems.ode.systems.adjoint import AdjointWitness, AffineRows
from freebound_runtime.problems.ode.systems.problem import MultipointProblem

from .floating import FloatProblem

_TERMS, _MOST_WEIGHTS = 8, 400


def adjoint_solutions(problem: MultipointProblem) -> Iterator[AdjointWitness]:
    """A basis of the polynomial weights of low degree that have no defects."""
    rows = AffineRows(problem)
    places: list[tuple[int, ...]] = [(k,) for k, row in enumerate(rows.conditions) if row]
    for phase, rates in enumerate(rows.rates):
        places += [(phase, i, power) for i, row in enumerate(rates) if row for power in range(_TERMS)]
    if not 0 < len(places) <= _MOST_WEIGHTS:
        return

    def witness(weights: Mapping[tuple[int, ...], int]) -> AdjointWitness:
        def polynomial(phase: int, i: int) -> tuple[Fraction, ...]:
            return tuple(Fraction(weights.get((phase, i, power), 0)) for power in range(_TERMS))

        return AdjointWitness(
            polynomials=tuple(tuple(polynomial(k, i) for i in range(len(r))) for k, r in enumerate(rows.rates)),
            multipliers=tuple(Fraction(weights.get((k,), 0)) for k in range(len(rows.conditions))),
        )

    equations = []
    for defects in zip(*(rows.defects(witness({place: 1})) or [] for place in places), strict=True):
        scale = math.lcm(*(int(defect.denom()) for defect in defects))
        powers = range(max(defect.length() for defect in defects))
        equations += [[(defect[power] * scale).p for defect in defects] for power in powers]
    basis, count = fmpz_mat(equations or [[0] * len(places)]).nullspace()
    for column in range(count):
        entries = [int(basis[row, column]) for row in range(len(places))]
        common = math.gcd(*entries)
        yield witness({place: entry // common for place, entry in zip(places, entries, strict=True)})


def missing_condition(problem: MultipointProblem) -> str | None:
    """Words for the symmetry that keeps every solution from being isolated, if the problem shows one."""
    rates = [rate for phase in problem.phases for rate in phase.rates]
    unknowns = {*map(symbol, problem.components), *problem.end_values}

    def is_homogeneous(formula: Expr) -> bool:
        form = linear_form(formula, unknowns)
        return form is not None and form[None] is ZERO

    if not problem.terms and all(map(is_homogeneous, (*rates, *problem.conditions))):
        return "every multiple of a solution is one too, so a condition that fixes its norm is missing"
    if not any(rate.reads([problem.variable]) for rate in rates) and _is_periodic(problem):
        return "every shift of a periodic solution is one too, so a phase condition is missing"
    return None


@np.errstate(all="ignore")
def _is_periodic(problem: MultipointProblem) -> bool:
    """Whether the conditions hold for arbitrary values that are the same at all ends."""
    values = np.tile(np.log(2.0 + np.arange(len(problem.components))), 2 * len(problem.phases))
    misses = FloatProblem(problem).conditions(np.append(values, np.ones(len(problem.constants))))[0]
    return bool((abs(misses) < 1e-12).all())
