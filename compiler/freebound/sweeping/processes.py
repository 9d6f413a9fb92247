"""A pool of local processes, each with pipes of its own, so that one's death touches no other.

`multiprocessing` does not serve here. It refuses to start inside a pool's worker, and its fresh interpreters run the
caller's script again.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent import futures
from typing import IO, NamedTuple

from freebound_runtime.interval import threads

from . import worker
from .rows import Row, failed_row

_TRIES = 2  # a process may die for a reason other than its value, as when memory runs short

_BOOTSTRAP = f"""
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
replies = os.dup(1)
os.dup2(2, 1)
sys.path[:] = sys.argv[3:]
from {worker.__name__} import serve
serve(0, replies, int(sys.argv[1]), int(sys.argv[2]))
"""


class _Fork:
    """A forked process, with the two methods of `subprocess.Popen` that are needed."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._status: int | None = None

    def kill(self) -> None:
        if self._status is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)

    def wait(self) -> int:
        if self._status is None:
            try:
                self._status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
            except ChildProcessError:  # the caller ignores SIGCHLD
                self._status = 0
        return self._status


class _Worker(NamedTuple):
    process: _Fork | subprocess.Popen[bytes]
    requests: IO[bytes]
    replies: IO[bytes]

    def end(self) -> int:
        self.process.kill()
        for stream in (self.requests, self.replies):
            with contextlib.suppress(OSError):
                stream.close()
        return self.process.wait()


def _can_fork() -> bool:
    """A child inherits every lock that another thread holds, but not the thread that would release it."""
    others = [thread for thread in threading.enumerate() if thread is not threading.current_thread()]
    return sys.platform == "linux" and all(map(threads.is_kernel_thread, others))


def _forked(kernel_threads: int) -> _Worker:
    (from_parent, to_child), (from_child, to_parent), parent = os.pipe(), os.pipe(), os.getpid()
    if (pid := os.fork()) == 0:
        worker.serve(from_parent, to_parent, parent, kernel_threads)
    os.close(from_parent)
    os.close(to_parent)
    return _Worker(_Fork(pid), os.fdopen(to_child, "wb"), os.fdopen(from_child, "rb"))


def _fresh(kernel_threads: int) -> _Worker:
    command = [sys.executable, "-P", "-c", _BOOTSTRAP, str(os.getpid()), str(kernel_threads), *map(str, sys.path)]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert process.stdin and process.stdout
    return _Worker(process, process.stdin, process.stdout)


class LocalProcesses:
    """Workers are forked where that is safe, since that is quick. Otherwise they are new interpreters."""

    def __init__(self, count: int) -> None:
        self._count, self._kernel_threads = count, max(threads.count() // count, 1)
        self._living: set[_Worker] = set()
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._waiters = futures.ThreadPoolExecutor(count, "sweep")
        self._closed = False

    def start(self) -> None:
        """Fork before the first job, while this pool has no threads either."""
        with contextlib.suppress(OSError):
            while len(self._living) < self._count and _can_fork():
                self._living.add(started := _forked(self._kernel_threads))
                self._idle.put(started)

    def submit(self, job: Callable[[], Row], /) -> futures.Future[Row]:
        return self._waiters.submit(self._row_from, job)

    def _row_from(self, job: Callable[[], Row]) -> Row:
        request = pickle.dumps(job)
        for _ in range(_TRIES):
            chosen = self._free_worker()
            try:
                chosen.requests.write(request)
                chosen.requests.flush()
                row: Row = pickle.load(chosen.replies)
            except (OSError, EOFError, pickle.UnpicklingError):
                status = chosen.end()
                self._living.discard(chosen)
            else:
                self._idle.put(chosen)
                return row
        ending = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
        return failed_row(f"The solve broke off: its process {ending}, perhaps for lack of memory.")

    def _free_worker(self) -> _Worker:
        with contextlib.suppress(queue.Empty):
            return self._idle.get_nowait()
        if not self._closed:
            self._living.add(started := _fresh(self._kernel_threads))
            if not self._closed:  # else `close` may have missed it
                return started
        raise futures.CancelledError

    def close(self) -> None:
        self._closed = True
        for each in self._living.copy():
            each.process.kill()
        self._waiters.shutdown(cancel_futures=True)
        for each in self._living:
            each.end()
