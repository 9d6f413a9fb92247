"""Runs a sweep's solves on an executor, and keeps what is finished whatever happens to the rest."""

import contextlib
import functools
import multiprocessing
import os
import pickle
import signal
import sys
import time
from collections.abc import Iterator, Mapping
from concurrent import futures
from fractions import Fraction
from typing import Any

from freebound_runtime import entry
from freebound_runtime.base.errors import FreeboundError, InputError
from freebound_runtime.base.options import Progress, whole_number
from freebound_runtime.base.scalars import spelled
from freebound_runtime.interval import threads
from freebound_runtime.results import saving

from ..api import Source, compile
from ..program import Program
from . import interrupts
from .table import Row, Sweep, row_of
from .values import combinations

_WAITING = 64  # solves handed to the executor at a time
_SAVING_SHARE = 0.1  # of the time, at most, goes to rewriting the output


def sweep(
    model: Source | Program,
    vary: Mapping[Any, Any],
    *,
    executor: futures.Executor | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    scheme: str | None = None,
    parameters: Mapping[Any, Any] | None = None,
    **options: Any,
) -> Sweep:
    """Solve and prove for every combination of the values in `vary`, which are lists or "from:to:count".

    The solves run on `executor`, on the Dask `scheduler`, or else in `jobs` local processes. `out` is rewritten as
    they finish. A value that fails gives an unverified row. The other options are those of `Program.solve`.
    """
    program = model if isinstance(model, Program) else compile(model, scheme=scheme)
    if parameters or (scheme and scheme != program._scheme):
        program = Program(program._model.with_parameters(parameters or {}), scheme or program._scheme)
    points = combinations(vary, program._model.parameters)
    entry.options_from(**{name: value for name, value in options.items() if name != "continuous"})
    program._require_applicable(options.get("n"), bool(options.get("continuous")))
    if sum(choice is not None for choice in (executor, jobs, scheduler)) > 1:
        raise InputError("give only one of jobs, scheduler and executor")
    if out is not None:
        saving.require_destination(out, saving.RESULT_SUFFIXES)
    job = functools.partial(_solve_one, pickle.dumps(program), options)
    rows: dict[int, Row] = {}
    outcome, due = Sweep(program._model.text), 0.0

    def save() -> float:
        began = time.monotonic()
        outcome.results = [rows[k] for k in sorted(rows)]
        if out is not None and rows:
            outcome.save(out)
        return began + (time.monotonic() - began) / _SAVING_SHARE

    try:
        for k, row in _finished(job, points, executor, jobs, scheduler):
            exact = {name: spelled(value) for name, value in points[k].items()}
            rows[k] = {
                "parameters": {name: _double(x) for name, x in points[k].items()},
                "exact_parameters": exact,
                **row,
            }
            due = save() if time.monotonic() >= due else due
            if progress:
                progress("sweeping", len(rows), len(points))
    finally:
        save()
    return outcome


def _double(value: Fraction) -> float:
    return float(max(min(value, Fraction(sys.float_info.max)), -Fraction(sys.float_info.max)))


@functools.lru_cache(maxsize=4)
def _unpickled(program: bytes) -> Program:
    loaded: Program = pickle.loads(program)
    return loaded


def _solve_one(program: bytes, options: Mapping[str, Any], point: Mapping[str, Fraction]) -> Row:
    try:
        return row_of(_unpickled(program).solve(parameters=point, **options))
    except FreeboundError as error:
        return _failed(f"The model is not valid for this value: {error}.")


def _failed(reason: str) -> Row:
    return {"status": "unverified", "reason": reason, "encloses": "", "unique": "unproved"}


def _finished(
    job: Any,
    points: list[dict[str, Fraction]],
    executor: futures.Executor | None,
    jobs: int | None,
    scheduler: str | None,
) -> Iterator[tuple[int, Row]]:
    """Each point's row as it is done. If a local process dies, the points that it took down are tried one by one."""
    if executor or scheduler:
        with contextlib.nullcontext(executor) if executor else _cluster(scheduler) as chosen:
            yield from _through(chosen, job, dict(enumerate(points)))
        return
    workers = min(threads.count() if jobs is None else whole_number(jobs, "jobs"), len(points))
    left, alone = dict(enumerate(points)), False
    while left:
        batch = dict([next(iter(left.items()))]) if alone else dict(left)
        with _processes(1 if alone else workers) as pool:
            for k, row in _through(pool, job, batch, () if alone else (futures.BrokenExecutor,)):
                del left[k]
                yield k, row
        alone = not alone


def _through(
    executor: futures.Executor, job: Any, points: Mapping[int, Any], fatal: tuple[type[Exception], ...] = ()
) -> Iterator[tuple[int, Row]]:
    """Stops early, without an error, at an exception in `fatal`."""
    waiting: dict[futures.Future[Row], int] = {}
    unsent = list(points)[::-1]
    try:
        while unsent or waiting:
            with interrupts.deferred():
                while unsent and len(waiting) < _WAITING:
                    k = unsent.pop()
                    waiting[_submitted(executor, job, points[k])] = k
                done = futures.wait(waiting, timeout=0.2, return_when=futures.FIRST_COMPLETED).done
                outcomes = [(waiting.pop(future), _outcome(future)) for future in done]
            for k, row in outcomes:
                if isinstance(row, fatal):
                    return
                yield k, row if isinstance(row, dict) else _failed(f"The solve broke off: {type(row).__name__}: {row}")
    finally:
        with interrupts.deferred():
            for future in waiting:
                future.cancel()


def _outcome(future: "futures.Future[Row]") -> Row | BaseException:
    return futures.CancelledError() if future.cancelled() else future.exception() or future.result()


def _submitted(executor: futures.Executor, job: Any, point: Any) -> "futures.Future[Row]":
    try:
        return executor.submit(job, point)
    except RuntimeError as error:  # the executor is broken or shut down
        failed: futures.Future[Row] = futures.Future()
        failed.set_exception(error)
        return failed


def _start_worker(share: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ["FREEBOUND_THREADS"] = str(share)


@contextlib.contextmanager
def _processes(workers: int) -> Iterator[futures.Executor]:
    """Forked where that is the platform's way, so that a script needs no `if __name__ == "__main__"` there."""
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = futures.ProcessPoolExecutor(workers, context, _start_worker, (max(threads.count() // workers, 1),))
    try:
        yield pool
    except BaseException:
        for process in list((pool._processes or {}).values()):
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[futures.Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('needs Dask: run `pip install ".[dask]"` in freebound\'s folder', "scheduler") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}", "scheduler") from None
    with client:
        yield client.get_executor(pure=False)
