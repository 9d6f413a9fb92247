"""One enclosure for the whole range of the interval parameters, from enclosures for pieces of it."""

import dataclasses
from collections.abc import Collection, Sequence
from fractions import Fraction

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.base.scalars import rational
from freebound_runtime.problems.grid.mesh import Mesh
from freebound_runtime.problems.subject import Subject
from freebound_runtime.proofs.claims import Box, Contact
from freebound_runtime.proofs.theorem import Theorem, proof

from .claims import ExistsResting

PIECES = Theorem("grid-pieces", "enclosures for pieces of the parameters' range")

Span = dict[str, tuple[Fraction, Fraction]]
"""The least and the greatest value of each interval parameter."""


@proof
def joined(mesh: Mesh, pieces: Sequence[Contact]) -> ExistsResting:
    """Hypotheses:
    1. Each piece is an enclosed solution, with its contact, of this very problem but for the parameters' ranges.
    2. The pieces' ranges cover the whole range.

    Conclusion: for each value of the parameters the hull of the enclosures holds a solution, which rests on an obstacle
    wherever all the pieces do.
    """
    whole: Span = {name: (Fraction(side.lo), Fraction(side.hi)) for name, side in mesh.parameters.ranges.items()}
    for piece in pieces:
        if not isinstance(piece, Contact) or _without(piece.subject, whole) != _without(mesh.subject, whole):
            raise Unproved("A piece is about another problem.", Cause.NOT_APPLICABLE)

    if not covers([span_of(piece.subject, whole) for piece in pieces], whole):
        raise Unproved("The pieces are not shown to cover the parameters' range.")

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


def _without(subject: Subject, names: Collection[str]) -> Subject:
    others = {name: value for name, value in subject.parameters.items() if name not in names}
    return dataclasses.replace(subject, parameters=others)


def span_of(subject: Subject, names: Collection[str]) -> Span:
    """The ranges that a piece's subject states for these parameters."""
    span = {}
    for name in names:
        value = subject.parameters.get(name)
        if not isinstance(value, dict):
            raise Unproved(f"A piece states no range for {name}.", Cause.NOT_APPLICABLE)
        first, last = value["interval"]
        span[name] = rational(first), rational(last)
    return span


def covers(spans: Sequence[Span], whole: Span) -> bool:
    """True if one span holds the whole, or if a cut through its middle parts the spans and both halves are covered."""
    if any(_holds(span, whole) for span in spans):
        return True
    for name, (first, last) in whole.items():
        middle = (first + last) / 2
        below = [span for span in spans if span[name][1] <= middle]
        above = [span for span in spans if span[name][1] > middle and span[name][0] >= middle]
        if below and above and len(below) + len(above) == len(spans):
            return covers(below, whole | {name: (first, middle)}) and covers(above, whole | {name: (middle, last)})
    return False


def _holds(outer: Span, inner: Span) -> bool:
    return all(outer[name][0] <= first and last <= outer[name][1] for name, (first, last) in inner.items())
