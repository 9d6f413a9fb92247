"""Standard output holds the answer alone. Everything else goes to standard error."""

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Iterator
from typing import TextIO

_OUTPUT, _ERROR = 1, 2


def prepare() -> None:
    """Fill in for a stream that is closed, and let no character be an error."""
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:
            setattr(sys, name, io.TextIOWrapper(io.FileIO(os.devnull, "w"), errors="backslashreplace"))
        elif hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def complain(message: str) -> None:
    with contextlib.suppress(OSError):
        print(f"freebound: {message}", file=sys.stderr)


def internal_error(error: Exception) -> str:
    return f"an internal error ({type(error).__name__}: {error}); FREEBOUND_DEBUG=1 shows where"


def discard_output() -> None:
    """After a failed write, so that Python does not try it again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), _OUTPUT)


@contextlib.contextmanager
def libraries_kept_off_output() -> Iterator[None]:
    """Divert what compiled libraries print. SuperLU, for one, announces there that memory has run out."""
    sys.stdout.flush()
    with contextlib.ExitStack() as undo:
        with contextlib.suppress(OSError):
            output = os.dup(_OUTPUT)
            undo.callback(os.close, output)
            undo.callback(os.dup2, output, _OUTPUT)
            undo.callback(_flush_c_streams)
            os.dup2(_ERROR, _OUTPUT)
        yield


@contextlib.contextmanager
def without_dask_logs() -> Iterator[None]:
    """Dask logs a traceback for each message that a lost scheduler does not take. The rows say what happened."""
    import logging

    before = logging.root.manager.disable
    logging.disable(before if os.environ.get("FREEBOUND_DEBUG") else logging.ERROR)
    try:
        yield
    finally:
        logging.disable(before)


@contextlib.contextmanager
def as_complaints(*kinds: type[Warning]) -> Iterator[None]:
    """Warnings of these kinds are said at once, as one line each."""
    usual = warnings.showwarning

    def show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if issubclass(category, kinds):
            complain(str(message))
        else:
            usual(message, category, filename, lineno, file, line)

    with warnings.catch_warnings():
        for kind in kinds:
            warnings.simplefilter("always", kind)
        warnings.showwarning = show
        yield


def _flush_c_streams() -> None:
    if os.name == "posix":
        import ctypes

        ctypes.CDLL(None).fflush(None)
