"""A .dat, .npz or .mat file that is a whole model: M and q, and perhaps bounds and a start.

Anything else in it may be a bound or a constraint under a name that is not known here. So it is refused, unless its
name or its content shows that it is only a note on the problem.
"""

import math
import re
from pathlib import Path

import numpy as np

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened
from freebound_runtime.problems.stored import Stored

from .archive import Archive
from .arrays import dense
from .choosing import USUAL_NAMES, are_equal, array, named_like, within
from .contents import as_stored, contents
from .numerals import numeral
from .tables import Sheet

_KEYS = [key for key in USUAL_NAMES if key != "point"]
_SIZES = ("n", "m", "size", "dim", "dimension", "shape")
_ANSWER = r"(?:[xzw]_?)?(?:sol|solution|star|true|exact|ref|reference|opt|expected|answer)(?:_?[xzw])?|[xzw]"
_NOTE = (
    r"names?|labels?|title|notes?|comments?|description|readme|source|author|date|created|licen[cs]e|id|info"
    r"|meta(?:data)?|(?:format_?)?version|seed|tol(?:erance)?|(?:max_?)?iter(?:ation)?s?|time|residual|status"
    r"|cond(?:ition)?|rank|nnz|density|sparsity|kappa|cond(?:ition)?_?n(?:o|um|umber)|norm|det(?:erminant)?"
    r"|eigs?|eig(?:en)?_?val(?:ue)?s|spectrum|singular_?values"
    r"|(?:is_?)?(?:sym(?:metric)?|spd|psd|(?:positive_?)?definite|sparse|dense|solvable|feasible|[mph]_?matrix)"
)
_HARMLESS = re.compile(f"{_ANSWER}|{_NOTE}", re.IGNORECASE)
_PART_OF_A_MODEL = re.compile(
    r"[xz]?_?(?:[lu]b?|lo|low|hi|high|up|min|max)_?[xz]?|.*(?:bound|lower|upper|obstacle|constraint).*"
    r"|q|f|phi|functions?|ends",
    re.IGNORECASE,
)


def read_problem(path: Path) -> dict[str, Stored]:
    """The file's arrays by the keys of a model."""
    with within(path):
        archive = contents(path, problem=True)
        assert not isinstance(archive, Sheet)
        names = [*archive.arrays, *archive.texts, *archive.unreadable]
        if not (named_like(names, "matrix") and named_like(names, "q")):
            held = shortened(", ".join(names), 200) or "one unnamed array"
            raise InputError(f"must hold arrays named M and q, but holds {held}; a model file can name others")
        data = {key: array(archive, key) for key in _KEYS if named_like(names, key)}
        size = math.prod(data["q"].shape)
        read = {name for key in _KEYS for name in named_like(names, key)}
        if "M" in names:
            read.discard("m")
        read |= {name for name in archive.arrays.keys() - read if _repeats(archive, name, data["matrix"])}
        if unread := [name for name in names if name not in read and not _is_a_note(archive, name, size)]:
            advice = "name bounds lower and upper, or write a model file that says which arrays to read"
            listed = shortened(", ".join(unread), 200)
            raise InputError(f"holds {listed}, which would not be read, and may be a bound or other data; {advice}")
        return {key: stored if key == "matrix" else _spread(stored, size) for key, stored in data.items()}


def _repeats(archive: Archive, name: str, matrix: Stored) -> bool:
    """Whether it is the matrix once more. One of a single entry could just as well be a bound."""
    try:
        other = as_stored(archive.arrays[name])
        return len(other.shape) == 2 and other.shape == matrix.shape != (1, 1) and are_equal(other, matrix)
    except InputError:
        return False


def _is_a_note(archive: Archive, name: str, size: int) -> bool:
    """Whether it is a known answer, a record of the file or the matrix, the size once more, prose, or empty."""
    if _HARMLESS.fullmatch(name):
        return True
    if name in archive.unreadable:
        return False
    value = np.asarray(archive.texts.get(name, archive.arrays.get(name)))
    if value.dtype.kind in "US":
        texts = [text.decode("latin-1") if isinstance(text, bytes) else text for text in value.ravel().tolist()]
        return not _PART_OF_A_MODEL.fullmatch(name) and not any(numeral(text.strip()) for text in texts)
    return not value.size or (name.lower() in _SIZES and value.dtype.kind in "iuf" and bool((value == size).all()))


def _spread(stored: Stored, size: int) -> Stored:
    """A single number, which MATLAB stores as a matrix, for every unknown."""
    return Stored((size,), np.repeat(dense(stored).values, size)) if stored.shape in ((), (1, 1)) else stored
