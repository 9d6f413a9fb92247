"""sympy tells objects apart by identity, and a formula only by name. These checks show that the two agree."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened

from ..syntax.scope import CONSTANTS, RESERVED_NAMES, reading
from .assumptions import FACTS, Assumed
from .datafiles.numerals import infinity
from .from_sympy import built_in_name, name_of
from .unknown import Unknown

_DECLARATIONS = ("unknown", "unknowns", "domain")
_TRUTH = ("True", "true")


class SympyObjects:
    """The sympy expressions among the arguments of a model, which are given by key."""

    def __init__(self, arguments: Mapping[str, object]) -> None:
        self._formulas: list[tuple[str, sympy.Basic]] = []
        self._declarations: list[tuple[str, sympy.Basic]] = []  # which only introduce a name
        for key, value in arguments.items():
            self._collect(value, key, self._declarations if key in _DECLARATIONS else self._formulas)

    def _collect(self, value: object, key: str, found: list[tuple[str, sympy.Basic]]) -> None:
        if isinstance(value, sympy.MatrixBase | sympy.NDimArray):
            self._collect(value.tolist(), key, found)
        elif isinstance(value, sympy.Basic):
            found.append((key, value.as_expr() if isinstance(value, sympy.Poly) else value))
        elif isinstance(value, Mapping):
            for name, entry in value.items():
                if key != "outputs":
                    self._collect(name, key, self._declarations)
                if isinstance(name, AppliedUndef) and isinstance(entry, sympy.Basic):  # a definition with arguments
                    entry = _with_bound(name.args, entry)
                self._collect(entry, key, found)
        elif isinstance(value, np.ndarray) and value.dtype == object:
            self._collect(value.tolist(), key, found)
        elif isinstance(value, Sequence) and not isinstance(value, str):
            for entry in value:
                if not isinstance(entry, float | int):
                    self._collect(entry, key, found)

    def _all_parts(self) -> Iterator[tuple[str, sympy.Basic]]:
        for key, expression in (*self._declarations, *self._formulas):
            yield from ((key, part) for part in expression.atoms(sympy.Symbol, sympy.Function, sympy.Min, sympy.Max))

    def require_distinct_names(self) -> None:
        """Two objects that differ for sympy, as by an assumption, must not become one."""
        everywhere: dict[tuple[str, bool], object] = {}
        for key, formula in self._formulas:
            with reading(key):
                free = {_label(symbol) for symbol in formula.free_symbols if not isinstance(symbol, sympy.Indexed)}
                _record(everywhere, free | formula.atoms(AppliedUndef))
                _record({}, formula.atoms(sympy.Symbol))  # those that a sum binds must differ only within the formula

    def require_own_meanings(self, own_names: Collection[str]) -> None:
        """Each symbol and undefined function must be one of the model's names, and no built-in function may be."""
        for key, part in self._all_parts():
            with reading(key):
                _require_own_meaning(part, own_names)
        for key, formula in self._formulas:
            if key in ("lower", "upper") and isinstance(formula, sympy.Expr):
                for part in (formula, -formula):
                    if isinstance(part, sympy.Symbol) and infinity(name_of(part)):
                        raise InputError(f"Symbol({part.name!r}) as a bound would mean an infinity; rename it", key)

    def require_derivatives_in_place(self, unknown: Unknown) -> None:
        """u_x is the slope in the first argument, so a derivative in x must be one of u(x, …)."""
        for key, formula in self._formulas if len(unknown.axes) > 1 else ():
            for derivative in formula.atoms(sympy.Derivative):
                function = derivative.expr
                if not (isinstance(function, AppliedUndef) and name_of(function) == unknown.name):
                    continue
                for argument, axis in zip(function.args, unknown.axes, strict=False):
                    if argument in derivative.variables and name_of(argument) != axis:
                        cause = f"{shortened(str(derivative))} has {argument} in the place of {axis}"
                        raise InputError(f"{cause}; take derivatives of {unknown}", key)

    def assumed(self) -> Assumed:
        """What sympy was told of each name, beyond its being real."""
        found: dict[str, frozenset[str]] = {}
        for key, part in self._all_parts():
            if isinstance(part, sympy.Symbol | AppliedUndef):
                if part.is_commutative and part.is_real is False:
                    raise InputError(f"sympy assumes that {part} is not a real number, but a model's numbers are", key)
                if facts := frozenset(fact for fact in FACTS if getattr(part, f"is_{fact}")):
                    with reading(key):
                        found[name_of(part)] = facts | found.get(name_of(part), frozenset())
        return found


def _with_bound(arguments: Sequence[sympy.Basic], body: sympy.Basic) -> sympy.Basic:
    """`body` with the `arguments` no longer among its free symbols."""
    symbols = tuple(dict.fromkeys(argument for argument in arguments if isinstance(argument, sympy.Symbol)))
    return sympy.Lambda(symbols, body)


def _label(symbol: sympy.Basic) -> sympy.Basic:
    return symbol.label if isinstance(symbol, sympy.Idx | sympy.IndexedBase) else symbol


def _record(seen: dict[tuple[str, bool], object], parts: Collection[sympy.Basic]) -> None:
    for part in parts:
        is_function = isinstance(part, AppliedUndef)
        identity = part.func if is_function else part
        if seen.setdefault((name_of(part), is_function), identity) != identity:
            kind = "functions" if is_function else "symbols"
            advice = "they differ for sympy, as by an assumption such as positive=True; use one, or rename one"
            raise InputError(f"two {kind} are named {name_of(part)}: {advice}")


def _require_own_meaning(part: sympy.Basic, own_names: Collection[str]) -> None:
    """The model has been parsed, so a name that is not its own is a built-in one, or is bound by a sum or a heading."""
    if isinstance(part, AppliedUndef):
        if name_of(part) not in own_names or name_of(part) in RESERVED_NAMES:
            advice = "use sympy's own function, or give yours another name and define it"
            raise InputError(f"Function({part.name!r}) is undefined, but has a built-in function's name; {advice}")
    elif isinstance(part, sympy.Symbol):
        name = name_of(part)
        if name not in own_names and (name in CONSTANTS or name in _TRUTH or infinity(name)):
            advice = "use sympy's own constant, or give your symbol another name"
            raise InputError(f"Symbol({part.name!r}) is not the constant, but has its name; {advice}")
    elif (built_in := built_in_name(part)) in own_names:
        raise InputError(f"sympy's {built_in} would be taken for the model's own {built_in}; rename the model's")
