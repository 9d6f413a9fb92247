"""The ranges of the interval parameters, cut into pieces that each have their own proof."""

from collections.abc import Iterator, Mapping

from flint import fmpq

from freebound_runtime.base import deadline

from . import fields
from .fields import Table
from .numbers import BELOW, INFINITY, LINE, RationalSpan, Real, meet

Piece = Mapping[str, Real]
"""For some interval parameters, the part of the range that is being proved. The others have their whole range."""


def halves(piece: Piece, name: str, at: fmpq) -> list[Piece]:
    """The piece on each side of a parameter's value. Together they cover it, and an empty one is left out."""
    sides = [meet(piece.get(name, LINE), half) for half in (RationalSpan(BELOW, at), RationalSpan(at, INFINITY))]
    return [{**piece, name: side} for side in sides if side is not None]


def proofs_by_piece(proof: Table) -> Iterator[tuple[Piece, Table]]:
    """The leaves of the proof's tree of cuts. Their pieces cover all the values of the parameters."""
    waiting: list[tuple[Piece, Table]] = [({}, proof)]
    while waiting:
        deadline.check()
        piece, proof = waiting.pop()
        if "parameter" not in proof:
            yield piece, proof
            continue
        parts = halves(piece, fields.text(proof["parameter"], "parameter"), fields.number(proof.get("at"), "at"))
        for part, inner in zip(parts, fields.sized(proof.get("halves"), len(parts), "halves"), strict=True):
            waiting.append((part, fields.table(inner, "proof")))
