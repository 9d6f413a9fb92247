"""The differences from which every scheme's rows are built, as weights by offset from the node."""

from fractions import Fraction

from freebound_runtime.problems.grid.schemes import Offset

Weights = dict[Offset, Fraction]

FIRST = {-1: Fraction(-1, 2), 1: Fraction(1, 2)}
SECOND = {-1: Fraction(1), 0: Fraction(-2), 1: Fraction(1)}
