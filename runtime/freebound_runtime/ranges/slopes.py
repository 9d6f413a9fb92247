"""Forward differentiation over a box, in any enclosing arithmetic, itself included.

Where a value and one of its slopes are both defined, the value is continuous along that variable on the closed box, and
the slope encloses every divided difference along it. Callers rely on the first part when they go to a face, a corner or
the centre. docs/slopes.md gives the proofs of these rules.

- The chain rule holds where the outer function is continuous on the range of its arguments, which for every function in
  `_PARTIALS` follows from its value and its partials being defined. A partial may be unbounded, as that of x^(1/3) is.
  Its product with a slope of exactly 0 is 0, since the argument then does not move.
- A step, a change of branch, and the pole of `steep_power` are jumps, and leave the slope undefined.
- The slopes of the forms in `same` are intersected only if both forms are continuous. Forms of a slope agree only
  almost everywhere, so one of them may be wrong at just the point to which the other's slope would lead.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from freebound_runtime.interval import functions as fn
from freebound_runtime.interval.elementary import ELEMENTARY
from freebound_runtime.interval.exact import Exact, as_exact
from freebound_runtime.interval.quantity import Mixable, MixedFormula, Quantity
from freebound_runtime.ranges.lifted import COMPARISONS, Lifted, operation

ZERO, ONE = Exact(0), Exact(1)
_STEPS = {*COMPARISONS, "negation", "floor", "steady"}


def _in_base(value: Quantity, x: Quantity, y: Quantity) -> Quantity:
    return y * fn.same(value / x, fn.steep_power(x, y - 1))


def _off_the_pole(partial: Quantity, x: Quantity, y: Quantity) -> Quantity:
    """`partial`, undefined where steep_power(x, y) may be at its pole. Its value there is no limit: 0 times it is 0."""
    return partial + 0 * fn.power(x, y)


# For each argument, the partial derivative in terms of the value and the arguments.
_PARTIALS: dict[str, tuple[Callable[..., Quantity], ...]] = {
    "mul": (lambda v, a, b: b, lambda v, a, b: a),
    "truediv": (lambda v, a, b: 1 / b, lambda v, a, b: -v / b),
    **{name: (function.slope,) for name, function in ELEMENTARY.items()},
    "absolute": (lambda v, x: fn.switch(x, -1, 1),),
    "power": (_in_base, lambda v, x, y: v * fn.log(x)),
    "steep_power": (lambda v, x, y: _off_the_pole(_in_base(v, x, y), x, y), lambda v, x, y: v * fn.log(x)),
    "mod": (lambda v, a, m: 1 + _level(fn.floor(a / m)), lambda v, a, m: -fn.steady(fn.floor(a / m))),
}


def _level(step: Quantity) -> Quantity:
    """The slope of a step function: zero if it takes one value, else undefined."""
    return 0 * fn.steady(step)


class Dual(Lifted):
    """A value, and its slopes along the variables that it depends on."""

    def __init__(self, value: Quantity, slopes: Mapping[int, Quantity]) -> None:
        self.value, self.slopes = value, slopes

    def __pow__(self, exponent: int) -> Dual:
        partial = exponent * self.value ** (exponent - 1) if exponent else ZERO
        return Dual(self.value**exponent, _chain([(partial, self)]))

    def apply(self, name: str, arguments: tuple[Mixable, ...]) -> Dual:
        operands = [as_dual(argument) for argument in arguments]
        values = [operand.value for operand in operands]
        value = operation(name)(*values)
        if name in _PARTIALS:
            pairs = zip(_PARTIALS[name], operands, strict=True)
            return Dual(value, _chain([(partial(value, *values), x) for partial, x in pairs if x.slopes]))
        variables = {i for operand in operands for i in operand.slopes}
        return Dual(value, {i: _slope(name, value, operands, i) for i in variables})


def as_dual(x: Mixable) -> Dual:
    return x if isinstance(x, Dual) else Dual(as_exact(x), {})


def _chain(terms: list[tuple[Quantity, Dual]]) -> dict[int, Quantity]:
    total: dict[int, Quantity] = {}
    for partial, operand in terms:
        for i, slope in operand.slopes.items():
            term = partial if slope is ONE else partial * slope
            total[i] = total[i] + term if i in total else term
    return total


def _slope(name: str, value: Quantity, operands: list[Dual], variable: int) -> Quantity:
    """The rules that are not a sum of partial derivatives times slopes."""
    slopes = [operand.slopes.get(variable, ZERO) for operand in operands]
    first = operands[0]
    if name in _STEPS:
        return _level(value)
    if name in ("add", "sub") and slopes[1] is ZERO:
        return slopes[0]
    if name in ("add", "sub", "neg"):
        return operation(name)(*slopes)
    if name in ("minimum", "maximum"):
        return fn.switch(first.value - operands[1].value, *(slopes if name == "minimum" else slopes[::-1]))
    if name == "same":
        zero_if_both_continuous = 0 * first.value + 0 * slopes[0] + 0 * operands[1].value + 0 * slopes[1]
        return fn.same(*slopes) + zero_if_both_continuous
    branch = operation(name)  # What remains is `cases` and `switch`, which jump where they change branch.
    slope = branch(first.value, *slopes[1:])
    return slope + _level(branch(first.value, 0, 1)) if variable in first.slopes else slope


def differentiate(function: MixedFormula, arguments: Sequence[Quantity]) -> Dual:
    """The function's value with its slopes along all arguments."""
    return as_dual(function(*(Dual(x, {i: ONE}) for i, x in enumerate(arguments))))


def derivative(function: MixedFormula, variable: int) -> MixedFormula:
    """The slope along one variable as a function, undefined wherever the function itself is."""

    def slope(*arguments: Quantity) -> Quantity:
        result = as_dual(function(*(Dual(x, {i: ONE} if i == variable else {}) for i, x in enumerate(arguments))))
        return result.slopes.get(variable, ZERO) + 0 * result.value

    return slope
