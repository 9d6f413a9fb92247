"""One function for each command. Each returns its exit status."""

import contextlib
import functools
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator

from freebound_runtime.base import files
from freebound_runtime.base.errors import FreeboundError, InputError
from freebound_runtime.base.options import Progress
from freebound_runtime.base.scalars import suggestion
from freebound_runtime.results import saving
from freebound_runtime.results.report import Report
from freebound_runtime.results.result import Result

from ..language import loading, toml
from ..language.added_outputs import with_outputs
from ..language.model import Model
from ..program import Program
from ..syntax.tokens import by_name
from . import exit_status, outputs, streams, terminal

_SOLVE_OPTIONS = ("method", "solver", "tol", "max_iterations", "continuous", "discrete")


def _assignment(text: str, flag: str, right_side: str = "VALUE") -> tuple[str, str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise InputError(f"expected NAME={right_side}, found {text!r}", flag)
    return name, value


def _assignments(texts: Iterable[str], flag: str) -> dict[str, str]:
    return dict(_assignment(text, flag) for text in texts)


def _model(arguments: Namespace) -> Model:
    """The model with each --set, --output and --at. A value is a formula, or a list or an interval as in a file."""
    values = {
        name: toml.loads(f"value = {value}")["value"] if value[0] in "[{" else value
        for name, value in _assignments(arguments.set, "--set").items()
    }
    model = loading.load(arguments.model).record.with_parameters(values)
    formulas = by_name((_assignment(text, "--output", "FORMULA") for text in arguments.output), "--output")
    return with_outputs(model, formulas, arguments.at)


def _program(arguments: Namespace, *other_inputs: str) -> Program:
    """The compiled model, once its files are known to be safe from the command's outputs."""
    model = _model(arguments)
    outputs.require_destinations(arguments, model.origin.inputs | files.located(*other_inputs))
    return Program(model, arguments.scheme)


@contextlib.contextmanager
def _working() -> Iterator[Progress | None]:
    with streams.libraries_kept_off_output(), terminal.progress_bar() as progress:
        yield progress


def _print(subject: Report | Result, arguments: Namespace) -> None:
    if arguments.json:
        print(saving.as_json(subject.to_dict()))
    else:
        terminal.show(subject, arguments.verbose)


def _finish(result: Result, arguments: Namespace) -> int:
    writers: list[outputs.Writer] = [
        (arguments.out, result.save),
        (arguments.plot, result.plot),
        (arguments.certificate, functools.partial(_certify, result)),
    ]
    return outputs.delivered(lambda: _print(result, arguments), writers) or _status_of(result)


def _status_of(result: Result) -> int:
    is_incomplete = result.status == "verified" and result.unproved_outputs
    return exit_status.UNDECIDED if is_incomplete else exit_status.OF_RESULT[result.status]


def _certify(result: Result, path: str) -> None:
    from ..certificate import certify

    if result.status == "unverified":
        raise FreeboundError("no certificate was written, since nothing was proved")
    certify(result, path)


def solve(arguments: Namespace) -> int:
    program = _program(arguments)
    options = {name: getattr(arguments, name) for name in (*_SOLVE_OPTIONS, "all")}
    with _working() as progress:
        result = program.solve(arguments.n, progress=progress, **options)
    return _finish(result, arguments)


def verify(arguments: Namespace) -> int:
    program = _program(arguments, arguments.point)
    with _working():
        result = program.verify(arguments.point, arguments.radius, n=arguments.n, method=arguments.method)
    return _finish(result, arguments)


def check(arguments: Namespace) -> int:
    with _working():
        report = _program(arguments).check(arguments.n)
    status = exit_status.PROVED if report.guaranteed else exit_status.UNDECIDED
    return outputs.delivered(lambda: _print(report, arguments)) or status


def emit(arguments: Namespace) -> int:
    model = _model(arguments).with_size(arguments.n)
    outputs.require_destinations(arguments, model.origin.inputs, {"out": (".py",)})
    source = Program(model, arguments.scheme).source
    if arguments.out is None:
        return outputs.delivered(lambda: sys.stdout.buffer.write(source.encode()))
    files.write_text(arguments.out, source)
    return exit_status.PROVED


def sweep(arguments: Namespace) -> int:
    from .. import sweeping

    program = _program(arguments)
    vary = _assignments(arguments.vary, "--vary")
    options = {name: getattr(arguments, name) for name in (*_SOLVE_OPTIONS, "n", "jobs", "scheduler", "out")}
    with (
        _working() as progress,
        streams.without_dask_logs(),
        warnings.catch_warnings(action="ignore", category=sweeping.UnsavedSweep),
    ):
        outcome = sweeping.sweep(program, vary, progress=progress, **options)

    def show() -> None:
        if arguments.json:
            print(saving.as_json(outcome.to_dict()))
        else:
            terminal.show_rows(sweeping.summary(outcome.results))

    writers = [(None if outcome.is_saved else arguments.out, outcome.save), (arguments.plot, outcome.plot)]
    is_decided = all(map(sweeping.is_decided, outcome.results))
    return outputs.delivered(show, writers) or (exit_status.PROVED if is_decided else exit_status.UNDECIDED)


def recheck(arguments: Namespace) -> int:
    from ..certificate import recheck as rechecked

    result = rechecked(arguments.certificate)
    return outputs.delivered(lambda: _print(result, arguments)) or _status_of(result)


def models(arguments: Namespace) -> int:
    texts = {name: path.read_text(encoding="utf-8") for name, path in loading.bundled().items()}
    if arguments.name is not None and arguments.name not in texts:
        raise InputError(f"there is no bundled model '{arguments.name}'{suggestion(arguments.name, texts)}")

    def show() -> None:
        summaries = {name: text.partition("\n")[0].lstrip("# ") for name, text in texts.items()}
        if arguments.name is not None:
            text = texts[arguments.name]
            print(saving.as_json({"model": text}) if arguments.json else text.rstrip("\n"))
        elif arguments.json:
            print(saving.as_json({"models": summaries}))
        else:
            terminal.show_rows(list(summaries.items()))

    return outputs.delivered(show)
