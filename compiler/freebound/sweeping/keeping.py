"""A sweep's rows and the file that holds them. No finished row of an earlier sweep is ever lost from the disk."""

import dataclasses
import itertools
import os
import time
import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path

from freebound_runtime.base import files
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import spelled
from freebound_runtime.results import saving

from . import interrupts, saved
from .rows import Row, is_finished, labelled
from .table import Sweep

_SAVING_SHARE = 0.1  # of the time, at most, goes to rewriting the output

_Values = frozenset[tuple[str, str]]  # each parameter with its exact value


class EarlierRows(UserWarning):
    """Says what became of the rows that `out` held before."""


class SweepRecord:
    """The rows so far, by position. A failure to write the file stops nothing.

    Until the sweep is complete, the file also holds the earlier rows of the same question that have no finished
    successor. Before a write that would drop any other row, the old file is copied.
    """

    def __init__(
        self,
        outcome: Sweep,
        points: Sequence[Mapping[str, Fraction]],
        out: str | os.PathLike[str] | None,
        resume: bool,
    ) -> None:
        self.outcome, self._points, self._out, self._resumes = outcome, points, out, resume
        self.rows: dict[int, Row] = {}
        self.failure: InputError | None = None
        self._due = 0.0
        self._earlier: dict[_Values, Row] = {}
        self._old: bytes | None = None  # the earlier file, until it is copied
        self._has_strangers = False  # whether it holds more than `_earlier`
        if out is None and resume:
            raise InputError("needs the file of the earlier sweep, given by `--out`", "resume")
        if out is not None:
            self._open(Path(out), saving.require_destination(out, saving.RESULT_SUFFIXES, outcome.inputs))
        for k, point in enumerate(points if resume else ()):
            if (row := self._earlier.get(_values_of(point))) and is_finished(row):
                self.rows[k] = labelled(row, point)

    def _open(self, path: Path, suffix: str) -> None:
        try:
            content = path.read_bytes() if os.path.isfile(path) else b""
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror or error}", file=str(path)) from None
        if not content.strip():
            return
        self._old = content
        try:
            found = saved.read(content, suffix)
        except ValueError as error:
            if self._resumes:
                raise _refusal(f"it is damaged, or is not a sweep's file ({error})", path) from None
            self._has_strangers = saved.MARK.encode() in content
            return
        self._take(found, path)
        if suffix == ".csv" and not self._has_strangers:  # someone may have added notes
            as_written = dataclasses.replace(self.outcome, results=[row for _, row in found.vouched])
            self._has_strangers = len({tuple(row["parameters"]) for row in as_written.results}) > 1
            self._has_strangers = self._has_strangers or as_written.as_csv().encode() != content

    def _take(self, found: saved.SavedSweep, path: Path) -> None:
        own, names, doubtful = self.outcome.provenance, self._points[0].keys(), found.others
        assert own is not None
        if self._resumes and found.model not in (None, self.outcome.model):
            raise _refusal("it was made with another model, or with other parameters or outputs", path)
        for source, row in found.vouched:
            difference = own.difference(source)
            if not difference and row["exact_parameters"].keys() != names:
                difference = f"other varied parameters ({', '.join(row['exact_parameters'])})"
            if difference and self._resumes:
                raise _refusal(f"it was made with {difference}", path)
            if difference or source.release != own.release:
                doubtful += _is_worth_keeping(row)
            elif _is_worth_keeping(row):
                self._earlier[frozenset(row["exact_parameters"].items())] = row
        self._has_strangers = doubtful > 0
        if doubtful and self._resumes:
            _tell(f"{path}: {_counted(doubtful)} changed, or written by another release, and will not be used")

    def add(self, rows: Mapping[int, Row]) -> None:
        for k, row in rows.items():
            earlier = self._earlier.get(_values_of(self._points[k])) if self._resumes else None
            is_worse = earlier and not _is_worth_keeping(row)
            self.rows[k] = labelled(earlier if earlier and is_worse else row, self._points[k])
        if rows and (began := time.monotonic()) >= self._due:
            self._save()
            self._due = began + (time.monotonic() - began) / _SAVING_SHARE

    def _save(self) -> None:
        self.outcome.results = [self.rows[k] for k in sorted(self.rows)]
        if self._out is None or not self.rows:
            return
        rows, drops = self._for_the_file()
        copy = None
        try:
            if self._old is not None and (drops or self._has_strangers):
                copy, self._old = _copied(self._old, Path(self._out)), None
            dataclasses.replace(self.outcome, results=rows).save(self._out)
            self.failure = None
        except InputError as error:
            self.failure = error
        self.outcome.is_saved = self.failure is None
        if copy:
            _tell(f"what {self._out} held before is kept in {copy}")

    def _for_the_file(self) -> tuple[list[Row], bool]:
        """The rows to write, and whether an earlier one is left out that has no successor."""
        own = self.outcome.results
        if not self._earlier:
            return own, False
        rows, waiting = [], dict(self._earlier)
        for k, point in enumerate(self._points):
            row, earlier = self.rows.get(k), waiting.pop(_values_of(point), None)
            if earlier and not (row and (is_finished(row) or (_is_worth_keeping(row) and not is_finished(earlier)))):
                row = labelled(earlier, point)
            rows += [row] if row else []
        if len(own) == len(self._points) and all(map(is_finished, own)):
            return own, bool(waiting)
        order = self._points[0]
        others = (labelled(row, {name: Fraction(dict(at)[name]) for name in order}) for at, row in waiting.items())
        return [*rows, *others], False

    def close(self) -> None:
        with interrupts.deferred():
            self._save()


def _values_of(point: Mapping[str, Fraction]) -> _Values:
    return frozenset((name, spelled(value)) for name, value in point.items())


def _is_worth_keeping(row: Row) -> bool:
    return is_finished(row) or row["status"] != "unverified"


def _copied(content: bytes, path: Path) -> Path:
    """Under the first name that is free."""
    names = (path.with_name(f"{path.stem}.previous-{count}{path.suffix}") for count in itertools.count(1))
    copy = next(name for name in names if not os.path.lexists(name))
    with files.replacing(copy) as stream:
        stream.write(content)
    return copy


def _refusal(cause: str, path: Path) -> InputError:
    return InputError(f"cannot be resumed, since {cause}; give `--out` another name", file=str(path))


def _counted(rows: int) -> str:
    return "1 row was" if rows == 1 else f"{rows:,} rows were"


def _tell(message: str) -> None:
    warnings.warn(message, EarlierRows, stacklevel=2)
