"""How the functionals of a finite model's solution are written."""

from collections.abc import Sequence

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened
from freebound_runtime.formulas.expression import Expr, number, rewrite, substitute, symbol, walk
from freebound_runtime.formulas.functionals import UNKNOWNS, Component, ExtremeTerm, Summation, UnknownCount

from .outputs import FunctionalTable

_SIDES = {"maximum": 1, "minimum": -1}
_ROW = "i"


class FiniteFunctionals:
    """With `unknowns`, each is read by its name. Without, they are x[1] to x[n], and x alone is x[i], as in `phi`."""

    def __init__(self, unknowns: Sequence[str] = ()) -> None:
        self.table = FunctionalTable()
        self._positions = {name: number(k) for k, name in enumerate(unknowns, 1)}
        self._running = set() if unknowns else {_ROW, "j"}  # the names that have no one value

    def constant(self, formula: Expr) -> Expr:
        self._running |= {part.value for part in walk(formula) if part.op == "sum"}
        result = rewrite(formula, self._read)
        if result.reads(self._running):
            stray = "x" if UNKNOWNS in result.symbols else min(result.symbols & self._running)
            examples = "x[1], maximum(x) or sum(x[i] for i in range(1, n + 1))"
            raise InputError(f"{stray} varies from row to row, but an output is one number, such as {examples}")
        return result

    def _read(self, part: Expr) -> Expr:
        if part.op == "symbol" and part.value in self._positions:
            return self.table.symbol_for(Component(self._positions[part.value]), part.value)
        if part.op in ("symbol", "index") and part.value == "x" and not self._positions:
            return self._entry(part.args[0] if part.args else symbol(_ROW))
        if part is symbol("n") and not self._positions:
            return self.table.symbol_for(UnknownCount(), "n")
        if part.op == "sum" and not part.reads(self._running):
            return self.table.symbol_for(Summation(part.args[0], part.value, *part.args[1:]), repr(part))
        return self._extreme(part) if part.op == "functional" else part

    def _entry(self, position: Expr) -> Expr:
        entry = Expr("index", (position,), UNKNOWNS)
        if position.op == "number" and not (position.is_integer and position.value >= 1):
            raise InputError(f"there is no {entry}; the unknowns are x[1] to x[n]")
        return entry if position.reads(self._running) else self.table.symbol_for(Component(position), repr(entry))

    def _extreme(self, part: Expr) -> Expr:
        if part.value not in _SIDES:
            raise InputError(f"{part.value}(…) belongs to a differential problem; this model is finite")
        if self._positions:
            raise InputError(f"{part.value}(…) of one formula runs over x[1] to x[n]; here write max(a, b, …)")
        term = substitute(part.args[0], {symbol(_ROW): symbol(f"{_ROW}#")})
        if term.reads(self._running):
            raise InputError(f"{shortened(repr(part))} may vary only with x and {_ROW}, and not with a sum's variable")
        return self.table.symbol_for(ExtremeTerm(term, f"{_ROW}#", _SIDES[part.value]), repr(part))
