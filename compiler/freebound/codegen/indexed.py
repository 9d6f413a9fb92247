"""Printing formulas of the indices, whose sums and list entries stay single calls whatever n is."""

from collections.abc import Iterable, Mapping, Sequence

from freebound_runtime.base.errors import InputError
from freebound_runtime.formulas.expression import Expr, fold, rebuilt, symbol, unrolled
from freebound_runtime.formulas.notation import ATOM, Printed

from ..syntax.scope import Parameter
from .printer import Printer

_MULTIPLIED_POWERS = 8


class IndexPrinter(Printer):
    """A printer for finite models. `definitions` collects the module's functions, and `size` names n."""

    def __init__(self, parameters: Mapping[str, Parameter], size: str, reserved: Iterable[str]) -> None:
        super().__init__(parameters, [size], reserved)
        self.size = size
        self.definitions: list[str] = []
        self._terms: dict[Expr, Expr] = {}

    def fresh(self, stem: str) -> str:
        """A name for a function, which no symbol has."""
        return self.identifier(f"{stem}#{'#' * len(self._identifiers)}")

    def is_constant(self, formula: Expr) -> bool:
        if formula.ops & {"sum", "call"}:
            return False
        return super().is_constant(formula)

    def define(self, stem: str, arguments: Sequence[str], results: Sequence[Expr], doc: str) -> str:
        """Add a function that returns a tuple, and return its name."""
        results, name = [self.lowered(result) for result in results], self.fresh(stem)
        self.definitions.append(self.function(name, arguments, results, doc))
        return name

    def define_exact(self, stem: str, results: Sequence[Expr], doc: str, sized: bool = True) -> str:
        """Add a function of the parameters, and of n if `sized`."""
        name = self.fresh(stem)
        self.definitions.append(self.exact_function(name, [self.size] * sized, results, doc))
        return name

    def lowered(self, formula: Expr) -> Expr:
        """`formula` with `summed` for each sum and `entry_of` for each entry of a list. It reads no unknown."""

        def lower(part: Expr, args: list[Expr]) -> Expr:
            if part.op == "sum":
                return self._summed(part)
            return Expr("call", (symbol(part.value), *args), "entry_of") if part.op == "index" else rebuilt(part, args)

        return fold(formula, lower, lambda part: part.op == "sum") if formula.ops & {"sum", "index"} else formula

    def _summed(self, part: Expr) -> Expr:
        if part not in self._terms:
            term, first, stop = map(self.lowered, part.args)
            outer = sorted(term.symbols - self._constant_names - {part.value})
            name = self.fresh("term")
            self.definitions.append(self.function(name, [*outer, part.value], term, "A term of a sum."))
            self._terms[part] = Expr("call", (first, stop, *map(symbol, outer)), f"summed {name}")
        return self._terms[part]

    def exact(self, formulas: Sequence[Expr]) -> tuple[list[str], list[str]]:
        if any("sum" in unrolled(formula).ops for formula in formulas):
            raise InputError("a sum in a parameter, a listed entry, `size` or `ends` needs numbers as its range")
        return super().exact(formulas)

    def _operation(self, part: Expr, args: list[Printed]) -> Printed:
        if part.op == "pow" and part.args[1].is_integer and 2 < part.args[1].value <= _MULTIPLIED_POWERS:
            return f"raised({args[0][0]}, {part.args[1].value})", ATOM
        if part.op != "call":
            return super()._operation(part, args)
        name, *term = part.value.split()
        return f"{name}({', '.join([*term, *(text for text, _ in args), *['c'] * len(term)])})", ATOM
