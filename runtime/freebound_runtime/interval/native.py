"""Teaches numba the scalar `Interval`, and the functions marked in `freebound_runtime.interval.jit`."""

import functools
import operator
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Protocol, TypeAlias, cast

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.pythonapi import PythonAPI
from numba.core.typing import Signature, templates

from freebound_runtime.interval.core import Interval, around_integer, as_interval, hull
from freebound_runtime.interval.machine_cache import MachineCache, fingerprint
from freebound_runtime.interval.tracing import DOUBLE, Traced, operand

_OPTIONS = {"fastmath": False, "error_model": "numpy"}


_Seen: TypeAlias = "Interval | Traced | float | tuple[_Seen, ...]"
"""An argument or a result of a traced function."""


class _Boxing(Protocol):
    """What numba hands to the functions that convert between Python objects and machine values."""

    builder: ir.IRBuilder
    pyapi: PythonAPI


class IntervalType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Interval")


INTERVAL = IntervalType()


class _IntervalModel(extending.models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: DataModelManager, kind: types.Type) -> None:
        super().__init__(manager, kind, [("lo", types.float64), ("hi", types.float64)])


def _type_of(value: Interval, _context: object) -> IntervalType | None:
    return INTERVAL if type(value.lo) is type(value.hi) is float else None


def _unbox(_kind: IntervalType, value: ir.Value, c: _Boxing) -> extending.NativeValue:
    ends = []
    for name in ("lo", "hi"):
        end = c.pyapi.object_getattr_string(value, name)
        ends.append(c.pyapi.float_as_double(end))
        c.pyapi.decref(end)
    return extending.NativeValue(cgutils.make_anonymous_struct(c.builder, ends), is_error=c.pyapi.c_api_error())


def _box(_kind: types.Type, value: ir.Value, c: _Boxing) -> ir.Value:
    ends = [c.pyapi.float_from_double(c.builder.extract_value(value, index)) for index in range(2)]
    constructor = c.pyapi.unserialize(c.pyapi.serialize_object(Interval))
    result = c.pyapi.call_function_objargs(constructor, ends)
    for reference in (*ends, constructor):
        c.pyapi.decref(reference)
    return result


def _is_traceable(kind: types.Type) -> bool:
    if isinstance(kind, types.BaseTuple):
        return all(map(_is_traceable, kind))
    return isinstance(kind, IntervalType | types.Float | types.Integer | types.Boolean)


def _symbolic(context: BaseContext, builder: ir.IRBuilder, kind: types.Type, value: ir.Value) -> _Seen:
    """What a traced function sees in place of a numba value."""
    if isinstance(kind, types.BaseTuple):
        items = [_symbolic(context, builder, item, builder.extract_value(value, i)) for i, item in enumerate(kind)]
        return kind.instance_class(*items) if isinstance(kind, types.BaseNamedTuple) else tuple(items)
    if kind == INTERVAL:
        return Interval(*(Traced(builder, builder.extract_value(value, index)) for index in range(2)))
    return Traced(builder, context.cast(builder, value, kind, types.float64))


def _type_of_result(result: _Seen) -> types.Type:
    if isinstance(result, tuple):
        return types.Tuple([_type_of_result(item) for item in result])
    if isinstance(result, Interval):
        return INTERVAL
    return types.float64 if operand(result).type == DOUBLE else types.boolean


def _lowered(context: BaseContext, builder: ir.IRBuilder, result: _Seen) -> ir.Value:
    if isinstance(result, tuple):
        return context.make_tuple(builder, _type_of_result(result), [_lowered(context, builder, x) for x in result])
    if isinstance(result, Interval):
        return cgutils.make_anonymous_struct(builder, [operand(result.lo), operand(result.hi)])
    return operand(result)


def _trace(
    function: Callable[..., object],
    context: BaseContext,
    builder: ir.IRBuilder,
    kinds: Sequence[types.Type],
    values: Sequence[ir.Value],
) -> _Seen:
    """Run the function on symbolic arguments. An integer that meets an interval is enclosed, not just converted."""
    arguments = [_symbolic(context, builder, kind, value) for kind, value in zip(kinds, values, strict=True)]
    is_elementary = function in _OPERATORS or function.__module__ == "freebound_runtime.interval.functions"
    if function in (as_interval, hull) or (INTERVAL in kinds and is_elementary):
        arguments = [
            Interval(*around_integer(cast(float, argument))) if isinstance(kind, types.Integer) else argument
            for kind, argument in zip(kinds, arguments, strict=True)
        ]
    return cast(_Seen, function(*arguments))


