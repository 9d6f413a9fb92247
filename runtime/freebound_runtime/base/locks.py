"""A lock that survives a fork."""

import os
import threading
from collections.abc import Callable


class ProcessLock:
    """A re-entrant lock that lives as long as the process.

    A forked child has only the thread that forked, so a lock that another thread held would stay held for ever. The
    child gets a free one instead, after `abandoned` has undone what that thread left half done.
    """

    def __init__(self, abandoned: Callable[[], None] = lambda: None) -> None:
        self._lock, self._abandoned = threading.RLock(), abandoned
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        if self._lock.acquire(blocking=False):
            self._lock.release()
        else:
            self._abandoned()
            self._lock = threading.RLock()

    def acquire(self) -> None:
        self._lock.acquire()

    def release(self) -> None:
        self._lock.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()
