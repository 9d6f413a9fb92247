"""Marks that make plain functions callable from compiled code. numba is imported only by `compiled`."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from freebound_runtime.base.locks import ProcessLock

_Function = TypeVar("_Function", bound=Callable[..., object])

_lock = ProcessLock()
_marked: set[Callable[..., object]] = set()
_waiting: list[tuple[str, tuple[object, ...]]] = []
_compiled: dict[Callable[..., object], Callable[..., object]] = {}


class _NumbaType(Protocol):
    name: str


def jitable(function: _Function) -> _Function:
    """Let compiled code call the function, which may use all that numba supports. It is returned unchanged."""
    _mark("register_plain", function)
    return function


def inlined(function: _Function) -> _Function:
    """`jitable` for straight-line code, such as a formula. It compiles many times faster, and to better code.

    The function is run once on symbolic values, and what it does to them becomes machine code. Arguments and results
    are floats, intervals or tuples of them; integers arrive as floats. It cannot index arrays or branch on a value,
    and what it calls needs no mark.
    """
    _mark("register_traced", function)
    return function


def specialize(function: Callable[..., object]) -> Callable[[_Function], _Function]:
    """Give `function` another implementation in compiled code, as `numba.extending.overload` does.

    The decorated chooser takes the numba types of the arguments, and returns a function with the same parameters
    as itself. It may import numba; `is_interval_type` recognises intervals.
    """

    def decorate(chooser: _Function) -> _Function:
        _mark("register_chooser", function, chooser)
        return chooser

    return decorate


def is_interval_type(numba_type: _NumbaType) -> bool:
    return numba_type.name == "Interval"


def compiled(function: _Function) -> _Function:
    """The function as machine code, compiled at its first call with each signature, or read from the disk cache."""
    with _lock:
        if function not in _compiled:
            from freebound_runtime.interval import native

            _compiled[function] = native.dispatcher(function)
            _register_waiting()
        return _compiled[function]  # type: ignore[return-value]


def _mark(registrar: str, function: Callable[..., object], *details: object) -> None:
    with _lock:
        if function not in _marked:
            _marked.add(function)
            _waiting.append((registrar, (function, *details)))
            if _compiled:
                _register_waiting()


def _register_waiting() -> None:
    from freebound_runtime.interval import native

    while _waiting:
        registrar, arguments = _waiting.pop()
        getattr(native, registrar)(*arguments)
