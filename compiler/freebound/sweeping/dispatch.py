"""Hands jobs to an executor a few at a time, and makes a row of whatever comes back."""

from collections.abc import Callable, Generator, Sequence
from concurrent import futures

from freebound_runtime.base import deadline
from freebound_runtime.base.errors import InputError

from . import interrupts
from .executors import Venue
from .rows import Row, broken_row, failed_row, late_row

_WAITING = 64  # jobs handed over at a time
_POLL_SECONDS = 0.2


def finished(
    venue: Venue, jobs: Sequence[Callable[[], Row]], limit: deadline.Deadline | None
) -> Generator[dict[int, Row], None, None]:
    """Batches of rows by their jobs' positions, as they are done. In the end every job has one.

    Once the time is up no job is started. Those that are running end themselves, or else are given up.
    """
    waiting: dict[futures.Future[Row], int] = {}
    unsent = list(reversed(range(len(jobs))))
    try:
        while unsent or waiting:
            if limit and limit.left + (deadline.PATIENCE if waiting else 0) <= 0:
                rows = {k: _row_of(future, venue.loss()) for future, k in waiting.items() if future.done()}
                yield {k: late_row(limit) for k in (*waiting.values(), *unsent)} | rows
                return
            with interrupts.deferred():
                while unsent and len(waiting) < _WAITING and not (limit and limit.left <= 0):
                    k = unsent.pop()
                    waiting[_submitted(venue, jobs[k])] = k
                done = futures.wait(waiting, _POLL_SECONDS, futures.FIRST_COMPLETED).done
                loss = venue.loss()
                rows = {waiting.pop(future): _row_of(future, loss) for future in done}
            if loss:
                rows |= {k: failed_row(loss) for k in (*waiting.values(), *unsent)}
                waiting, unsent = {}, []
            yield rows
    finally:
        with interrupts.deferred():
            for future in waiting:
                future.cancel()


def _submitted(venue: Venue, job: Callable[[], Row]) -> futures.Future[Row]:
    try:
        future: object = venue.submit(job)
    except Exception as error:  # the executor is broken or shut down, which each kind says in its own way
        refused: futures.Future[Row] = futures.Future()
        refused.set_exception(error)
        return refused
    if not isinstance(future, futures.Future):
        raise InputError("must return the futures of concurrent.futures", "executor")
    return future


def _row_of(future: futures.Future[Row], loss: str | None) -> Row:
    if future.cancelled():
        return failed_row(loss or "The executor cancelled the solve, as it does when it is shut down.")
    if (error := future.exception()) is not None:
        return failed_row(loss) if loss else broken_row(error)
    return future.result()
