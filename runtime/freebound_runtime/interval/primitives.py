"""The few exact operations, besides the operators, that the kernels are written in.

Each takes Python floats, arrays, or the `Traced` values that become machine code, and none raises.
Kernels never branch on a value and never apply `~` to a condition, which may be a Python bool.
They are written, and typed, for one float. Arrays and traced values pass through the same lines.
"""

# Each function here returns a float or an array, as `Doubles` says.
# mypy: disable-error-code="return-value, no-any-return"

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np

from freebound_runtime.base.arrays import Array, Mask

Reals: TypeAlias = float | Array
Condition: TypeAlias = bool | Mask

if TYPE_CHECKING:

    class Doubles(Array, float):  # type: ignore[misc]
        """A result that is a float if floats went in, and an array if an array did. The caller knows which."""

        def __neg__(self) -> "Doubles": ...
        def __abs__(self) -> "Doubles": ...
        def __add__(self, other: Reals, /) -> "Doubles": ...  # type: ignore[override]
        def __sub__(self, other: Reals, /) -> "Doubles": ...  # type: ignore[override]
        def __mul__(self, other: Reals, /) -> "Doubles": ...  # type: ignore[override]
        def __truediv__(self, other: Reals, /) -> "Doubles": ...  # type: ignore[override]
        def __radd__(self, other: float, /) -> "Doubles": ...  # type: ignore[override]
        def __rsub__(self, other: float, /) -> "Doubles": ...  # type: ignore[override]
        def __rmul__(self, other: float, /) -> "Doubles": ...  # type: ignore[override]
        def __rtruediv__(self, other: float, /) -> "Doubles": ...  # type: ignore[override]
        def __pow__(self, exponent: int, /) -> "Doubles": ...  # type: ignore[override]
else:
    Doubles = Reals

_Parts = TypeVar("_Parts", bound=tuple[float, ...])

_SMALL_ARRAY = 2048
_INTEGER_SHIFT = float(3 << 51)
EXPONENT_SHIFT = float((1 << 52) + 1023)


class Symbolic:
    """A value that stands for a double in code being generated. It takes part in numpy's override protocols."""

    def power_of_two(self) -> "Symbolic":
        raise NotImplementedError

    def call(self, name: str, *others: "Symbolic | float") -> "Symbolic":
        """The function of that name in LLVM or the C library, at this value and the others."""
        raise NotImplementedError


def where(condition: Condition, a: Reals, b: Reals) -> Doubles:
    if type(condition) is bool:
        return a if condition else b
    return np.where(condition, a, b)


def on_both(kernel: Callable[[float], _Parts], a: Doubles, b: Doubles) -> tuple[_Parts, _Parts]:
    """The kernel's results at a and at b. Small arrays go through together, which halves numpy's overhead."""
    if a is b:
        return (kernel(a),) * 2
    if type(a) is type(b) is np.ndarray and a.shape == b.shape and a.size <= _SMALL_ARRAY:
        both: list[Array] = kernel(np.array((a, b)))  # type: ignore[arg-type, assignment]
        return [part[0] for part in both], [part[1] for part in both]
    return kernel(a), kernel(b)


def lesser(a: Reals, b: Reals) -> Doubles:
    """The minimum, or NaN if either is NaN. A constant compiles best in the first place."""
    if type(a) is float and type(b) is float:
        return a if a < b or a != a else b
    return np.minimum(a, b)


def greater(a: Reals, b: Reals) -> Doubles:
    """The maximum, or NaN if either is NaN."""
    if type(a) is float and type(b) is float:
        return a if a > b or a != a else b
    return np.maximum(a, b)


def clip(x: Reals, lo: Reals, hi: Reals) -> Doubles:
    return lesser(hi, greater(lo, x))


def lesser_number(a: Reals, b: Reals) -> Doubles:
    """The minimum, passing over a NaN."""
    if type(a) is float and type(b) is float:
        return a if a < b or b != b else b
    return np.fmin(a, b)


def greater_number(a: Reals, b: Reals) -> Doubles:
    """The maximum, passing over a NaN."""
    if type(a) is float and type(b) is float:
        return a if a > b or b != b else b
    return np.fmax(a, b)


def divide(a: Reals, b: Reals) -> Doubles:
    if type(b) is float and b == 0:
        return a * math.copysign(math.inf, b)
    return a / b


def square_root(x: Reals) -> Doubles:
    if type(x) is float:
        return math.sqrt(x) if x >= 0 else math.nan
    return np.sqrt(x)


def round_down(x: Reals) -> Doubles:
    if type(x) is float:
        return float(math.floor(x)) if math.isfinite(x) else x
    return np.floor(x)


def round_nearest(x: float) -> float:
    """The nearest integer, for |x| < 2^51: the sum lies where doubles are one apart."""
    return (x + _INTEGER_SHIFT) - _INTEGER_SHIFT


def power_of_two(k: Reals) -> Doubles:
    """2^k for an integer-valued k in [-1022, 1023]; some double or other for any other k."""
    if type(k) is float:
        return math.ldexp(1.0, int(k)) if abs(k) < 1024 else math.nan
    if isinstance(k, Symbolic):
        return k.power_of_two()
    return (np.add(k, EXPONENT_SHIFT).view(np.uint64) << np.uint64(52)).view(np.float64)


def scale(x: float, k: float) -> float:
    """x * 2^k for an integer-valued |k| <= 2000: exact unless the result overflows or is subnormal."""
    half = round_nearest(0.5 * k)
    return x * power_of_two(half) * power_of_two(k - half)


def split_exponent(x: Reals) -> tuple[Doubles, Doubles]:
    """(m, e) with x = m * 2^e and 1/2 <= m < 1, for a finite x > 0."""
    mantissa, exponent = math.frexp(x) if type(x) is float else np.frexp(x)
    return mantissa, 1.0 * exponent
