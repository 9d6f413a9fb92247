"""Runs a straight-line kernel at every node of a block: on slices of numpy arrays, or in a compiled loop.

A kernel is called as kernel(place, *arguments), where `place` holds the node's indices as doubles. An array argument,
or an Interval of arrays, arrives as its value at the node, and one wrapped in `Near` as the tuple of its values on the
stencil. Tuples are mapped entry by entry, and anything else is passed as it is.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..interval import Interval
from .rows import Rows, stencil_offsets

Block = tuple[slice, ...]
_CHUNK = 12_000  # nodes at a time, so that numpy's temporaries stay in the cache


class Near(NamedTuple):
    field: Any


class Kernel(NamedTuple):
    """A function, and the rows that it takes as its first argument, if any."""

    function: Callable[..., Any]
    rows: Rows | None = None

    def __call__(self, place: Any, *arguments: Any) -> tuple[Any, ...]:
        """The function's results, with each interval as its two ends."""
        results = self.function(place, *arguments) if self.rows is None else self.function(self.rows, place, *arguments)
        ends = (
            (x.lo, x.hi) if isinstance(x, Interval) else (x,)
            for x in (results if type(results) is tuple else [results])
        )
        return tuple(end for pair in ends for end in pair)


class _Part(NamedTuple):
    here: Block
    near: list[Block | None]
    place: tuple[Any, ...]


def run(kernel: Kernel, block: Block, arguments: Sequence[Any], outputs: Sequence[Any], compiled: bool) -> None:
    """Write the kernel's results to `outputs`, which have the grid's shape."""
    shape = outputs[0].shape
    if compiled:
        from . import machine

        machine.run(kernel, block, shape, arguments, outputs)
        return
    for part in _parts(tuple((side.start, side.stop, side.step or 1) for side in block), shape):
        results = kernel(part.place, *[_gathered(argument, part) for argument in arguments])
        for output, result in zip(outputs, results, strict=True):
            output[part.here] = result


def _parts(ranges: tuple[tuple[int, int, int], ...], shape: tuple[int, ...]) -> Iterator[_Part]:
    (start, stop, step), *others = ranges
    lines = step * max(1, _CHUNK // math.prod(max(b - a, 1) for a, b, _ in others))
    for first in range(start, stop, lines):
        yield _part(((first, min(first + lines, stop), step), *others), shape)


@functools.lru_cache(maxsize=64)
def _part(ranges: tuple[tuple[int, int, int], ...], shape: tuple[int, ...]) -> _Part:
    def shifted(offset: tuple[int, ...]) -> Block | None:
        sides = tuple(slice(a + k, b + k, step) for (a, b, step), k in zip(ranges, offset, strict=True))
        return (
            sides
            if all(side.start >= 0 and side.stop <= size for side, size in zip(sides, shape, strict=True))
            else None
        )

    place = np.ix_(*(np.arange(*side) for side in ranges))
    near = [shifted(offset) for offset in stencil_offsets(len(shape))]
    return _Part(tuple(slice(*side) for side in ranges), near, tuple(axis.astype(float) for axis in place))


def _gathered(argument: Any, part: _Part) -> Any:
    kind = type(argument)
    if kind is Near:
        return [None if block is None else argument.field[block] for block in part.near]
    if kind is np.ndarray or (kind is Interval and type(argument.lo) is not float):
        return argument[part.here]
    return tuple(_gathered(entry, part) for entry in argument) if kind is tuple else argument
