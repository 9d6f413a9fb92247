"""Compiled kernels on several threads. Each thread checks its own floating-point mode."""

import functools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, cast

from freebound_runtime.base import deadline
from freebound_runtime.interval.rounding import require_ieee

_Items = TypeVar("_Items", bound=Sequence[object])
_Share = TypeVar("_Share")
_Value = TypeVar("_Value")

_NAME = "freebound-kernel"
_MOST = 8  # the kernels are bound by memory beyond this


def count() -> int:
    for name in ("FREEBOUND_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if (text := os.environ.get(name, "")).isdecimal() and int(text):
            return int(text)
    return min(_MOST, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


@functools.cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(workers, _NAME)


def is_kernel_thread(thread: threading.Thread) -> bool:
    """Such a thread holds no lock, except while another thread waits for it in `each`."""
    return thread.name.startswith(_NAME)


def shared_out(items: _Items, count: int) -> list[_Items]:
    """The items in so many runs of about equal length."""
    return [cast(_Items, items[len(items) * k // count : len(items) * (k + 1) // count]) for k in range(count)]


def each(job: Callable[[_Share], _Value], shares: Sequence[_Share]) -> list[_Value]:
    """The results of `job` on every share; the calling thread takes the first."""
    deadline.check()

    def checked(share: _Share) -> _Value:
        require_ieee()
        return job(share)

    if count() == 1:
        return [checked(share) for share in shares]
    pending = [_pool(count() - 1, os.getpid()).submit(checked, share) for share in shares[1:]]
    return [checked(shares[0]), *(future.result() for future in pending)]
