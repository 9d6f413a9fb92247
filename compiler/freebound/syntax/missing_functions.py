"""Advice on a function that the language lacks. A similar name would often be another function, as sin is to sinc."""

from collections.abc import Iterable

from freebound_runtime.base.scalars import suggestion
from freebound_runtime.formulas.elementary import FUNCTIONS

_IDENTITIES = {
    "log10": "log(x)/log(10)",
    "log2": "log(x)/log(2)",
    "log1p": "log(1 + x)",
    "exp2": "2^x",
    "expm1": "exp(x) - 1",
    "cbrt": "x^(1/3)",
    "heaviside": "(1 if x > 0 else 0)",
    "floor": "x - mod(x, 1)",
    "ceil": "x + mod(-x, 1)",
    "cot": "cos(x)/sin(x)",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "coth": "1/tanh(x)",
    "sech": "1/cosh(x)",
    "csch": "1/sinh(x)",
    "sinc": "sin(x)/x",
    "acosh": "log(x + sqrt(x^2 - 1))",
}


def advice(name: str, defined: Iterable[str]) -> str:
    if identity := _IDENTITIES.get(name.lower().replace("arc", "a", 1)):
        return f"; for {name}(x) write {identity}"
    return f"; the functions are {' '.join(FUNCTIONS)}{suggestion(name, [*FUNCTIONS, *defined])}"
