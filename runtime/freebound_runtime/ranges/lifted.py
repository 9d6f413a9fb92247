"""The base of arithmetics that carry something along with each value of a formula."""

import operator
from typing import Self

from freebound_runtime.interval import functions
from freebound_runtime.interval.dispatch import register_arithmetic
from freebound_runtime.interval.quantity import Mixable, MixedFormula, Quantity

COMPARISONS = {"less", "less_equal", "equal"}
_OPERATORS: dict[str, MixedFormula] = {
    name: getattr(operator, name) for name in ("add", "sub", "mul", "truediv", "neg", "pow")
}


def operation(name: str) -> MixedFormula:
    """The generic operator or function of that name."""
    return _OPERATORS.get(name) or getattr(functions, name)


class Lifted:
    """Sends every operator and function to `apply`. Arguments that are not of the subclass are constants."""

    def __init_subclass__(cls) -> None:
        def apply(name: str, arguments: tuple[Quantity, ...]) -> Quantity:
            return next(argument for argument in arguments if isinstance(argument, cls)).apply(name, arguments)

        register_arithmetic(cls, apply)

    def apply(self, name: str, arguments: tuple[Mixable, ...]) -> Self:
        """The named operation on the arguments, of which self is one."""
        raise NotImplementedError

    def __pow__(self, exponent: int) -> Self:
        return self.apply("pow", (self, exponent))

    def __pos__(self) -> Self:
        return self

    def __neg__(self) -> Self:
        return self.apply("neg", (self,))

    def __add__(self, other: Mixable) -> Self:
        return self.apply("add", (self, other))

    def __radd__(self, other: Mixable) -> Self:
        return self.apply("add", (other, self))

    def __sub__(self, other: Mixable) -> Self:
        return self.apply("sub", (self, other))

    def __rsub__(self, other: Mixable) -> Self:
        return self.apply("sub", (other, self))

    def __mul__(self, other: Mixable) -> Self:
        return self.apply("mul", (self, other))

    def __rmul__(self, other: Mixable) -> Self:
        return self.apply("mul", (other, self))

    def __truediv__(self, other: Mixable) -> Self:
        return self.apply("truediv", (self, other))

    def __rtruediv__(self, other: Mixable) -> Self:
        return self.apply("truediv", (other, self))
