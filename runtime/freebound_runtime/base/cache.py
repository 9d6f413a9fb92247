"""Where emitted modules and their machine code are kept between runs."""

import os
from pathlib import Path


def directory() -> Path | None:
    """FREEBOUND_CACHE, or `freebound` in the user's cache folder; None when it cannot be written."""
    try:
        chosen = os.environ.get("FREEBOUND_CACHE")
        folder = Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "freebound")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK | os.X_OK) else None
