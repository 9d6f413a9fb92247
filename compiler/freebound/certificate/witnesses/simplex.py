"""The first phase of the simplex method, in rationals."""

from collections.abc import Sequence

from flint import fmpq

from freebound.checker.core.numbers import ONE, ZERO
from freebound_runtime.base import deadline


def infeasibility(rows: Sequence[Sequence[fmpq]], constants: Sequence[fmpq]) -> tuple[list[fmpq] | None, list[fmpq]]:
    """For the inequalities Az + c ≥ 0 in z ≥ 0: multipliers y ≥ 0 with Aᵀy ≤ 0 and cᵀy < 0, or None and such a z.

    The table expresses the basic variables in the others. Pivots follow the least-index rule, which cannot cycle.
    """
    width = len(rows[0]) if rows else 0
    table = [[*row, constant] for row, constant in zip(rows, constants, strict=True)]
    basic, others = list(range(width, width + len(rows))), list(range(width))
    while negative := [k for k, row in enumerate(table) if row[-1] < 0]:
        deadline.check()
        k = min(negative, key=basic.__getitem__)
        rising = [j for j in range(width) if table[k][j] > 0]
        if not rising:
            y = {basic[k]: ONE} | {variable: -table[k][j] for j, variable in enumerate(others)}
            return [y.get(width + i, ZERO) for i in range(len(rows))], []
        j = min(rising, key=others.__getitem__)
        pivot = table[k][j]
        solved = [-entry / pivot for entry in table[k]]
        solved[j] = ONE / pivot
        for i, row in enumerate(table):
            if i != k and (factor := row[j]):
                row[j] = ZERO
                table[i] = [entry + factor * other for entry, other in zip(row, solved, strict=True)]
        table[k], basic[k], others[j] = solved, others[j], basic[k]
    values = {variable: row[-1] for variable, row in zip(basic, table, strict=True)}
    return None, [values.get(j, ZERO) for j in range(width)]
