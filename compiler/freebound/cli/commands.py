"""One function for each command. Each returns its exit status."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from freebound_runtime.base import files
from freebound_runtime.base.errors import FreeboundError, InputError
from freebound_runtime.base.scalars import suggestion
from freebound_runtime.results import saving
from freebound_runtime.results.result import Result

from ..language import loading, toml
from ..language.model import Model
from ..program import Program
from . import terminal

_EXIT = {"verified": 0, "unverified": 1, "no-solution": 3, "excluded": 3}
_SOLVE_OPTIONS = ("method", "solver", "tol", "max_iterations", "continuous")


def _assignments(texts: Iterable[str], flag: str) -> dict[str, str]:
    pairs = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"expected NAME=VALUE, found {text!r}", flag)
        pairs[name] = value
    return pairs


def _model(arguments: Namespace) -> Model:
    """The model with every --set applied. A value is a formula, or a list or an interval as a model file has it."""
    values: dict[str, Any] = _assignments(arguments.set, "--set")
    for name, value in values.items():
        if value[0] in "[{":
            values[name] = toml.loads(f"value = {value}")["value"]
    return loading.load(arguments.model).record.with_parameters(values)


def _require_destinations(arguments: Namespace, results: tuple[str, ...] = saving.RESULT_SUFFIXES) -> None:
    inputs = [getattr(arguments, flag, None) for flag in ("model", "point")]
    taken = {os.path.realpath(path) for path in inputs if path and os.path.exists(path)}
    for flag, suffixes in (("out", results), ("plot", saving.PICTURE_SUFFIXES), ("certificate", ())):
        if (path := getattr(arguments, flag, None)) is not None:
            saving.require_destination(path, suffixes)
            if os.path.realpath(path) in taken:
                raise InputError("would overwrite another file of this command; choose another name", f"--{flag}", path)
            taken.add(os.path.realpath(path))


def _print(subject: Any, arguments: Namespace) -> None:
    if arguments.json:
        print(saving.as_json(subject.to_dict()))
    else:
        terminal.show(subject)


def _finish(result: Result, arguments: Namespace) -> int:
    """Print first, so that a file that cannot be written does not cost the answer."""
    try:
        _print(result, arguments)
    finally:
        if arguments.out:
            result.save(arguments.out)
        if arguments.plot:
            result.plot(arguments.plot)
        is_complete = not arguments.certificate or _certified(result, arguments.certificate)
    return _EXIT[result.status if is_complete else "unverified"]


def _certified(result: Result, path: str) -> bool:
    from ..certificate import certify

    if result.status == "unverified":
        print("freebound: no certificate was written, since nothing was proved", file=sys.stderr)
        return False
    try:
        certify(result, path)
    except InputError:
        raise
    except FreeboundError as refusal:
        print(f"freebound: {refusal}", file=sys.stderr)
        return False
    return True


def solve(arguments: Namespace) -> int:
    _require_destinations(arguments)
    program = Program(_model(arguments), arguments.scheme)
    options = {name: getattr(arguments, name) for name in (*_SOLVE_OPTIONS, "all")}
    with terminal.progress_bar() as progress:
        result = program.solve(arguments.n, progress=progress, **options)
    return _finish(result, arguments)


def verify(arguments: Namespace) -> int:
    _require_destinations(arguments)
    program = Program(_model(arguments), arguments.scheme)
    return _finish(program.verify(arguments.point, arguments.radius, n=arguments.n, method=arguments.method), arguments)


def check(arguments: Namespace) -> int:
    report = Program(_model(arguments), arguments.scheme).check(arguments.n)
    _print(report, arguments)
    return 0 if report.guaranteed else 1


def emit(arguments: Namespace) -> int:
    _require_destinations(arguments, (".py",))
    source = Program(_model(arguments).with_size(arguments.n), arguments.scheme).source
    if arguments.out:
        files.write_text(arguments.out, source)
    else:
        sys.stdout.buffer.write(source.encode())
    return 0


def sweep(arguments: Namespace) -> int:
    from .. import sweeping

    _require_destinations(arguments)
    program = Program(_model(arguments), arguments.scheme)
    vary = _assignments(arguments.vary, "--vary")
    options = {name: getattr(arguments, name) for name in (*_SOLVE_OPTIONS, "n", "jobs", "scheduler", "out")}
    with terminal.progress_bar() as progress:
        outcome = sweeping.sweep(program, vary, progress=progress, **options)
    if arguments.json:
        _print(outcome, arguments)
    else:
        terminal.show_rows(outcome._rows())
    if arguments.plot:
        outcome.plot(arguments.plot)
    return int(any(row["status"] == "unverified" for row in outcome.results))


def recheck(arguments: Namespace) -> int:
    from ..certificate import recheck as rechecked

    result = rechecked(arguments.certificate)
    _print(result, arguments)
    return _EXIT[result.status]


def models(arguments: Namespace) -> int:
    texts = {name: path.read_text(encoding="utf-8") for name, path in loading.bundled().items()}
    if arguments.name is None:
        summaries = {name: text.partition("\n")[0].lstrip("# ") for name, text in texts.items()}
        if arguments.json:
            print(saving.as_json({"models": summaries}))
        else:
            terminal.show_rows(list(summaries.items()))
    elif arguments.name in texts:
        text = texts[arguments.name]
        print(saving.as_json({"model": text}) if arguments.json else text.rstrip("\n"))
    else:
        raise InputError(f"there is no bundled model '{arguments.name}'{suggestion(arguments.name, texts)}")
    return 0
