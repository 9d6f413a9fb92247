"""Difference schemes as data: weights by offset from the node."""

from dataclasses import dataclass
from fractions import Fraction

Offset = tuple[int, ...]
Weights = dict[Offset, Fraction]


@dataclass(frozen=True)
class Scheme:
    """Σ hₖ⁻²·(second difference along k) + cross·(h₀⁻² + h₁⁻²)·(product of both) = Σ reaction[offset]·g there."""

    reaction: Weights
    cross: Fraction = Fraction(0)

    @property
    def is_compact(self) -> bool:
        """Whether g is read at the neighbours too, where no slope is at hand."""
        return len(self.reaction) > 1


FIRST = {-1: Fraction(-1, 2), 1: Fraction(1, 2)}
SECOND = {-1: Fraction(1), 0: Fraction(-2), 1: Fraction(1)}

_TWELFTH = Fraction(1, 12)
SCHEMES = {
    ("central", 1): Scheme({(0,): Fraction(1)}),
    ("central", 2): Scheme({(0, 0): Fraction(1)}),
    ("mehrstellen", 1): Scheme({(-1,): _TWELFTH, (0,): 10 * _TWELFTH, (1,): _TWELFTH}),
    ("mehrstellen", 2): Scheme(
        {(-1, 0): _TWELFTH, (0, -1): _TWELFTH, (0, 0): 8 * _TWELFTH, (0, 1): _TWELFTH, (1, 0): _TWELFTH},
        cross=_TWELFTH,
    ),
}
