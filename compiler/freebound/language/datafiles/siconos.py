"""The LCP and relay files of the Siconos library.

Both hold n, then M, dense or in blocks and column by column, then q. A relay file goes on with n lower and n upper
bounds. Line breaks mean nothing, and a remark may end the file.
"""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened
from freebound_runtime.problems.stored import Stored

from .arrays import from_triples, require_shape
from .words import Words

_DENSE, _BLOCKS = 0, 1
_OTHER_KINDS = "; of Siconos's files, only LCPs and relay problems are read, not mixed or friction problems"
_BOUND_WORD = re.compile(r"\b(?:[lu]b|lower|upper|bounds?)\b", re.IGNORECASE)
_NUMBER = re.compile(r"[0-9.]*[0-9](?:[eEdD][+-]?[0-9]+)?|\binf(?:inity)?\b", re.IGNORECASE)
_COMMENT = re.compile(r"(?:[#%!]|//).*")


def has_header(text: str) -> bool:
    """Whether it opens with n, a storage kind, n and n, with n on a line of its own."""
    words = text[:1000].split()[:4]
    alone = len(text[:1000].strip().partition("\n")[0].split()) == 1
    return alone and len(words) == 4 and all(map(str.isdigit, words)) and words[0] == words[2] == words[3]


def read(text: str) -> dict[str, Stored]:
    """M and q, and for a relay problem `lower` and `upper`."""
    words = Words(text)
    size, storage = words.whole("the number of unknowns"), words.whole("the kind of storage")
    if not size or storage not in (_DENSE, _BLOCKS):
        cause = f"the storage kind {storage} is not supported, only 0 (dense) and 1 (blocks)"
        raise InputError((cause if size else "opens with 0 unknowns") + _OTHER_KINDS)
    require_shape((size,))
    for what in ["rows", "columns"] * (2 if storage == _DENSE else 1):
        if (count := words.whole(f"the number of {what}")) != size:
            raise words.mistake(f"the matrix has {count} {what}, but the problem has {size} unknowns{_OTHER_KINDS}")

    def vector(what: str) -> Stored:
        return Stored((size,), np.array(words.numerals(size, what), object))

    arrays = {"M": _dense(words, size) if storage == _DENSE else _in_blocks(words, size), "q": vector("q")}
    following = words.numerals_ahead()
    if following == 2 * size:
        arrays |= {"lower": vector("the lower bounds"), "upper": vector("the upper bounds")}
    elif following and not _opens_a_sentence(words.rest(), following):
        counts = f"{following:,} more number{'s follow' if following > 1 else ' follows'} q"
        raise words.mistake(f"{counts}, but an LCP has none and a relay problem {2 * size:,} bounds{_OTHER_KINDS}")
    _require_remark(words.rest(), size)
    return arrays


def _opens_a_sentence(rest: str, numbers: int) -> bool:
    """Whether the text is a remark such as "2009 edition", on a line of its own."""
    return numbers == 1 and bool(re.match(r"[ \t]*\n\s*\S+[ \t]+[^\W\d_]{2}", rest))


def _require_remark(remark: str, size: int) -> None:
    """Siconos reads no further, but numbers that look like bounds were hardly meant as a remark."""
    lines = [line for line in _COMMENT.sub("", remark).split("\n") if line.strip()]
    bare = [line for line in lines if not re.search(r"[^\W\d_]", _NUMBER.sub("", _BOUND_WORD.sub("", line)))]
    numeric = [line for line in bare if _NUMBER.search(line)]
    count = sum(len(_NUMBER.findall(line)) for line in numeric)
    if numeric and (numeric[0] == lines[0] or count == 2 * size or _BOUND_WORD.search(remark)):
        advice = "put a relay problem's bounds right after q, with blanks between them, or a # before a remark"
        raise InputError(f"the numbers {shortened(numeric[0].strip())!r} near the end would not be read; {advice}")


def _dense(words: Words, size: int) -> Stored:
    by_columns = np.array(words.numerals(size * size, "M"), object)
    return Stored((size, size), by_columns.reshape(size, size).T.ravel())


@dataclass(frozen=True)
class _BlockLayout:
    """Where the block rows and block columns begin and end, and each stored block's row and column among them."""

    row_edges: list[int]
    column_edges: list[int]
    blocks: list[tuple[int, int]]


def _in_blocks(words: Words, size: int) -> Stored:
    count = words.whole("the number of blocks")
    if not count:
        _skip_empty_layout(words, size)
        return from_triples((size, size), [])
    layout = _layout(words, size, count)
    triples = []
    for block, (block_row, block_column) in enumerate(layout.blocks):
        if words.whole("a block's number") != block:
            raise words.mistake(f"expected the block number {block}")
        rows = range(layout.row_edges[block_row], layout.row_edges[block_row + 1])
        columns = range(layout.column_edges[block_column], layout.column_edges[block_column + 1])
        values = words.numerals(len(rows) * len(columns), f"block {block}")
        triples += [(rows[k % len(rows)], columns[k // len(rows)], text) for k, text in enumerate(values)]
    return from_triples((size, size), triples)


def _skip_empty_layout(words: Words, size: int) -> None:
    """With no blocks, Siconos writes no layout, and q follows at once. Other writers keep the layout."""
    vectors = (size, 3 * size)
    start, fits_without = words.position, words.numerals_ahead() in vectors
    try:
        _layout(words, size, 0)
        fits_with = words.numerals_ahead() in vectors
    except InputError:
        fits_with = False
    if fits_with and fits_without:
        raise InputError("has no blocks, and what follows may be q or a list of blocks; store the matrix as dense")
    if not fits_with:
        words.position = start


def _layout(words: Words, size: int, count: int) -> _BlockLayout:
    def wholes(length: int, what: str) -> list[int]:
        return [words.whole(what) for _ in range(length)]

    block_rows, block_columns = wholes(2, "a count of blocks")
    row_edges = [0, *wholes(block_rows, "the end of a block")]
    column_edges = [0, *wholes(block_columns, "the end of a block")]
    pointers, columns = (wholes(length, "a block's place") for length in wholes(2, "the length of a list of blocks"))
    ordered = all(edges == sorted(edges) for edges in (row_edges, column_edges, pointers))
    if not (ordered and row_edges[-1] == column_edges[-1] == size):
        raise InputError(f"the blocks' sizes do not add up to the {size} unknowns")
    listed = len(columns) == count and pointers[:1] == [0] and pointers[-1] == count
    if not (listed and len(pointers) <= len(row_edges) and all(column < block_columns for column in columns)):
        raise InputError("the list of blocks does not fit the numbers of blocks, block rows and block columns")
    spans = enumerate(itertools.pairwise(pointers))
    blocks = [(row, column) for row, (first, stop) in spans for column in columns[first:stop]]
    if len(set(blocks)) < len(blocks):
        raise InputError("two blocks lie at the same place")
    return _BlockLayout(row_edges, column_edges, blocks)
