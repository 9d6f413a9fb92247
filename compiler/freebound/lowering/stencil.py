"""The variables of a row: node values, and differences that the runtime forms without error."""

import itertools
from collections.abc import Mapping
from fractions import Fraction

from freebound_runtime.formulas.expression import ZERO, Expr, symbol, total
from freebound_runtime.problems.grid.schemes import Offset

NEIGHBOURS = ("south_west", "west", "north_west", "south", "here", "north", "south_east", "east", "north_east")
_NEAR: dict[Offset, str] = {(-1,): "west", (0,): "here", (1,): "east"}
_NEAR |= dict(zip(itertools.product((-1, 0, 1), repeat=2), NEIGHBOURS, strict=True))
_LINES = {(1,): "", (1, 0): "_x", (0, 1): "_y", (1, 1): "_rising", (1, -1): "_falling"}


class Stencil:
    """Hands out the variables around one node. `definitions` gives each as Python in the neighbours' names."""

    def __init__(self, unknown: str, dimensions: int) -> None:
        self._unknown = unknown
        self.centre: Offset = (0,) * dimensions
        self.neighbours = [name for offset, name in _NEAR.items() if len(offset) == dimensions]
        self.definitions: dict[str, str] = {}

    def _variable(self, name: str, definition: str) -> Expr:
        self.definitions[name] = definition
        return symbol(name)

    def along(self, axis: int, steps: int) -> Offset:
        return tuple(steps * (k == axis) for k in range(len(self.centre)))

    def value(self, offset: Offset) -> Expr:
        name = self._unknown if offset == self.centre else f"#at_{_NEAR[offset]}"
        return self._variable(name, _NEAR[offset])

    def step(self, offset: Offset) -> Expr:
        """The neighbour's value less the node's."""
        return self._variable(f"#step_{_NEAR[offset]}", f"{_NEAR[offset]} - here")

    def difference(self, weights: Mapping[Offset, Fraction]) -> Expr:
        """Σ weights[offset]·u there, for weights that sum to 0, in first and second differences along each line."""
        terms = []
        for offset, line in _LINES.items():
            opposite = tuple(-k for k in offset)
            ahead, behind = weights.get(offset, Fraction(0)), weights.get(opposite, Fraction(0))
            if len(offset) == len(self.centre):
                front, back = _NEAR[offset], _NEAR[opposite]
                across = self._variable(f"#across{line}", f"{front} - {back}")
                bend = self._variable(f"#bend{line}", f"({front} - here) + ({back} - here)")
                terms += [across * ((ahead - behind) / 2), bend * ((ahead + behind) / 2)]
        return total([term for term in terms if term is not ZERO])
