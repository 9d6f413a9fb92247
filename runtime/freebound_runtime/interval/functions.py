"""The functions that emitted formulas call, for every arithmetic that they run in.

Each body below is the version for floats and float arrays, which gives NaN outside the domain and never raises.
If an argument is an `Interval`, an `Exact` or of another registered arithmetic, that arithmetic's version runs, and
encloses the function's range. All of them can be called from compiled code, on floats and on intervals.
"""

import functools
import math
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from freebound_runtime.interval import exact_elementary, exact_piecewise, exponential, piecewise, trigonometric
from freebound_runtime.interval.core import Interval, as_interval
from freebound_runtime.interval.exact import UNDEFINED, Exact, as_exact
from freebound_runtime.interval.jit import inlined
from freebound_runtime.interval.primitives import where

_Function = TypeVar("_Function", bound=Callable[..., Any])
_STEEPEST_AT = 1e-60


class _Arithmetic(NamedTuple):
    rank: int
    apply: Callable[[str, tuple[Any, ...]], Any]


_ARITHMETICS: dict[type, _Arithmetic] = {}


def register_arithmetic(kind: type, apply: Callable[[str, tuple[Any, ...]], Any]) -> None:
    """Send calls with an argument of this type to `apply(name, arguments)`. Among mixed types, the latest wins."""
    _ARITHMETICS[kind] = _Arithmetic(len(_ARITHMETICS), apply)


def _generic(on_floats: _Function) -> _Function:
    name = on_floats.__name__

    @functools.wraps(on_floats)
    def dispatch(*arguments: Any) -> Any:
        chosen = None
        for argument in arguments:
            found = _ARITHMETICS.get(type(argument))
            if found and (chosen is None or found.rank > chosen.rank):
                chosen = found
        return chosen.apply(name, arguments) if chosen else on_floats(*arguments)

    return inlined(cast(_Function, dispatch))


def _contents(*modules: ModuleType) -> dict[str, Any]:
    return {name: value for module in modules for name, value in vars(module).items()}


_ON_EXACT = _contents(exact_elementary, exact_piecewise)
_ON_INTERVALS = _contents(exponential, trigonometric, piecewise)
STRICT_ARGUMENTS = {"cases": 1, "switch": 1, "same": 0}
"""How many leading arguments must be defined for the result to be, where that is not all of them."""


def _apply_exact(name: str, arguments: tuple[Any, ...]) -> Any:
    operands = [as_exact(argument) for argument in arguments]
    if all(operand.defined for operand in operands[: STRICT_ARGUMENTS.get(name)]):
        return _ON_EXACT[name](*operands)
    return UNDEFINED


register_arithmetic(Exact, _apply_exact)
register_arithmetic(Interval, lambda name, arguments: _ON_INTERVALS[name](*map(as_interval, arguments)))


@_generic
def exp(x: Any) -> Any:
    return np.exp(x)


@_generic
def log(x: Any) -> Any:
    return np.log(x)


@_generic
def sqrt(x: Any) -> Any:
    return np.sqrt(x)


@_generic
def sin(x: Any) -> Any:
    return np.sin(x)


@_generic
def cos(x: Any) -> Any:
    return np.cos(x)


@_generic
def tan(x: Any) -> Any:
    return np.tan(x)


@_generic
def atan(x: Any) -> Any:
    return np.arctan(x)


@_generic
def sinh(x: Any) -> Any:
    return np.sinh(x)


@_generic
def cosh(x: Any) -> Any:
    return np.cosh(x)


@_generic
def tanh(x: Any) -> Any:
    return np.tanh(x)


@_generic
def expm1(x: Any) -> Any:
    return np.expm1(x)


@_generic
def log1p(x: Any) -> Any:
    return np.log1p(x)


@_generic
def absolute(x: Any) -> Any:
    return np.absolute(x)


@_generic
def floor(x: Any) -> Any:
    return np.floor(x)


@_generic
def minimum(a: Any, b: Any) -> Any:
    return np.minimum(a, b)


@_generic
def maximum(a: Any, b: Any) -> Any:
    return np.maximum(a, b)


@_generic
def mod(a: Any, m: Any) -> Any:
    """The remainder with the sign of m. It is exact for integers, which a - m*floor(a/m) on intervals is not."""
    return np.remainder(1.0 * a, m)


@_generic
def power(x: Any, y: Any) -> Any:
    """x^y for x > 0, for x = 0 if y > 0, and wherever `x ** y` is defined if y is exactly one integer."""
    return np.power(1.0 * x, y)


@_generic
def steep_power(x: Any, y: Any) -> Any:
    """`power` for slopes: at x = 0 with y < 0 it is unbounded above, not undefined. On floats it is merely large."""
    return np.power(where((x >= 0.0) & (x < _STEEPEST_AT) & (y < 0.0), _STEEPEST_AT, 1.0 * x), y)


def _truth(holds: Any, fails: Any) -> Any:
    return _choose(holds, 1.0, _choose(fails, 0.0, math.nan))


def _choose(condition: Any, a: Any, b: Any) -> Any:
    """`np.where`, giving numpy floats for scalars, so that later operators cannot raise."""
    chosen = np.where(condition, a, b)
    return chosen.astype(np.float64, copy=False)[()] if isinstance(chosen, np.ndarray) else chosen


@_generic
def less(a: Any, b: Any) -> Any:
    """Truth as a number: 1, 0, or [0, 1] when undecided. "And" is `minimum` and "or" is `maximum`."""
    return _truth(a < b, a >= b)


@_generic
def less_equal(a: Any, b: Any) -> Any:
    return _truth(a <= b, a > b)


@_generic
def equal(a: Any, b: Any) -> Any:
    return _truth(a == b, (a < b) | (a > b))


@_generic
def negation(c: Any) -> Any:
    return 1.0 - c


@_generic
def cases(c: Any, a: Any, b: Any) -> Any:
    """a where c is 1, b where c is 0, and their hull where it is undecided. A branch not taken may be undefined."""
    return _choose(c == 1.0, a, _choose(c == 0.0, b, math.nan))


@_generic
def switch(d: Any, a: Any, b: Any) -> Any:
    """The slope of a continuous kink: a if d <= 0 throughout, b if d >= 0 throughout, the hull if neither or both."""
    return _choose(d < 0.0, a, _choose(d >= 0.0, b, math.nan))


@_generic
def steady(x: Any) -> Any:
    """x if it is a single number, and undefined otherwise. This detects jumps."""
    return x


@_generic
def same(a: Any, b: Any) -> Any:
    """One value written in two ways: the intersection of the enclosures, or the one that is defined."""
    return _choose(abs(b) < math.inf, b, a)
