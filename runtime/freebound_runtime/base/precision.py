"""The only place that sets python-flint's or mpmath's precision.

Each library keeps its settings for the whole process. So threads take turns, and each puts back what it found.
"""

import contextlib
import threading
from collections.abc import Iterator
from typing import NamedTuple

from freebound_runtime.base.locks import ProcessLock


class _Change(NamedTuple):
    thread: int
    context: object
    name: str
    before: int
    after: int


class _Settings:
    """One library's settings. The lock is held once for each change, so all changes are those of one thread."""

    def __init__(self) -> None:
        self._changes: list[_Change] = []
        self._lock = ProcessLock(abandoned=self._undo_all)

    def own_changes(self) -> list[_Change]:
        return [change for change in self._changes.copy() if change.thread == threading.get_ident()]

    def change(self, context: object, name: str, value: int) -> None:
        self._lock.acquire()
        self._changes.append(_Change(threading.get_ident(), context, name, getattr(context, name), value))
        setattr(context, name, value)

    def undo_own(self, keep: int) -> None:
        while len(self.own_changes()) > keep:
            self._undo_last()
            self._lock.release()

    def _undo_all(self) -> None:
        while self._changes:
            self._undo_last()

    def _undo_last(self) -> None:
        last = self._changes[-1]
        setattr(last.context, last.name, last.before)
        self._changes.pop()

    @contextlib.contextmanager
    def holding(self, context: object, values: dict[str, int]) -> Iterator[None]:
        earlier = len(self.own_changes())
        try:
            for name, value in values.items():
                self.change(context, name, value)
            yield
        finally:
            self.undo_own(keep=earlier)


_FLINT, _MPMATH = _Settings(), _Settings()


@contextlib.contextmanager
def flint_precision(bits: int, terms: int | None = None) -> Iterator[None]:
    """Arb works with so many bits, and cuts its series after so many terms. Other threads wait for their turn."""
    import flint

    with _FLINT.holding(flint.ctx, {"prec": bits} if terms is None else {"prec": bits, "cap": terms}):
        yield


@contextlib.contextmanager
def flint_released() -> Iterator[None]:
    """Give up this thread's turn, if it has one, and take it again afterwards.

    A proof does so around a call to the compiler or a solver. Those take other locks, whose holder may need a turn.
    """
    changes = _FLINT.own_changes()
    try:
        _FLINT.undo_own(keep=0)
        yield
    finally:
        for change in changes:
            _FLINT.change(change.context, change.name, change.after)


@contextlib.contextmanager
def mpmath_precision() -> Iterator[None]:
    """For any work with sympy, which raises and restores mpmath's precision whenever it evaluates a number."""
    import mpmath

    with _MPMATH.holding(mpmath.mp, {"prec": 53}):
        yield
