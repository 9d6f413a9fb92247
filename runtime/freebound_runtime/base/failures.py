"""Why a proof failed. Code branches on the cause; the text is only for people."""

import enum
from dataclasses import dataclass


class Cause(enum.Enum):
    UNDEFINED = "a formula is not shown to be defined"
    DISCONTINUOUS = "a formula is not shown to be continuous"
    NOT_M_MATRIX = "the comparison matrix is not shown to be an M-matrix"
    SINGULAR = "a matrix is not shown to be nonsingular"
    CONTACT = "the contact set is not confirmed"
    PHASE_ORDER = "the ends of the phases are not shown to increase"
    LONG_STEP = "the flow across a step is not enclosed"
    NO_INCLUSION = "no box around the approximation passes the test"
    HYPOTHESIS = "another hypothesis is not shown to hold"
    MALFORMED_WITNESS = "the witness has the wrong shape, or is not finite"
    NOT_APPLICABLE = "the theorem is about another kind of problem"
    NO_APPROXIMATION = "no solver gave a witness"
    BREAKDOWN = "a numerical library gave up"
    TOO_LARGE = "the problem is past a limit of size or memory"
    EXHAUSTED = "the work allowed is spent"
    FLOATING_POINT_MODE = "the processor does not round as IEEE 754 prescribes"


@dataclass(frozen=True)
class Failure:
    """What a proof returns in place of a claim. It says nothing about the problem's solutions."""

    cause: Cause
    text: str
    remedy: str | None = None  # the one thing to do about it, where the cause alone does not tell
