"""The base of arithmetics that carry something along with each value of a formula."""

import operator
from collections.abc import Callable
from typing import Any

from freebound_runtime.interval import functions

COMPARISONS = {"less", "less_equal", "equal"}
_OPERATORS: dict[str, Callable[..., Any]] = {
    name: getattr(operator, name) for name in ("add", "sub", "mul", "truediv", "neg", "pow")
}


def operation(name: str) -> Callable[..., Any]:
    """The generic operator or function of that name."""
    return _OPERATORS.get(name) or getattr(functions, name)


def _route(name: str, *, reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Lifted", *others: Any) -> Any:
        return self.apply(name, (*others, self) if reflected else (self, *others))

    return method


class Lifted:
    """Sends every operator and function to `apply`. Arguments that are not of the subclass are constants."""

    def __init_subclass__(cls) -> None:
        def apply(name: str, arguments: tuple[Any, ...]) -> Any:
            return next(argument for argument in arguments if isinstance(argument, cls)).apply(name, arguments)

        functions.register_arithmetic(cls, apply)

    def apply(self, name: str, arguments: tuple[Any, ...]) -> Any:
        """The named operation on the arguments, of which self is one. The exponent of "pow" is an int."""
        raise NotImplementedError

    def __pos__(self) -> Any:
        return self

    __add__, __radd__ = _route("add"), _route("add", reflected=True)
    __sub__, __rsub__ = _route("sub"), _route("sub", reflected=True)
    __mul__, __rmul__ = _route("mul"), _route("mul", reflected=True)
    __truediv__, __rtruediv__ = _route("truediv"), _route("truediv", reflected=True)
    __neg__, __pow__ = _route("neg"), _route("pow")
