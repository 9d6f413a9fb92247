"""The variables of a row: node values, and differences that the runtime forms without error."""

from collections.abc import Mapping
from fractions import Fraction

from freebound_runtime.formulas.expression import ZERO, Expr, symbol, total
from freebound_runtime.problems.grid.schemes import Offset
from freebound_runtime.problems.grid.stencils import LINES, NODES

from .formulas import attribute


class Stencil:
    """Hands out the variables around one node. `variables` gives the runtime's name for each symbol handed out."""

    def __init__(self, unknown: str, dimensions: int) -> None:
        self._unknown = unknown
        self.centre: Offset = (0,) * dimensions
        self.variables: dict[str, str] = {unknown: "here"}

    def _variable(self, name: str) -> Expr:
        variable = attribute(self._unknown, name)
        self.variables[variable.value] = name
        return variable

    def _neighbour(self, offset: Offset) -> str:
        if offset not in NODES or len(offset) != len(self.centre):
            raise ValueError(f"a row reads only its node's nearest neighbours, and none has the offset {offset}")
        return NODES[offset]

    def along(self, axis: int, steps: int) -> Offset:
        return tuple(steps * (k == axis) for k in range(len(self.centre)))

    def value(self, offset: Offset) -> Expr:
        return symbol(self._unknown) if offset == self.centre else self._variable(self._neighbour(offset))

    def step(self, offset: Offset) -> Expr:
        """The neighbour's value less the node's."""
        return self._variable(f"step_{self._neighbour(offset)}")

    def difference(self, weights: Mapping[Offset, Fraction]) -> Expr:
        """Σ weights[offset]·u there, in the first and second differences along each line through the node.

        Raises ValueError for a sum that has no such form: one that reaches further, or whose weights do not sum to 0.
        """
        for offset in weights:
            self._neighbour(offset)
        if sum(weights.values()):
            raise ValueError("the weights of a difference must sum to 0")
        terms = []
        for offset, line in LINES.items():
            if len(offset) == len(self.centre):
                opposite = tuple(-k for k in offset)
                ahead, behind = weights.get(offset, Fraction(0)), weights.get(opposite, Fraction(0))
                terms.append(self._variable(f"across{line}") * ((ahead - behind) / 2))
                terms.append(self._variable(f"bend{line}") * ((ahead + behind) / 2))
        return total([term for term in terms if term is not ZERO])
