"""Matrix Market files (Boisvert, Pozo and Remington, 1996). scipy's reader would round the decimals.

A file has a banner, a line with the sizes, and then one entry on each line. A comment begins with %.
"""

import re

import numpy as np

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import decimal, shortened
from freebound_runtime.problems.stored import Stored

from .arrays import from_triples, require_shape
from .words import Words

_UNSIGNED = "unsigned-integer"  # scipy's addition to the format
_BANNER = re.compile(
    rf"%+matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|{_UNSIGNED}|pattern)"
    r"\s+(general|symmetric|hermitian|skew-symmetric)"
)
_NOT_FINITE = ("inf", "-inf", "nan")


def has_banner(text: str) -> bool:
    return text[:1000].lstrip().lower().startswith(("%%matrixmarket", "%matrixmarket"))


def read(text: str) -> Stored:
    layout, field, symmetry = _banner(text.lstrip().partition("\n")[0].strip())
    body = re.sub(r"%.*", "", text)
    (size_line, size_count), *entry_lines = _word_counts(body) or [(1, 0)]
    sizes = "rows and columns" if layout == "array" else "rows, columns and entries"
    if size_count != (2 if layout == "array" else 3):
        raise InputError(f"line {size_line}: expected the numbers of {sizes}, and nothing else, on one line")
    words = Words(body)
    shape = words.whole("the number of rows"), words.whole("the number of columns")
    require_shape(shape)
    if symmetry != "general" and shape[0] != shape[1]:
        raise InputError(f"is {symmetry}, but has {shape[0]} rows and {shape[1]} columns")
    if layout == "array":
        stored = _array(words, shape, field, symmetry)
        if not _is_the_same_by_rows(stored, symmetry):
            _require_lines(entry_lines, 1, "one value, and the values run down the columns")
    elif field == "pattern":
        _require_lines(entry_lines, 2, "a row and a column, since the banner says `pattern`")
        stored = from_triples(shape, _coordinates(words, shape, field, symmetry))
    else:
        _require_lines(entry_lines, 3, "a row, a column and a value")
        stored = from_triples(shape, _coordinates(words, shape, field, symmetry))
    if words.left:
        raise words.mistake("the entries that the header announces end here, but more follow")
    return stored


def _banner(line: str) -> tuple[str, str, str]:
    """The layout, the field and the symmetry. A real hermitian matrix is symmetric."""
    banner = _BANNER.fullmatch(line.lower())
    if not banner:
        example = "%%MatrixMarket matrix coordinate real general"
        raise InputError(f"must open with the banner of a real matrix, such as `{example}`, not `{shortened(line)}`")
    layout, field, symmetry = banner.groups()
    if field == "pattern" and layout == "array":
        raise InputError("its banner joins `array` and `pattern`, but a pattern lists coordinates")
    if field in ("pattern", _UNSIGNED) and symmetry == "skew-symmetric":
        raise InputError(f"its banner joins `{field}` and `skew-symmetric`, which needs negative entries")
    return layout, field, "symmetric" if symmetry == "hermitian" else symmetry


def _word_counts(body: str) -> list[tuple[int, int]]:
    """The number of each line that is not blank, and how many words it has."""
    return [(number, count) for number, line in enumerate(body.split("\n"), 1) if (count := len(line.split()))]


def _require_lines(lines: list[tuple[int, int]], wanted: int, content: str) -> None:
    for number, count in lines:
        if count != wanted:
            raise InputError(f"line {number} has {count} number{'s' * (count > 1)}, but each line holds {content}")


def _is_the_same_by_rows(stored: Stored, symmetry: str) -> bool:
    """Whether a writer who took the lines for rows meant the same matrix. Then the line breaks do not matter."""
    if 1 in stored.shape:
        return True
    cells = stored.values.reshape(stored.shape)
    return symmetry == "general" and np.array_equal(cells, cells.T)


def _value(words: Words, field: str) -> str:
    if field == "pattern":
        return "1"
    text = words.numeral("the matrix")
    if field in ("integer", _UNSIGNED) and not text.isdigit():
        whole = text not in _NOT_FINITE and decimal(text).denominator == 1
        if not whole or (field == _UNSIGNED and decimal(text) < 0):
            raise words.mistake(f"{shortened(text)} does not fit the banner's `{field}`; write `real` there")
    return text


def _mirrored(text: str, symmetry: str) -> str:
    return text if symmetry == "symmetric" else text[1:] if text[0] == "-" else "-" + text.lstrip("+")


def _array(words: Words, shape: tuple[int, int], field: str, symmetry: str) -> Stored:
    """Column by column; with a symmetry, only the lower triangle, and if it is skew, not the diagonal."""
    skipped = int(symmetry == "skew-symmetric")
    count = shape[0] * shape[1] if symmetry == "general" else shape[0] * (shape[0] + 1 - 2 * skipped) // 2
    if count > words.left:
        raise InputError(f"ends too soon: the matrix needs {count:,} numbers, and only {words.left:,} are left")
    texts = [_value(words, field) for _ in range(count)]
    if symmetry == "general":
        return Stored(shape, np.array(texts, object).reshape(shape[::-1]).T.ravel())
    values, (columns, rows) = np.full(shape, "0", object), np.triu_indices(shape[0], skipped)
    values[columns, rows] = [_mirrored(text, symmetry) for text in texts]
    values[rows, columns] = texts
    return Stored(shape, values.ravel())


def _coordinates(words: Words, shape: tuple[int, int], field: str, symmetry: str) -> list[tuple[int, int, str]]:
    triples, seen = [], set()
    for _ in range(words.whole("the number of entries")):
        row, column = words.whole("a row"), words.whole("a column")
        if not (1 <= row <= shape[0] and 1 <= column <= shape[1]):
            raise words.mistake(f"({row}, {column}) lies outside the {shape[0]} × {shape[1]} matrix; count from 1")
        text = _value(words, field)
        triples.append((row - 1, column - 1, text))
        if symmetry == "skew-symmetric" and row == column and (text in _NOT_FINITE or decimal(text)):
            raise words.mistake("a skew-symmetric matrix has zeros on its diagonal")
        if symmetry != "general" and row != column:
            if (column, row) in seen:
                raise words.mistake(f"a {symmetry} file lists one triangle, but ({column}, {row}) is given too")
            seen.add((row, column))
            triples.append((column - 1, row - 1, _mirrored(text, symmetry)))
    return triples
