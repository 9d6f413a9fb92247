"""The time limit of one call. It can only leave work undone: it never decides what is claimed.

Long loops call `check`, which raises `OutOfTime`. A loop that has something to show when it is cut short stands
in `wound_up`. Each thread has its own deadline, so one that works for another is handed it, and runs `under` it.
"""

import contextlib
import contextvars
import math
import numbers
import platform
import time
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import cast

from .errors import InputError

WINDING_UP = 0.5  # seconds in which what a loop has proved is made into a result
PATIENCE = 1.0  # seconds after the limit for which another process or thread is waited for
_LONGEST = 10**9  # seconds; as good as none

clock: Callable[[], float] = time.monotonic


class OutOfTime(BaseException):
    """Like KeyboardInterrupt it is no Exception, so nothing that falls back on another method can swallow it."""


class Deadline:
    """`seconds` is the limit as the user gave it. `has_cut` says that some work was left undone because of it."""

    def __init__(self, seconds: float, end: float) -> None:
        self.seconds, self.end = seconds, end
        self.has_cut = False
        self.stop = end  # when `check` raises

    @property
    def left(self) -> float:
        return self.end - clock()

    @property
    def words(self) -> str:
        return f"the time limit of {self.seconds:g} second{'s' * (self.seconds != 1)}"

    @property
    def reason(self) -> str:
        return f"Nothing was proved within {self.words}; allow more with `--time-limit`."

    def __reduce__(self) -> tuple[object, ...]:
        return _received, (self.seconds, self.end, self.left, platform.node())


def _received(seconds: float, end: float, left: float, machine: str) -> Deadline:
    """Only the processes of one machine share a clock."""
    return Deadline(seconds, end if machine == platform.node() else clock() + left)


_current = contextvars.ContextVar[Deadline | None]("deadline", default=None)


def current() -> Deadline | None:
    return _current.get()


def after(time_limit: object) -> Deadline | None:
    """The deadline so many seconds from now, or the current one if that is earlier."""
    if time_limit is None:
        return current()
    given = float(time_limit) if isinstance(time_limit, Decimal) and time_limit.is_finite() else time_limit
    if isinstance(given, bool) or not (isinstance(given, numbers.Real) and 0 < cast(float, given) < math.inf):
        raise InputError(f"must be a positive number of seconds, not {time_limit!r}", "time_limit")
    seconds = float(min(cast(float, given), _LONGEST))
    own, outer = Deadline(seconds, clock() + seconds), current()
    return outer if outer and outer.end <= own.end else own


@contextlib.contextmanager
def under(deadline: Deadline | None) -> Iterator[None]:
    """The block runs with this deadline, or with none."""
    token = _current.set(deadline)
    try:
        yield
    finally:
        _current.reset(token)


def check() -> None:
    """Raises OutOfTime once the time is up, and at every call from then on."""
    deadline = _current.get()
    if deadline is not None and clock() >= deadline.stop:
        deadline.has_cut = True
        raise OutOfTime


def has_passed() -> bool:
    """For work that is optional. Whoever asks will leave it undone."""
    deadline = _current.get()
    if deadline is None or deadline.left > 0:
        return False
    deadline.has_cut = True
    return True


@contextlib.contextmanager
def wound_up() -> Iterator[None]:
    """For a loop whose state is valid at every check. If the time runs out, the code after the block runs all the same.

    It has a moment to hand over what the loop proved. That is granted only once.
    """
    check()
    try:
        yield
    except OutOfTime:
        deadline = _current.get()
        if deadline is None or deadline.stop > deadline.end:
            raise
        deadline.stop = clock() + WINDING_UP
