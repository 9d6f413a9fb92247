"""What a data file holds, whatever its format: arrays by name, or one table."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from freebound_runtime.base import limits
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import rational, shortened, spelled
from freebound_runtime.problems.finite.data import Stored

from ...syntax.scope import described
from ..text import read_bytes, read_text
from . import binary, matrix_market, siconos, tables
from .arrays import from_array, require_shape
from .numerals import numeral

_BINARY = {b"\x93NUMPY": binary.read_npy, b"PK\x03\x04": binary.read_npz, b"MATLAB": binary.read_mat}
_SUFFIXES = {".npy": binary.read_npy, ".npz": binary.read_npz, ".mat": binary.read_mat}


def contents(path: Path, problem: bool = False) -> dict[str, Any] | tables.Sheet:
    """The first bytes tell the format, and the suffix only where they do not. `problem` expects both M and q."""
    suffix, content = path.suffix.lower(), read_bytes(path, limits.DATA_BYTES)
    readers = [read for mark, read in _BINARY.items() if content.startswith(mark)]
    if readers or suffix in _SUFFIXES:
        return (readers[0] if readers else _SUFFIXES[suffix])(content)
    text = read_text(path, limits.DATA_BYTES)
    if not text.strip():
        raise InputError("holds no numbers")
    if suffix == ".mtx" or matrix_market.has_banner(text):
        return {"": matrix_market.read(text)}
    if suffix == ".json" or text[:1000].lstrip().startswith("{"):
        return _json(text)
    return siconos.read(text) if problem or (suffix == ".dat" and siconos.has_header(text)) else tables.read(text)


def _json(text: str) -> dict[str, Any]:
    try:
        value = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {shortened(str(error), 100)}") from None
    return value if isinstance(value, dict) else {"": value}


def as_stored(value: Any) -> Stored:
    """One of the arrays that `contents` gives; from JSON, a numeral or lists of them."""
    if isinstance(value, Stored):
        return value
    if hasattr(value, "shape"):
        return from_array(value)
    shape: list[int] = []
    flat = [value]
    while flat and all(isinstance(row, list) for row in flat):
        if len(set(map(len, flat))) > 1:
            raise InputError("its rows differ in length")
        shape, flat = [*shape, len(flat[0])], [entry for row in flat for entry in row]
        require_shape(tuple(shape))
    return Stored(tuple(shape), np.array([_text(entry, k) for k, entry in enumerate(flat, 1)], object))


def _text(entry: Any, count: int) -> str:
    if isinstance(entry, str) and re.fullmatch(r"-?\d+/\d+", entry):
        return spelled(rational(entry))
    if isinstance(entry, str) and (text := numeral(entry.strip())):
        return text
    raise InputError(f"entry {count} is {'null' if entry is None else described(entry)}, not a number")
