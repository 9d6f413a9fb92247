"""Matrix Market files. scipy's reader would round the decimals, which here mean themselves."""

import re

import numpy as np

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened
from freebound_runtime.problems.finite.data import Stored

from .arrays import from_triples, require_shape
from .words import Words

_BANNER = re.compile(
    r"%+matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)\s+(general|symmetric|skew-symmetric)"
)


def has_banner(text: str) -> bool:
    return text[:1000].lstrip().lower().startswith(("%%matrixmarket", "%matrixmarket"))


def read(text: str) -> Stored:
    first = text.lstrip().partition("\n")[0].strip()
    banner = _BANNER.fullmatch(first.lower())
    if not banner:
        example = "%%MatrixMarket matrix coordinate real general"
        raise InputError(f"must open with the banner of a real matrix, such as `{example}`, not `{shortened(first)}`")
    layout, field, symmetry = banner.groups()
    words = Words(re.sub(r"%.*", "", text))
    shape = words.whole("the number of rows"), words.whole("the number of columns")
    require_shape(shape)
    if symmetry != "general" and shape[0] != shape[1]:
        raise InputError(f"is {symmetry}, but has {shape[0]} rows and {shape[1]} columns")
    if layout == "array":
        stored = _array(words, shape, symmetry)
    else:
        stored = from_triples(shape, _coordinates(words, shape, symmetry, field == "pattern"))
    if words.left:
        raise words.mistake("the entries that the header announces end here, but more follow")
    return stored


def _mirrored(text: str, symmetry: str) -> str:
    return text if symmetry == "symmetric" else text[1:] if text[0] == "-" else "-" + text.lstrip("+")


def _array(words: Words, shape: tuple[int, int], symmetry: str) -> Stored:
    """Column by column; with a symmetry, only the lower triangle."""
    if symmetry == "general":
        values = np.array(words.numerals(shape[0] * shape[1], "the matrix"), object)
        return Stored(shape, values.reshape(shape[::-1]).T.ravel())
    skipped = int(symmetry != "symmetric")
    texts = words.numerals(shape[0] * (shape[0] + 1 - 2 * skipped) // 2, "the matrix")
    values, (columns, rows) = np.full(shape, "0", object), np.triu_indices(shape[0], skipped)
    values[columns, rows] = [_mirrored(text, symmetry) for text in texts]
    values[rows, columns] = texts
    return Stored(shape, values.ravel())


def _coordinates(words: Words, shape: tuple[int, int], symmetry: str, pattern: bool) -> list[tuple[int, int, str]]:
    triples, seen = [], set()
    for _ in range(words.whole("the number of entries")):
        row, column = words.whole("a row"), words.whole("a column")
        if not (1 <= row <= shape[0] and 1 <= column <= shape[1]):
            raise words.mistake(f"({row}, {column}) lies outside the {shape[0]} × {shape[1]} matrix; count from 1")
        text = "1" if pattern else words.numeral("the matrix")
        triples.append((row - 1, column - 1, text))
        if symmetry == "skew-symmetric" and row == column and float(text):
            raise words.mistake("a skew-symmetric matrix has zeros on its diagonal")
        if symmetry != "general" and row != column:
            if (column, row) in seen:
                raise words.mistake(f"a {symmetry} file lists one triangle, but ({column}, {row}) is given too")
            seen.add((row, column))
            triples.append((column - 1, row - 1, _mirrored(text, symmetry)))
    return triples
