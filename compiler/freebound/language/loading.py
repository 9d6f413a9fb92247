"""A path, a bundled model's name or a model file's text to a model."""

import importlib.resources
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from freebound_runtime.base import limits
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import suggestion

from . import toml
from .model import Model, require_keys
from .text import read_text

_BVP_KEYS = ("unknown", "domain", "equation", "boundary")
_FINITE_KEYS = ("unknowns", "functions", "size", "matrix", "q", "phi", "ends")


def bundled() -> dict[str, Path]:
    """The bundled models' files by name: from the checkout in an editable install, else from the wheel."""
    checkout = Path(__file__).resolve().parents[3]
    editable = (checkout / "compiler" / "freebound").is_dir() and (checkout / "models").is_dir()
    folder = checkout / "models" if editable else Path(str(importlib.resources.files("freebound_models") / "_")).parent
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def locate(source: str | os.PathLike[str]) -> Path:
    """The file that `source` names. A file of the user's wins over a bundled model."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a model, a path or a bundled model's name, found a {type(source).__name__}")
    if os.path.exists(source) and not os.path.isdir(source):
        return Path(source)
    names = bundled()
    if str(source) in names:
        return names[str(source)]
    if os.path.isdir(source):
        raise InputError("is a folder, not a model file", file=str(source))
    advice = suggestion(Path(source).stem, names) or "; `freebound models` lists the bundled ones"
    raise InputError(f"no such file or bundled model{advice}", file=str(source))


def load(source: str | os.PathLike[str]) -> Model:
    """Read a model file, a bundled model, or a .dat, .npz or .mat file that holds M and q."""
    path = locate(source)
    if path.suffix.lower() in (".dat", ".npz", ".mat"):
        from .finite import from_data_file

        return from_data_file(path)
    return from_text(read_text(path, limits.MODEL_BYTES), str(path))


def from_text(text: str, file: str | None = None, data: Mapping[str, Any] = {}) -> Model:
    try:
        spec = toml.loads(text)
        differential = sum(key in spec for key in _BVP_KEYS)
        finite = sum(key in spec for key in _FINITE_KEYS)
        if not differential and not finite:
            require_keys(
                spec, (*_BVP_KEYS, *_FINITE_KEYS, "lower", "upper", "start", "parameters", "definitions", "grid")
            )
            raise InputError("states no problem: give an `equation`, a `matrix`, `phi` or `functions`")
    except InputError as error:
        raise InputError(error.cause, error.key, file) from None
    if differential > finite:
        from .bvp import BVP

        return BVP._from_spec(spec, text, file)
    from .finite import from_spec

    return from_spec(spec, text, file, data)
