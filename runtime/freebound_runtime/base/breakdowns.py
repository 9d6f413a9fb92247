"""What happens when numerical code raises: the attempt is lost, and nothing else.

A breakdown is a kind of `Unproved`, so a driver goes on to its next solver or theorem, or reports it as the reason.
"""

import contextlib
import os
import traceback
from collections.abc import Callable, Iterator
from typing import TypeVar

from freebound_runtime.base import deadline
from freebound_runtime.base.errors import FreeboundError, Unproved
from freebound_runtime.base.failures import Cause

_Outcome = TypeVar("_Outcome")

# numpy's LinAlgError is a ValueError. SuperLU raises RuntimeError, or SystemError when its sizes overflow.
_NUMERICAL = (ArithmeticError, MemoryError, RuntimeError, SystemError, ValueError)


class Breakdown(Unproved):
    """A library gave up on its numbers, or memory ran out."""


@contextlib.contextmanager
def contained() -> Iterator[None]:
    """Turn numerical errors into `Breakdown`. freebound's own errors pass, as do those of a caller's callback."""
    deadline.check()
    try:
        yield
    except _NUMERICAL as error:
        if isinstance(error, FreeboundError | RecursionError) or _is_the_callers(error):
            raise
        if os.environ.get("FREEBOUND_DEBUG"):
            traceback.print_exception(error)
        if isinstance(error, MemoryError):
            raise Breakdown("The machine ran out of memory; try a smaller n.", Cause.TOO_LARGE) from error
        words = " ".join(str(error).split()).rstrip(".")
        raise Breakdown(
            f"A numerical routine broke down ({type(error).__name__}: {words}).", Cause.BREAKDOWN
        ) from error


def attempted(job: Callable[[], _Outcome]) -> _Outcome | Breakdown:
    try:
        with contained():
            return job()
    except Breakdown as breakdown:
        return Breakdown(str(breakdown), breakdown.failure.cause)  # a traceback would keep the arrays alive


def call_back(callback: Callable[..., object], *arguments: object) -> None:
    """Run a caller's code. Whatever it raises reaches that caller."""
    callback(*arguments)


def _is_the_callers(error: BaseException) -> bool:
    return any(frame.f_code is call_back.__code__ for frame, _ in traceback.walk_tb(error.__traceback__))