@functools.cache
def _result_type(function: Callable[..., object], kinds: tuple[types.Type, ...]) -> types.Type:
    """Find the type of the result by tracing into a scratch function."""
    context = numba.core.registry.cpu_target.target_context
    signature = ir.FunctionType(ir.VoidType(), [context.get_value_type(kind) for kind in kinds])
    scratch = ir.Function(ir.Module(), signature, "scratch")
    return _type_of_result(_trace(function, context, ir.IRBuilder(scratch.append_basic_block()), kinds, scratch.args))


def _declare(
    function: Callable[..., object],
    signature_for: Callable[[tuple[types.Type, ...]], Signature | None],
    *,
    literal: bool = False,
) -> None:
    def generic(_template: object, kinds: Sequence[types.Type], keywords: object) -> Signature | None:
        return None if keywords else signature_for(tuple(kinds))

    members = {"key": staticmethod(function), "generic": generic, "prefer_literal": literal}
    template = type(f"Traced_{function.__name__}", (templates.AbstractTemplate,), members)
    templates.infer_global(function, types.Function(template))


def _lower_by_tracing(function: Callable[..., object], *pattern: object) -> None:
    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return _lowered(context, builder, _trace(function, context, builder, signature.args, values))

    extending.lower_builtin(function, *pattern)(lower)


def register_traced(function: Callable[..., object]) -> None:
    def signature_for(kinds: tuple[types.Type, ...]) -> Signature | None:
        kinds = tuple(map(types.unliteral, kinds))
        return _result_type(function, kinds)(*kinds) if all(map(_is_traceable, kinds)) else None

    _declare(function, signature_for)
    _lower_by_tracing(function, types.VarArg(types.Any))


def register_chooser(function: Callable[..., object], chooser: Callable[..., object]) -> None:
    extending.overload(function, jit_options={"forceinline": True, **_OPTIONS}, strict=False)(chooser)


def register_plain(function: Callable[..., object]) -> None:
    register_chooser(function, lambda *_kinds, **_keywords: function)


def dispatcher(function: Callable[..., object]) -> Callable[..., object]:
    """The numba dispatcher of a function, with a disk cache if its source is in a file."""
    assert isinstance(function, FunctionType)
    source = fingerprint(function)
    if source is None:
        return cast(FunctionType, numba.njit(nogil=True, **_OPTIONS)(function))
    # Machine code is linked by name, so code from different sources must never share one.
    twin = FunctionType(function.__code__, function.__globals__, function.__name__, function.__defaults__)
    twin.__qualname__ = f"{function.__qualname__}_{source[:24]}"
    result = numba.njit(nogil=True, **_OPTIONS)(twin)
    MachineCache(source).serve(result)
    return cast(FunctionType, result)


def _operator_signature(kinds: tuple[types.Type, ...]) -> Signature | None:
    scalars = all(isinstance(kind, IntervalType | types.Float | types.Integer) for kind in kinds)
    return INTERVAL(*map(types.unliteral, kinds)) if scalars and INTERVAL in kinds else None


def _power_signature(kinds: tuple[types.Type, ...]) -> Signature | None:
    return INTERVAL(*kinds) if kinds[0] == INTERVAL and isinstance(kinds[1], types.IntegerLiteral) else None


def _lower_power(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    base = cast(Interval, _symbolic(context, builder, INTERVAL, values[0]))
    return _lowered(context, builder, base ** signature.args[1].literal_value)


def _lower_constructor(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    lo, hi = (
        cast(Interval, _trace(as_interval, context, builder, [kind], [x]))
        for kind, x in zip(signature.args, values, strict=True)
    )
    return _lowered(context, builder, Interval(lo.lo, hi.hi))


_OPERATORS = [getattr(operator, prefix + name) for name in ("add", "sub", "mul", "truediv") for prefix in ("", "i")]


def _register_interval() -> None:
    extending.register_model(IntervalType)(_IntervalModel)
    extending.typeof_impl.register(Interval)(_type_of)
    extending.unbox(IntervalType)(_unbox)
    extending.box(IntervalType)(_box)
    numba.core.imputils.lower_constant(IntervalType)(lambda context, builder, _, x: _lowered(context, builder, x))
    for end in ("lo", "hi"):
        extending.make_attribute_wrapper(IntervalType, end, end)
    _declare(Interval, lambda kinds: INTERVAL(*map(types.unliteral, kinds)) if len(kinds) == 2 else None)
    extending.lower_builtin(Interval, types.Number, types.Number)(_lower_constructor)
    for function in _OPERATORS:
        _declare(function, _operator_signature)
        for pattern in ((IntervalType, IntervalType), (IntervalType, types.Number), (types.Number, IntervalType)):
            _lower_by_tracing(function, *pattern)
    for function in (operator.neg, operator.pos):
        _declare(function, _operator_signature)
        _lower_by_tracing(function, IntervalType)
    _declare(operator.pow, _power_signature, literal=True)
    extending.lower_builtin(operator.pow, IntervalType, types.IntegerLiteral)(_lower_power)


_register_interval()
