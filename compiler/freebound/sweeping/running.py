"""Runs a sweep, and keeps what is finished whatever happens to the rest."""

import contextlib
import functools
import os
import pickle
import time
import warnings
from collections.abc import Mapping
from concurrent import futures
from typing import TypeVar

from freebound_runtime import entry
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.options import Progress
from freebound_runtime.results import saving

from ..api import Source, compile
from ..program import Program, require_applicable
from . import dispatch, executors, interrupts
from .rows import Row, labelled, solved_row, with_every_output
from .table import Sweep
from .values import Name, combinations

_OtherName = TypeVar("_OtherName")

_SAVING_SHARE = 0.1  # of the time, at most, goes to rewriting the output


class UnsavedSweep(UserWarning):
    """`out` could not be written. The rows are returned all the same."""


def sweep(
    model: Source | Program,
    vary: Mapping[Name, object],
    *,
    executor: futures.Executor | executors.DaskClient | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    scheme: str | None = None,
    parameters: Mapping[_OtherName, object] | None = None,
    outputs: Mapping[str, object] | None = None,
    at: object = None,
    **options: object,
) -> Sweep:
    """Solve and prove for every combination of the values in `vary`, which are lists or "from:to:count".

    The solves run on `executor`, on the Dask `scheduler`, or else in `jobs` local processes. `out` is rewritten as
    they finish. A value that fails gives an unverified row. The other options are those of `Program.solve`.
    """
    program = model if isinstance(model, Program) else compile(model, scheme=scheme)
    if parameters or (scheme and scheme != program.scheme):
        changed = {str(name): value for name, value in (parameters or {}).items()}
        program = Program(program.record.with_parameters(changed), scheme or program.scheme)
    program = program.asking(outputs, at)
    names = [output.name for output in program.record.outputs]
    points = combinations(vary, program.record.parameters)
    entry.options_from(**{name: value for name, value in options.items() if name not in ("continuous", "discrete")})
    require_applicable(program.record, options.get("n"), bool(options.get("continuous")), bool(options.get("discrete")))
    place = executors.chosen(executor, jobs, scheduler, len(points))
    record = _SweepRecord(Sweep(program.record.text, inputs=program.record.origin.inputs), out)
    pickled = pickle.dumps(program)
    solves = [functools.partial(solved_row, pickled, options, point) for point in points]
    with (
        interrupts.orderly_termination(),
        place as venue,
        contextlib.closing(record),
        contextlib.closing(dispatch.finished(venue, solves)) as batches,
    ):
        for rows in batches:
            record.add({k: labelled(with_every_output(row, names), points[k]) for k, row in rows.items()})
            if progress:
                for count in range(record.count - len(rows), record.count):
                    progress("sweeping", count + 1, len(points))
    if record.failure:
        warnings.warn(str(record.failure), UnsavedSweep, stacklevel=2)
    return record.outcome


class _SweepRecord:
    """The rows so far, and the file that holds them. A failure to write it stops nothing."""

    def __init__(self, outcome: Sweep, out: str | os.PathLike[str] | None) -> None:
        if out is not None:
            saving.require_destination(out, saving.RESULT_SUFFIXES, outcome.inputs)
        self.outcome, self._out, self._due = outcome, out, 0.0
        self.failure: InputError | None = None
        self._rows: dict[int, Row] = {}

    @property
    def count(self) -> int:
        return len(self._rows)

    def add(self, rows: Mapping[int, Row]) -> None:
        self._rows.update(rows)
        if rows and (began := time.monotonic()) >= self._due:
            self._save()
            self._due = began + (time.monotonic() - began) / _SAVING_SHARE

    def _save(self) -> None:
        self.outcome.results = [self._rows[k] for k in sorted(self._rows)]
        if self._out is not None and self._rows:
            try:
                self.outcome.save(self._out)
                self.failure = None
            except InputError as error:
                self.failure = error
            self.outcome.is_saved = self.failure is None

    def close(self) -> None:
        with interrupts.deferred():
            self._save()
