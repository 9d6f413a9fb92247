"""Whether some problems, which differ only in the ranges of interval parameters, cover a wider one."""

import dataclasses
from collections.abc import Collection, Sequence
from fractions import Fraction

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.base.scalars import rational
from freebound_runtime.problems.subject import Subject

Span = dict[str, tuple[Fraction, Fraction]]
"""The least and the greatest value of each interval parameter."""


def require_cover(pieces: Sequence[Subject], subject: Subject, whole: Span) -> None:
    """Each piece is `subject` but for the ranges of these parameters, and the pieces' ranges cover `whole`."""
    if any(_without(piece, whole) != _without(subject, whole) for piece in pieces):
        raise Unproved("A piece is about another problem.", Cause.NOT_APPLICABLE)
    if not covers([span_of(piece, whole) for piece in pieces], whole):
        raise Unproved("The pieces are not shown to cover the parameters' range.")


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
