"""A cell without a solution, by a combination of the rows."""

from collections.abc import Mapping

from flint import fmpq

from freebound.checker.core.duals import combination, enclosure
from freebound.checker.core.numbers import high, sign

from .cells import CoverCell
from .system import RowSystem, row_or_range


def refutes(system: RowSystem, cell: CoverCell, multipliers: Mapping[int, fmpq]) -> bool:
    """Theorem (for linear rows, Farkas's lemma). Let y be the multipliers.

    1. Each yᵢfᵢ is ≥ 0 at every solution in the cell.
    2. Σ yᵢfᵢ < 0 on the cell's whole box.

    Then the cell holds no solution.
    """
    if not all(cell.has_sign(system, i, sign(y)) for i, y in multipliers.items() if y != 0):
        return False
    x = cell.unknowns()
    total = combination((y, row_or_range(system, i, x)) for i, y in multipliers.items())
    return high(enclosure(total, cell.steps())) < 0
