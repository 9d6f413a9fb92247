"""A command's outputs. None may replace an input or another output, and one that fails costs no other."""

import os
import sys
import traceback
from argparse import Namespace
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from freebound_runtime.base import files
from freebound_runtime.base.errors import FreeboundError, InputError
from freebound_runtime.results import saving

from . import exit_status, streams

Writer = tuple[str | None, Callable[[str], object]]  # a path if the file is wanted, and what writes it

_SUFFIXES = {"out": saving.RESULT_SUFFIXES, "plot": saving.PICTURE_SUFFIXES, "certificate": ()}


def require_destinations(
    arguments: Namespace, inputs: Collection[str], suffixes: Mapping[str, Sequence[str]] = _SUFFIXES
) -> None:
    """Refuse a bad name before any work is done."""
    earlier: dict[str, str] = {}
    for flag, allowed in suffixes.items():
        if (path := getattr(arguments, flag, None)) is None:
            continue
        try:
            saving.require_destination(path, allowed, inputs)
        except InputError as error:
            raise InputError(error.cause, f"--{flag}", error.file) from None
        for other, taken in earlier.items():
            if files.would_replace(path, taken):
                raise InputError(f"would overwrite the file of --{other}; choose another name", f"--{flag}", path)
        earlier[flag] = path


def delivered(show: Callable[[], object], writers: Iterable[Writer] = ()) -> int:
    """Print the answer, then write each file that has a path. Returns the worst exit status, or 0 if all went well."""
    statuses = []
    try:
        statuses.append(_printed(show))
    finally:
        statuses += [_written(path, write) for path, write in writers if path is not None]
    return max(statuses)


def _printed(show: Callable[[], object]) -> int:
    try:
        show()
        sys.stdout.flush()
    except OSError as error:
        streams.discard_output()
        if isinstance(error, BrokenPipeError):
            return exit_status.UNDECIDED
        streams.complain(f"standard output cannot be written: {error.strerror or error}")
        return exit_status.BAD_INPUT
    return exit_status.PROVED


def _written(path: str, write: Callable[[str], object]) -> int:
    try:
        write(path)
    except FreeboundError as error:
        streams.complain(str(error))
        return exit_status.BAD_INPUT if isinstance(error, InputError) else exit_status.UNDECIDED
    except Exception as error:
        if os.environ.get("FREEBOUND_DEBUG"):
            traceback.print_exception(error)
        streams.complain(f"{path} was not written, after {streams.internal_error(error)}")
        return exit_status.UNDECIDED
    return exit_status.PROVED
