"""The functions that emitted formulas call, for every arithmetic that they run in.

On floats and float arrays each is an approximation. If an argument is an `Interval`, an `Exact` or of another
registered arithmetic, that arithmetic's version runs, and encloses the function's range. All of them can be called from
compiled code, on floats and on intervals. An elementary function is found here under the name in its record.
"""

from typing import TYPE_CHECKING, cast

from freebound_runtime.interval import (  # noqa: F401  (importing a family defines its functions)
    error_function,
    exact_piecewise,
    exponential,
    float_piecewise,
    hyperbolic,
    inverse_hyperbolic,
    inverse_trigonometric,
    logarithm,
    piecewise,
    powers,
    trigonometric,
)
from freebound_runtime.interval.dispatch import VERSIONS, generic
from freebound_runtime.interval.elementary import ELEMENTARY
from freebound_runtime.interval.quantity import BinaryFunction, MixedFormula, UnaryFunction


def _piecewise(name: str) -> MixedFormula:
    return generic(name, getattr(float_piecewise, name), getattr(piecewise, name), getattr(exact_piecewise, name))


power, steep_power = powers.power, powers.steep_power
absolute = cast(UnaryFunction, _piecewise("absolute"))
floor = cast(UnaryFunction, _piecewise("floor"))
minimum = cast(BinaryFunction, _piecewise("minimum"))
maximum = cast(BinaryFunction, _piecewise("maximum"))
mod = cast(BinaryFunction, _piecewise("mod"))
less = cast(BinaryFunction, _piecewise("less"))
less_equal = cast(BinaryFunction, _piecewise("less_equal"))
equal = cast(BinaryFunction, _piecewise("equal"))
negation = cast(UnaryFunction, _piecewise("negation"))
cases = _piecewise("cases")
switch = _piecewise("switch")
steady = cast(UnaryFunction, _piecewise("steady"))
same = cast(BinaryFunction, _piecewise("same"))

NAMES = tuple(sorted(VERSIONS))
globals().update({name: VERSIONS[name].generic for name in ELEMENTARY})

if TYPE_CHECKING:

    def __getattr__(name: str) -> UnaryFunction: ...
