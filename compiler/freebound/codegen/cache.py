"""Emitted modules, kept by the hash of what they were made from, and loaded."""

import contextlib
import hashlib
import sys
import types
from collections.abc import Callable

import freebound_runtime
from freebound_runtime.base import cache, files
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.locks import ProcessLock

_LOADING = ProcessLock()


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()


def name_for(identity: str) -> str:
    return "freebound_" + _digest(freebound_runtime.version(), identity)[:32]


def source_for(identity: str, generate: Callable[[], str]) -> tuple[str, str]:
    """A module's name and text. A cached text is used only if its last line, a checksum, matches it."""
    name = name_for(identity)
    folder = cache.directory()
    if folder:
        with contextlib.suppress(OSError, UnicodeError):
            source, _, checksum = (folder / f"{name}.py").read_bytes().decode().rpartition("# sha256 ")
            if checksum == _digest(name, source) + "\n":
                return name, source
    source = generate()
    if folder:
        with contextlib.suppress(InputError):
            files.write_text(folder / f"{name}.py", f"{source}# sha256 {_digest(name, source)}\n")
    return name, source


def load(name: str, source: str) -> types.ModuleType:
    """Run the text that is in hand, not the file, which serves only numba's cache and tracebacks."""
    with _LOADING:
        if name not in sys.modules:
            folder = cache.directory()
            module = types.ModuleType(name)
            module.__file__ = str(folder / f"{name}.py") if folder else f"<{name}>"
            exec(compile(source, module.__file__, "exec"), vars(module))
            sys.modules[name] = module
        return sys.modules[name]
