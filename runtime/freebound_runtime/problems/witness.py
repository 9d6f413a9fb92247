"""What solvers hand to proofs."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Witness:
    """Data that a solver proposes. A proof assumes nothing of it: not its shape, nor that its numbers are finite."""
