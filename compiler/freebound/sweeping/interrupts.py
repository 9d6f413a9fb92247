"""Ctrl-C at a safe moment. Inside `concurrent.futures` it can leave a lock held, and the executor then never ends."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Hold a first interrupt back until the block ends. A second one acts at once."""
    usual, held = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def hold(*arguments: Any) -> None:
        signal.signal(signal.SIGINT, usual)
        held.append(arguments)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if held:
            usual(*held[0])
