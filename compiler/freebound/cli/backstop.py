"""Keeps a time limit through calls that no check can interrupt, such as one factorization or numba's compiler.

The work runs in a second process, which writes none of the command's files and reports its best answer as it goes.
If it outlasts the limit it is killed, and that answer is used.
"""

import functools
import multiprocessing
import os
import signal
import sys
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import TypeVar

from freebound_runtime.base import deadline
from freebound_runtime.base.options import Progress
from freebound_runtime.drivers import salvage

_Answer = TypeVar("_Answer")
_LONGEST_WAIT = 3600.0  # seconds; the system's own waits overflow


def answer_of(
    job: Callable[[Progress | None], _Answer],
    limit: deadline.Deadline | None,
    nothing: Callable[[deadline.Deadline], _Answer],
    progress: Progress | None = None,
) -> _Answer:
    """job(progress), or its best answer when the time is up; nothing(limit) if it has none. `job` can be pickled."""
    if limit is None:
        return job(progress)
    best = nothing(limit)
    last = deadline.clock() + max(limit.left, 0) + deadline.PATIENCE
    context = multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")
    incoming, outgoing = context.Pipe(duplex=False)
    worker = context.Process(target=_work, args=(job, limit, outgoing, os.getpid(), progress is not None))
    worker.start()
    try:
        outgoing.close()
        while (wait := last - deadline.clock()) > 0:
            if not incoming.poll(min(wait, _LONGEST_WAIT)):
                continue
            kind, content = incoming.recv()
            if kind == "error":
                raise content
            if kind == "progress" and progress:
                progress(*content)
            if kind in ("best", "answer"):
                best = content
            if kind in ("answer", "late"):
                break
    except EOFError:
        raise ChildProcessError("the solving process died, perhaps for lack of memory") from None
    finally:
        worker.kill()
        worker.join()
        incoming.close()
    return best


def _work(
    job: Callable[[Progress | None], object], limit: deadline.Deadline, pipe: Connection, parent: int, reports: bool
) -> None:
    from ..sweeping.worker import end_with

    def send(kind: str, content: object) -> None:
        pipe.send((kind, content))

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with(parent)
    try:
        with deadline.under(limit), salvage.reported_to(functools.partial(send, "best")):
            answer = job((lambda *report: send("progress", report)) if reports else None)
        send("answer", answer)
    except deadline.OutOfTime:
        send("late", None)
    except Exception as error:
        error.add_note("".join(traceback.format_exception(error)))
        send("error", error)
