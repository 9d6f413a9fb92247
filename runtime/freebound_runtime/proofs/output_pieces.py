"""Bounds on an output for the whole range of the interval parameters, from bounds for pieces of that range."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import Exact

from .claims import Exists, Isolated, Unique, Value
from .parameter_pieces import require_cover
from .theorem import Theorem, proof

OUTPUT_PIECES = Theorem("output-pieces", "bounds for pieces of the parameters' range")


@proof
def over_pieces(
    solution: Exists, alone: Unique | Isolated, ranges: Mapping[str, Exact], pieces: Sequence[Value]
) -> Value:
    """Hypotheses:
    1. Each piece bounds one output, for the problem of `solution` but for the parameters' ranges, and they cover those.
    2. Each piece is about that very solution: the problem has no other, or the piece's enclosure lies in one that
       holds no other.

    Conclusion: for each value of the parameters the output is defined, and lies in the hull of the pieces' bounds.
    """
    whole = {name: (Fraction(side.lo), Fraction(side.hi)) for name, side in ranges.items()}
    require_cover([piece.subject for piece in pieces], solution.subject, whole)
    if any(piece.output != pieces[0].output for piece in pieces):
        raise Unproved("the pieces bound different outputs", Cause.NOT_APPLICABLE)

    if alone.subject != solution.subject or (isinstance(alone, Isolated) and alone.solution is not solution):
        raise Unproved("the uniqueness is that of another solution", Cause.NOT_APPLICABLE)
    box = solution.enclosure
    for part in (piece.solution.enclosure for piece in pieces) if isinstance(alone, Isolated) else ():
        if not ((box.lo <= part.lo).all() and (part.hi <= box.hi).all()):
            raise Unproved("a piece may be about another solution")

    return Value(
        subject=solution.subject,
        theorem=OUTPUT_PIECES,
        premises=(solution, alone, *pieces),
        solution=solution,
        output=pieces[0].output,
        lo=min(piece.lo for piece in pieces),
        hi=max(piece.hi for piece in pieces),
    )
