"""Output files, written whole or not at all, and never over an input."""

import contextlib
import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from .errors import InputError


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of `path` once the block ends without an error."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(6)}.tmp")
    try:
        if _is_stream(path):
            with open(path, "wb") as stream:
                yield stream
            return
        with draft.open("xb") as stream:
            yield stream
        if target.exists():
            draft.chmod(target.stat().st_mode & 0o777)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", file=str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def located(*paths: str | os.PathLike[str]) -> frozenset[str]:
    """Names of these files that stay true when the working folder changes."""
    return frozenset(os.path.realpath(path) for path in paths if "\0" not in os.fspath(path))


def would_replace(path: str | os.PathLike[str], other: str | os.PathLike[str]) -> bool:
    """Whether two names lead to one file, by any link. A device or a pipe is written to, and never replaced."""
    if _is_stream(path):
        return False
    try:
        return os.path.samefile(path, other)
    except OSError:
        return os.path.normcase(os.path.realpath(path)) == os.path.normcase(os.path.realpath(other))


def require_no_input(path: str | os.PathLike[str], inputs: Iterable[str]) -> None:
    for source in inputs:
        if would_replace(path, source):
            raise InputError(f"would overwrite the input {source}; choose another name", file=str(path))


def _is_stream(path: str | os.PathLike[str]) -> bool:
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return stat.S_ISCHR(mode) or stat.S_ISFIFO(mode)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode())
