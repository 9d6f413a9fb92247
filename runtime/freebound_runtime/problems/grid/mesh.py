"""One grid of one model at given parameters: its nodes, constants, tabulated data, obstacles and given values."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

from freebound_runtime.base.arrays import Array, read_only
from freebound_runtime.base.errors import InputError, NeedsCompiling
from freebound_runtime.interval import Exact, Interval, as_exact, mid
from freebound_runtime.interval.quantity import MixedFormula, Quantity
from freebound_runtime.problems.constants import NamedConstants, converted
from freebound_runtime.problems.parameters import Parameters
from freebound_runtime.problems.subject import Subject

from . import steps
from .code import GridCode
from .fields import tabulate
from .mapping import Block, Kernel, Patch
from .rows import Rows
from .stencils import Variables, stencil_offsets, variables_at

FREE, ON_LOWER, ON_UPPER, GIVEN = 0, -1, 1, 2
States = NDArray[np.int8]
Mask = NDArray[np.bool_]
Node = tuple[int, ...]
COMPILED_FROM = 100_000  # nodes; below this, loading numba costs more than it saves


@dataclass(frozen=True, eq=False)
class Mesh:
    """The discrete problem. Nothing in it can be changed, so solvers and proofs may share it.

    Arrays have a value for every node. A constant obstacle is a scalar, and a missing one is infinite.
    """

    code: GridCode
    sizes: tuple[int, ...]
    parameters: Parameters
    compiling: bool | None = None  # whether kernels run as machine code; None leaves it to the size
    sharp: bool = False  # whether all data are tabulated in rationals

    def __post_init__(self) -> None:
        for axis, width in zip(self.code.axes, self.widths, strict=True):
            if not (width.defined and width.lo > 0):
                raise InputError("with these parameters, the ends are not defined and increasing", f"domain.{axis}")
        _ = self.subject, self.ranges, self.exact  # now, before anyone can change `parameters`
        for name, zero, text, key in self.code.presumed:
            value: Exact = getattr(self.exact, name)
            if zero != (value.defined and value.lo == value.hi == 0):
                cause = f"was compiled for {text} {'=' if zero else '!='} 0, which these parameters change"
                raise NeedsCompiling(f"{cause}", key)

    @functools.cached_property
    def subject(self) -> Subject:
        return Subject("discrete", self.code.model, self.parameters.text, self.sizes, self.code.scheme.name)

    @functools.cached_property
    def ranges(self) -> tuple[tuple[str, Exact], ...]:
        """Each interval parameter's name and range."""
        return tuple(self.parameters.ranges.items())

    @functools.cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(size + 2 for size in self.sizes)

    @functools.cached_property
    def compiled(self) -> bool:
        return math.prod(self.sizes) >= COMPILED_FROM if self.compiling is None else self.compiling

    @functools.cached_property
    def domain(self) -> tuple[tuple[Exact, Exact], ...]:
        """The first and the last end of each axis."""
        ends = self.code.domain(self.parameters.values)
        return tuple(zip(ends[::2], ends[1::2], strict=True))

    @functools.cached_property
    def widths(self) -> tuple[Exact, ...]:
        return tuple((last - first) / (size + 1) for (first, last), size in zip(self.domain, self.sizes, strict=True))

    @functools.cached_property
    def exact(self) -> NamedConstants[Exact]:
        """The constants that the emitted formulas take."""
        return NamedConstants(self.code.constants(self.parameters.values, *self.widths))

    @functools.cached_property
    def intervals(self) -> NamedConstants[Interval]:
        return converted(self.exact, Exact.rounded)

    @functools.cached_property
    def floats(self) -> NamedConstants[np.float64]:
        return converted(self.exact, lambda value: np.float64(float(value)))

    @functools.cached_property
    def everywhere(self) -> Block:
        return tuple(slice(0, size) for size in self.shape)

    @functools.cached_property
    def neighbours(self) -> tuple[int, ...]:
        """The places in the stencil that some row reads, apart from its centre."""
        return tuple(sorted({k for rows in self.code.regions for k in rows.neighbours}))

    @functools.cached_property
    def offsets(self) -> tuple[tuple[int, ...], ...]:
        return tuple(stencil_offsets(len(self.sizes))[k] for k in self.neighbours)

    @functools.cached_property
    def _whole(self) -> Patch:
        return Patch(self.everywhere, self.shape)

    @functools.cached_property
    def _resized(self) -> dict[tuple[int, ...], "Mesh"]:
        return {}

    def resized(self, sizes: tuple[int, ...]) -> "Mesh":
        """The same problem on another grid."""
        if sizes not in self._resized:
            self._resized[sizes] = Mesh(self.code, sizes, self.parameters, self.compiled)
        return self._resized[sizes]

    def block(self, position: Sequence[int]) -> Block:
        sides = zip(position, self.shape, strict=True)
        return tuple(
            slice(0, 1) if end < 0 else slice(size - 1, size) if end else slice(1, size - 1) for end, size in sides
        )

    @functools.cached_property
    def regions(self) -> tuple[tuple[Rows, Patch], ...]:
        return tuple((rows, Patch(self.block(rows.position), self.shape)) for rows in self.code.regions)

    def apply(
        self, function: Callable[..., object], arguments: Sequence[object], outputs: Sequence[NDArray[np.generic]]
    ) -> None:
        """Run a kernel of the runtime at every node."""
        self._whole.run(Kernel(function), arguments, outputs, self.compiled)

    def apply_by_region(
        self, function: Callable[..., object], arguments: Sequence[object], outputs: Sequence[NDArray[np.generic]]
    ) -> None:
        """Run a kernel of the runtime that reads stencils, at every node that has a row."""
        for rows, patch in self.regions:
            patch.run(Kernel(function), arguments, outputs, self.compiled and rows.is_interior)

    def run_step(
        self,
        step: Callable[..., object],
        rows: Rows,
        patch: Patch,
        arguments: Sequence[object],
        outputs: Sequence[NDArray[np.generic]],
        compiled: bool = False,
    ) -> None:
        """Run one of `steps` on some of a region's rows. It gets the data and the constants after `arguments`."""
        in_floats = step is steps.linearize or step is steps.row_value
        more = (self._float_data[rows], self.floats) if in_floats else (self._data[rows], self.intervals)
        patch.run(Kernel(step, rows), (*arguments, *more), outputs, (compiled or self.compiled) and rows.is_interior)

    @functools.cached_property
    def _data(self) -> dict[Rows, tuple[Interval, ...]]:
        return {
            rows: tuple(fixed(self._spread(formula, patch.block)) for formula in rows.data)
            for rows, patch in self.regions
        }

    @functools.cached_property
    def _float_data(self) -> dict[Rows, tuple[Array | float, ...]]:
        return {rows: tuple(map(mid, data)) for rows, data in self._data.items()}

    def _spread(self, formula: MixedFormula, block: Block) -> Interval:
        values = tabulate(formula, self, block)
        if block == self.everywhere or type(values.lo) is float:
            return values
        spread = Interval(np.zeros(self.shape), np.zeros(self.shape))
        spread.lo[block], spread.hi[block] = values.lo, values.hi
        return spread

    def axis(self, axis: int) -> Array:
        """The nodes' coordinates, to about the nearest double."""
        first, last = map(float, self.domain[axis])
        nodes = np.arange(self.shape[axis], dtype=float)
        if last - first != 1:
            nodes *= last - first
        if first:
            nodes += first * (self.shape[axis] - 1)
        nodes /= self.shape[axis] - 1
        nodes[0], nodes[-1] = first, last
        return nodes

    def exact_place(self, node: Sequence[int]) -> tuple[Exact, ...]:
        return tuple(map(as_exact, self.code.coordinates(*(Exact(int(k)) for k in node), self.exact)))

    def exact_arguments(self, node: Node, value_at: Callable[[Node], Exact]) -> tuple[Quantity | Variables[Exact], ...]:
        """What the formulas of a node's row take before the constants, from the values on its stencil."""
        rows, place = self.rows_at(node), self.exact_place(node)
        near = [None if neighbour is None else value_at(neighbour) for neighbour in self.stencil_at(node)]
        return (
            *place,
            variables_at(cast("list[Exact]", near)),
            *(formula(*place, self.exact) for formula in rows.data),
        )

    def exact_row(self, node: Node, value_at: Callable[[Node], Exact]) -> Exact:
        return as_exact(self.rows_at(node).row(*self.exact_arguments(node, value_at), self.exact))

    def exact_given(self, node: Sequence[int]) -> Exact:
        sides = [f for (axis, end), (f, _) in self.code.given.items() if node[axis] == end * (self.shape[axis] - 1)]
        return sum((as_exact(side(*self.exact_place(node), self.exact)) for side in sides), Exact(0)) / len(sides)

    def rows_at(self, node: Sequence[int]) -> Rows:
        position = tuple((k == size - 1) - (k == 0) for k, size in zip(map(int, node), self.shape, strict=True))
        return next(rows for rows in self.code.regions if rows.position == position)

    def stencil_at(self, node: Sequence[int]) -> list[tuple[int, ...] | None]:
        """The nodes of a stencil, with None for those off the grid."""
        nodes = (
            tuple(int(k) + shift for k, shift in zip(node, offset, strict=True))
            for offset in stencil_offsets(len(node))
        )
        return [
            near if all(0 <= k < size for k, size in zip(near, self.shape, strict=True)) else None for near in nodes
        ]

    def where(self, node: Sequence[int]) -> str:
        return ", ".join(
            f"{name} = {float(x):.6g}" for name, x in zip(self.code.axes, self.exact_place(node), strict=True)
        )

    @functools.cached_property
    def lower(self) -> Interval:
        return self._obstacle(self.code.lower, "lower", -math.inf)

    @functools.cached_property
    def upper(self) -> Interval:
        return self._obstacle(self.code.upper, "upper", math.inf)

    def _obstacle(self, formula: MixedFormula | None, key: str, missing: float) -> Interval:
        if formula is None:
            return Interval(missing, missing)
        values = self._spread(formula, self.everywhere)
        for block, given in self.given if np.ndim(values.lo) else ():  # no row needs an obstacle at a given node
            unknown = ~np.isfinite(values.hi[block] - values.lo[block])
            np.copyto(values.lo[block], given.lo, where=unknown)
            np.copyto(values.hi[block], given.hi, where=unknown)
        self._require_defined(values, self.everywhere, key)
        return fixed(values)

    def _require_defined(self, values: Interval, block: Block, key: str) -> None:
        defined = np.isfinite(values.hi - values.lo)
        if not defined.all():
            node = first_node(~defined, block)
            raise InputError(
                f"is not defined, or not shown to be within the doubles' range, at {self.where(node)}", key
            )

    @functools.cached_property
    def sides(self) -> tuple[tuple[Block, Interval], ...]:
        """The nodes and values of each side in `code.given`."""
        sides = []
        for (axis, end), (formula, key) in self.code.given.items():
            line = end * (self.shape[axis] - 1)
            block = (*self.everywhere[:axis], slice(line, line + 1), *self.everywhere[axis + 1 :])
            sides.append((block, fixed(tabulate(formula, self, block))))
            self._require_defined(sides[-1][1], block, key)
        return tuple(sides)

    @functools.cached_property
    def given(self) -> tuple[tuple[Block, Interval], ...]:
        """The sides, and after them each corner between two of them, which takes their mean."""
        corners: dict[tuple[int, ...], list[Interval]] = {}
        for block, values in self.sides if len(self.shape) > 1 else ():
            corners.setdefault(tuple(side.start for side in block), []).append(values[0, 0])
            corners.setdefault(tuple(side.stop - 1 for side in block), []).append(values[-1, -1])
        means = {node: (values[0] + values[1]) / 2 for node, values in corners.items() if len(values) == 2}
        return (*self.sides, *((tuple(slice(k, k + 1) for k in node), mean) for node, mean in means.items()))

    @functools.cached_property
    def states(self) -> States:
        """FREE at every unknown, and GIVEN elsewhere."""
        states = np.zeros(self.shape, np.int8)
        for block, _ in self.given:
            states[block] = GIVEN
        return read_only(states)


def fixed(values: Interval) -> Interval:
    """The same enclosure, whose arrays are read-only from now on."""
    for end in (values.lo, values.hi):
        if isinstance(end, np.ndarray):
            read_only(end)
    return values


def first_node(mask: Mask | bool, block: Block | None = None) -> Node:
    """The first node at which `mask` holds. A mask of a block may be a scalar."""
    shape = [side.stop - side.start for side in block] if block else np.shape(mask)
    node = np.unravel_index(np.argmax(mask), shape)
    return tuple(int(k) + (block[axis].start if block else 0) for axis, k in enumerate(node))
