"""The compiled side of `mapping`: one loop for each kernel, shared among threads."""

import functools
import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from freebound_runtime import version
from freebound_runtime.interval import Interval, native, threads
from freebound_runtime.interval.machine_cache import MachineCache, fingerprint

from .mapping import Block, Kernel, Near
from .rows import stencil_offsets

_SHARED = 50_000  # nodes, below which a second thread costs more than it saves
_INDEX = ir.IntType(64)


class _Ends(NamedTuple):
    lo: Any
    hi: Any


def run(kernel: Kernel, block: Block, shape: tuple[int, ...], arguments: Sequence[Any], outputs: Sequence[Any]) -> None:
    loop = _loop(kernel, len(shape), (block[-1].step or 1))
    given, taken = _flat(tuple(arguments), shape), _flat(tuple(outputs), shape)
    lines = range(block[0].start, block[0].stop, block[0].step or 1)
    columns = block[-1].start, block[-1].stop
    nodes = len(lines) * (columns[1] - columns[0] if len(shape) > 1 else 1)

    def job(share: range) -> None:
        if len(shape) == 1:
            loop(0, 1, 1, share.start, share.stop, 0, given, taken)
        else:
            loop(share.start, share.stop, share.step, *columns, shape[1], given, taken)

    threads.each(job, threads.shared_out(lines, threads.count() if nodes > _SHARED else 1))


def _flat(argument: Any, shape: tuple[int, ...]) -> Any:
    if isinstance(argument, np.ndarray):
        if argument.shape != shape or not argument.flags.c_contiguous:
            raise ValueError("a compiled kernel needs contiguous arrays of the grid's shape")
        return argument.reshape(-1)
    if isinstance(argument, Interval) and isinstance(argument.lo, np.ndarray):
        return _Ends(_flat(argument.lo, shape), _flat(argument.hi, shape))
    if isinstance(argument, Near):
        return Near(_flat(argument.field, shape))
    if isinstance(argument, tuple):
        return tuple(_flat(entry, shape) for entry in argument)
    return float(argument) if isinstance(argument, np.floating) else argument


def _kind_at_node(kind: Any, size: int) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return native.INTERVAL if kind.instance_class is _Ends else types.UniTuple(_kind_at_node(kind[0], size), size)
    if isinstance(kind, types.BaseTuple):
        return types.Tuple([_kind_at_node(entry, size) for entry in kind])
    return kind.dtype if isinstance(kind, types.Array) else kind


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Without numba's wraparound of negative indices, which would keep the loop from being vectorized."""
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index], inbounds=True)


def _read(context: Any, builder: Any, kind: Any, value: Any, index: Any, shifts: list[Any]) -> Any:
    if isinstance(kind, types.Array):
        return context.unpack_value(builder, kind.dtype, _address(context, builder, kind, value, index))
    if not isinstance(kind, types.BaseTuple):
        return value
    named = getattr(kind, "instance_class", None)
    places = (
        [(0, builder.add(index, shift)) for shift in shifts]
        if named is Near
        else [(k, index) for k in range(len(kind))]
    )
    entries = [_read(context, builder, kind[k], builder.extract_value(value, k), at, shifts) for k, at in places]
    if named is _Ends:
        return cgutils.make_anonymous_struct(builder, entries)
    return context.make_tuple(builder, _kind_at_node(kind, len(shifts)), entries)


@functools.cache
def _loop(kernel: Kernel, dimensions: int, step: int) -> Any:
    offsets = [(0, *offset)[-2:] for offset in stencil_offsets(dimensions)]

    def traced(place: Any, arguments: Any) -> Any:
        return kernel(place[-dimensions:], arguments)

    native.register_traced(traced)

    @extending.intrinsic  # type: ignore[untyped-decorator]
    def gather(_context: Any, arguments: Any, index: Any, stride: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            shifts = [builder.add(builder.mul(values[2], _INDEX(i)), _INDEX(j)) for i, j in offsets]
            return _read(context, builder, arguments, values[0], values[1], shifts)

        return _kind_at_node(arguments, len(offsets))(arguments, types.int64, types.int64), generate

    def loop(
        top: int, bottom: int, down: int, left: int, right: int, stride: int, arguments: Any, outputs: Any
    ) -> None:
        for i in range(top, bottom, down):
            for count in range((right - left + step - 1) // step):
                j = left + count * step
                place = float(i), float(np.int32(j))
                _scatter(outputs, i * stride + j, traced(place, gather(arguments, i * stride + j, stride)))

    sources = [
        fingerprint(function) for function in (kernel.function, kernel.rows.row if kernel.rows else kernel.function)
    ]
    identity = hashlib.sha256(
        repr((sources, version(), dimensions, step, all(sources) or id(loop))).encode()
    ).hexdigest()
    loop.__qualname__ = f"loop_{identity[:24]}"  # machine code is linked by name
    dispatcher = numba.njit(nogil=True, fastmath=False, error_model="numpy", _nrt=False)(loop)
    if all(sources):
        dispatcher._cache = MachineCache(identity)
    return dispatcher


@extending.intrinsic  # type: ignore[untyped-decorator]
def _scatter(_context: Any, outputs: Any, index: Any, results: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        for k, (kind, result) in enumerate(zip(outputs, results, strict=True)):
            address = _address(context, builder, kind, builder.extract_value(values[0], k), values[1])
            value = context.cast(builder, builder.extract_value(values[2], k), result, kind.dtype)
            context.pack_value(builder, kind.dtype, value, address)
        return context.get_dummy_value()

    return types.none(outputs, types.int64, results), generate
