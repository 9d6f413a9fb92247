"""Output for a person: coloured and wrapped on a terminal, plain when piped."""

import contextlib
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from freebound_runtime.base.options import Progress
from freebound_runtime.results import text
from freebound_runtime.results.line import Line
from freebound_runtime.results.notebook import COLOURS
from freebound_runtime.results.report import Report
from freebound_runtime.results.result import Result

if TYPE_CHECKING:
    from rich.text import Text

_PATIENCE = 0.5  # seconds of work before a progress bar appears


def show(subject: Report | Result, verbose: bool) -> None:
    if not sys.stdout.isatty():
        print(subject.describe(verbose))
        return
    from rich.text import Text

    def styled(line: Line) -> Text:
        colour = COLOURS.get(line.verdict.rstrip(":"), "yellow")
        return Text.assemble((line.verdict + " " * bool(line.verdict), f"bold {colour}"), line.text)

    _grid([(line.label, styled(line)) for line in text.lines(subject, verbose)])


def show_rows(rows: Sequence[Sequence[str]]) -> None:
    if sys.stdout.isatty():
        _grid(rows)
        return
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def _grid(rows: Iterable[Sequence["str | Text"]]) -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    for row in rows:
        table.add_row(*row)
    Console(markup=False, highlight=False, emoji=False).print(table)


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """A callback that draws on standard error once the work proves long; None if that is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
    )
    bar = progress.Progress(*columns, progress.TimeElapsedColumn(), console=Console(stderr=True), transient=True)
    task, began = bar.add_task(""), time.monotonic()

    def report(description: str, done: int, total: int | None) -> None:
        bar.update(task, description=description, completed=done)
        bar.tasks[0].total = total
        if time.monotonic() - began > _PATIENCE or not done:
            bar.start()

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
