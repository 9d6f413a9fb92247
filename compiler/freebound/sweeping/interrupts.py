"""Ctrl-C and SIGTERM, at a moment and in a way that let a sweep save its rows and end its workers."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType


class _Terminated(BaseException):
    """SIGTERM arrived."""


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextlib.contextmanager
def orderly_termination() -> Iterator[None]:
    """Let SIGTERM unwind the block before it ends the process. A handler of the caller's own is left alone."""
    if not _in_main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    arrived = False

    def unwind(number: int, frame: FrameType | None) -> None:
        nonlocal arrived
        if not arrived:  # supervisors often send it twice, to the process and to its group
            arrived = True
            raise _Terminated

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if arrived:
            signal.raise_signal(signal.SIGTERM)
            raise SystemExit(128 + signal.SIGTERM)  # a container's first process survives the signal


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Hold signals back until the block ends. A second Ctrl-C acts at once.

    An exception inside `concurrent.futures` can leave a lock held, and the executor then never ends.
    """
    with _held_back(signal.SIGINT), _held_back(signal.SIGTERM):
        yield


@contextlib.contextmanager
def _held_back(number: int) -> Iterator[None]:
    usual = signal.getsignal(number)
    if not _in_main_thread() or not callable(usual):
        yield
        return
    held: list[FrameType | None] = []

    def hold(_: int, frame: FrameType | None) -> None:
        if number == signal.SIGINT:
            signal.signal(number, usual)
        held.append(frame)

    signal.signal(number, hold)
    try:
        yield
    finally:
        signal.signal(number, usual)
        if held:
            usual(number, held[0])
