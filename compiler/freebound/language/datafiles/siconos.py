"""The LCP files of the Siconos library: M, dense or in blocks and column by column, and then q."""

import itertools

import numpy as np

from freebound_runtime.base.errors import InputError
from freebound_runtime.problems.finite.data import Stored

from .arrays import from_triples, require_shape
from .words import Words


def has_header(text: str) -> bool:
    """Whether it opens with n, a storage kind, n and n, with n on a line of its own."""
    words = text[:1000].split()[:4]
    alone = len(text[:1000].strip().partition("\n")[0].split()) == 1
    return alone and len(words) == 4 and all(map(str.isdigit, words)) and words[0] == words[2] == words[3]


def read(text: str) -> dict[str, Stored]:
    """Whatever follows q is a remark."""
    words = Words(text)
    size, storage = words.whole("the number of unknowns"), words.whole("the kind of storage")
    require_shape((size,))
    if storage > 1:
        raise InputError(f"the storage kind {storage} is not supported, only 0 (dense) and 1 (blocks)")
    for what in ["rows", "columns"] * (2 - storage):
        if (count := words.whole(f"the number of {what}")) != size:
            raise words.mistake(f"the matrix has {count} {what}, but the problem has {size} unknowns")
    if storage:
        matrix = _blocks(words, size)
    else:
        by_columns = np.array(words.numerals(size * size, "M"), object)
        matrix = Stored((size, size), by_columns.reshape(size, size).T.ravel())
    return {"M": matrix, "q": Stored((size,), np.array(words.numerals(size, "q"), object))}


def _blocks(words: Words, size: int) -> Stored:
    def wholes(count: int, what: str) -> list[int]:
        return [words.whole(what) for _ in range(count)]

    stored, *counts = wholes(3, "a count of blocks")
    row_edges, column_edges = ([0, *wholes(count, "the end of a block")] for count in counts)
    pointers, columns = (wholes(count, "a block's place") for count in wholes(2, "the length of a list of blocks"))
    ordered = all(edges == sorted(edges) for edges in (row_edges, column_edges, pointers))
    if not (ordered and row_edges[-1] == column_edges[-1] == size):
        raise InputError(f"the blocks' sizes do not add up to the {size} unknowns")
    listed = len(columns) == stored and pointers[:1] == [0] and pointers[-1] == stored
    if not (listed and len(pointers) <= len(row_edges) and all(column < counts[1] for column in columns)):
        raise InputError("the list of blocks does not fit the numbers of blocks, block rows and block columns")
    triples = []
    for block_row, (first, stop) in enumerate(itertools.pairwise(pointers)):
        for block in range(first, stop):
            if words.whole("a block's number") != block:
                raise words.mistake(f"expected the block number {block}")
            rows = range(*row_edges[block_row : block_row + 2])
            across = range(*column_edges[columns[block] : columns[block] + 2])
            values = words.numerals(len(rows) * len(across), f"block {block}")
            triples += [(rows[k % len(rows)], across[k // len(rows)], text) for k, text in enumerate(values)]
    return from_triples((size, size), triples)
