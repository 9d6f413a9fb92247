"""Libraries that are slow to import, and of interest only if the caller already uses them."""

import importlib
import sys
from types import ModuleType


def if_imported(name: str) -> ModuleType | None:
    """The module, if its import has begun. This waits for another thread that is still in the middle of it."""
    return importlib.import_module(name) if sys.modules.get(name) else None
