"""What runs inside a local worker process."""

import os
import pickle
import signal
import threading
import time
from typing import NoReturn

_WATCH_SECONDS = 0.2


def serve(requests: int, replies: int, parent: int, threads: int) -> NoReturn:
    """Call each job that arrives pickled on one file descriptor, and send its value back on the other."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.environ["FREEBOUND_THREADS"] = str(threads)
        end_with(parent)
        with open(requests, "rb") as incoming, open(replies, "wb") as outgoing:
            while incoming.peek():
                pickle.dump(pickle.load(incoming)(), outgoing)
                outgoing.flush()
    finally:
        os._exit(1)  # a forked worker must never return into its parent's code


def end_with(parent: int) -> None:
    """A parent that is killed cannot end its workers."""
    if os.name == "posix":
        threading.Thread(target=_watch, args=[parent], daemon=True).start()


def _watch(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    os._exit(1)
