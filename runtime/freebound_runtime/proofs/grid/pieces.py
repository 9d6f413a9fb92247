"""One enclosure for the whole range of the interval parameters, from enclosures for pieces of it."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.problems.grid.mesh import Mesh
from freebound_runtime.proofs.claims import Box, Contact
from freebound_runtime.proofs.parameter_pieces import require_cover
from freebound_runtime.proofs.theorem import Theorem, proof

from .claims import ExistsResting

PIECES = Theorem("grid-pieces", "enclosures for pieces of the parameters' range")


@proof
def joined(mesh: Mesh, pieces: Sequence[Contact]) -> ExistsResting:
    """Hypotheses:
    1. Each piece is an enclosed solution, with its contact, of this very problem but for the parameters' ranges.
    2. The pieces' ranges cover the whole range.

    Conclusion: for each value of the parameters the hull of the enclosures holds a solution, which rests on an obstacle
    wherever all the pieces do.
    """
    whole = {name: (Fraction(side.lo), Fraction(side.hi)) for name, side in mesh.ranges}
    if not all(isinstance(piece, Contact) for piece in pieces):
        raise Unproved("A piece is about another problem.", Cause.NOT_APPLICABLE)
    require_cover([piece.subject for piece in pieces], mesh.subject, whole)

    first, *others = pieces
    lo, hi, resting = first.solution.enclosure.lo, first.solution.enclosure.hi, first.resting
    for piece in others:
        lo = np.minimum(lo, piece.solution.enclosure.lo)
        hi = np.maximum(hi, piece.solution.enclosure.hi)
        resting = np.where(resting == piece.resting, resting, np.int8(0))
    return ExistsResting(
        subject=mesh.subject,
        theorem=PIECES,
        premises=tuple(piece.solution for piece in pieces),
        enclosure=Box(lo, hi),
        resting=resting,
    )
