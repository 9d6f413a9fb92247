"""The `freebound` command."""

import gc
import os
import sys
from collections.abc import Sequence

from freebound_runtime.base.errors import FreeboundError

from .arguments import parser

BAD_INPUT, INTERRUPTED = 2, 130


def script() -> int:
    """`main` in a process of its own, where it need not search the objects of its imports for garbage."""
    gc.set_threshold(200_000)
    try:
        return main()
    finally:
        gc.freeze()


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = parser().parse_args(argv)
        from . import commands

        status: int = getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
    except FreeboundError as error:
        print(f"freebound: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("freebound: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if os.environ.get("FREEBOUND_DEBUG"):
            raise
        cause = f"{type(error).__name__}: {error}"
        print(
            f"freebound: nothing was proved, after an internal error ({cause}); FREEBOUND_DEBUG=1 shows where",
            file=sys.stderr,
        )
        return 1
    return status
