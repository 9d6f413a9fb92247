"""The two finite models: a matrix plus a nonlinearity, and a list of functions of named unknowns."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened
from freebound_runtime.problems.finite.sources import agreed_size

from ..syntax.expression import FUNCTIONS, Expr, number, walk
from ..syntax.notation import latex
from ..syntax.scope import Scope, described, reading
from ..syntax.tokens import canonical, is_name
from . import datafiles
from .datafiles.arrays import from_array, is_array
from .entries import Banded, Entries, EntryReader, shape_of
from .finite_values import adapted, by_position, with_elements_named
from .model import Model, require_keys
from .python_values import as_spec

_VECTORS = ("lower", "upper", "start")
_SHARED_KEYS = (*_VECTORS, "parameters", "definitions")
_MATRIX_KEYS = ("size", "matrix", "q", "phi", "ends")
_NAMED_KEYS = ("unknowns", "functions")
_FORMULAS_SHOWN = 12
_RELATION = re.compile(r"(?!.*(?:if\b|else|Piecewise|#))[^<>=≤≥!]+(?:[<>=]=?|[≤≥]|=[GLEgle]=)[^<>=≤≥]+", re.DOTALL)


class FiniteModel(Model):
    _scope: Scope
    _entries: dict[str, Entries | Banded]

    def _state(self, **given: Any) -> None:
        """Define the model from Python values. Arrays are copied into its data."""
        spec, data = {}, {}
        for key, stated in given.items():
            value = adapted(stated, key)
            if key in ("matrix", "q", *_VECTORS) and is_array(value):
                with reading(key):
                    spec[key], data[key] = {"array": key}, from_array(value)
            elif value is not None:
                spec[key] = as_spec(value, key)
        self._define(spec, data=data)

    def _read_entries(self, unknowns: list[str], shapes: dict[str, tuple[int, ...]]) -> None:
        reader = EntryReader(self._scope, unknowns, self._folder, self._data)
        self._entries = {
            key: reader.matrix(self._spec[key]) if key == "matrix" else reader.vector(self._spec[key], key)
            for key in ("matrix", "q", *_VECTORS)
            if key in self._spec
        }
        given = {key: shape_of(entries) for key, entries in self._entries.items()}
        agreed_size(shapes | given if unknowns else given | shapes)

    def _identity(self) -> str:
        """All that the emitted text depends on. The data reaches it at run time."""
        return self._text


class LCP(FiniteModel):
    """Find x between `lower` (0) and `upper` (inf) that is complementary to f(x) = Mx + q + phi(x).

    `M` is a numpy array, a scipy.sparse matrix, a list of rows, a formula in i, j and n, or {"diagonals": {…}}. `q`,
    the bounds and `start` are arrays, lists, numbers or formulas in i and n. `phi` is one formula or a list of them,
    in which x means x[i]; `ends` gives x[0] and x[n + 1]. `size` is needed only where nothing else gives it.
    """

    _size: Expr | None
    _phi: Expr | list[Expr] | None
    _ends: list[Expr]

    def __init__(
        self,
        M: Any = None,
        q: Any = None,
        *,
        phi: Any = None,
        size: Any = None,
        ends: Any = None,
        lower: Any = None,
        upper: Any = None,
        start: Any = None,
        parameters: Mapping[Any, Any] | None = None,
        definitions: Mapping[Any, Any] | None = None,
    ) -> None:
        self._state(
            **{"size": size, "matrix": M, "q": q, "phi": phi, "ends": ends},
            **{"lower": lower, "upper": upper, "start": start, "parameters": parameters, "definitions": definitions},
        )

    def _read(self) -> None:
        spec = self._spec
        require_keys(spec, (*_MATRIX_KEYS, *_SHARED_KEYS))
        if not any(key in spec for key in ("matrix", "q", "phi")):
            raise InputError("states no problem: give a `matrix`, `q` or `phi`")
        self._scope = Scope(spec, ("x", "i", "j", "n"), indexed=("x",))
        self._size = self._scope.formula(spec["size"], "size") if "size" in spec else None
        self._phi = self._read_phi(spec["phi"]) if "phi" in spec else None
        ends = spec.get("ends", [])
        if "ends" in spec and not (isinstance(ends, list) and len(ends) == 2):
            raise InputError("must be the two values [x[0], x[n + 1]]", "ends")
        self._ends = [self._scope.formula(end, f"ends[{k}]", ["n"]) for k, end in enumerate(ends, 1)]
        self._read_entries([], {"phi": (len(self._phi),)} if isinstance(self._phi, list) else {})
        diagonals = self._entries.get("matrix")
        for offset, entries in diagonals if isinstance(diagonals, list) else ():
            if self._size is None and offset.is_integer and shape_of(entries):
                self._size = number(shape_of(entries)[0] + abs(offset.value))

    def _read_phi(self, value: Any) -> Expr | list[Expr]:
        def read(entry: Any, key: str) -> Expr:
            return _with_fixed_indices(self._scope.formula(entry, key, ("x", "i", "n")), ["x"], key)

        if not isinstance(value, list):
            return read(value, "phi")
        if not value:
            raise InputError("the list is empty", "phi")
        rows = [read(entry, f"phi[{k}]") for k, entry in enumerate(value, 1)]
        if "ends" not in self._spec and _counts_from_zero(rows):
            cause = f"reads x[0] and never x[{len(rows)}], but the unknowns count from 1"
            raise InputError(f"{cause}; if x[0] is meant as the value at the end, give `ends`", "phi")
        return rows

    def _formulas(self) -> list[str]:
        parts = {"matrix": "Mx", "q": "q", "phi": r"\Phi(x)"}
        lines = ["f(x) = " + " + ".join(text for key, text in parts.items() if key in self._spec)]
        shown = {"M_{ij}": self._entries.get("matrix"), "q_i": self._entries.get("q"), r"\Phi_i": self._phi}
        if isinstance(self._phi, list):
            shown |= {rf"\Phi_{{{k}}}": formula for k, formula in enumerate(self._phi[:_FORMULAS_SHOWN], 1)}
        return lines + [f"{name} = {_typeset(value)}" for name, value in shown.items() if isinstance(value, Expr)]


class NCP(FiniteModel):
    """Find values of `unknowns`, between `lower` (0) and `upper` (inf), that are complementary to `functions`.

    Function k is paired with unknown k. Both are sympy objects or strings. The bounds and `start` are a number, a list,
    or a dict by unknown.
    """

    _unknowns: list[str]
    _functions: list[Expr]

    def __init__(
        self,
        functions: Any,
        unknowns: Any,
        *,
        lower: Any = None,
        upper: Any = None,
        start: Any = None,
        parameters: Mapping[Any, Any] | None = None,
        definitions: Mapping[Any, Any] | None = None,
    ) -> None:
        functions, unknowns = with_elements_named(functions, unknowns)
        vectors = {"lower": lower, "upper": upper, "start": start}
        if any(isinstance(value, Mapping) for value in vectors.values()):
            names = _names(as_spec(adapted(unknowns, "unknowns"), "unknowns"))
            vectors = {key: by_position(value, key, names) for key, value in vectors.items()}
        self._state(unknowns=unknowns, functions=functions, **vectors, parameters=parameters, definitions=definitions)

    def _read(self) -> None:
        spec = self._spec
        for key in spec.keys() & _MATRIX_KEYS:
            raise InputError("belongs to the matrix form, and cannot stand beside `unknowns` and `functions`", key)
        require_keys(spec, (*_NAMED_KEYS, *_SHARED_KEYS), _NAMED_KEYS)
        self._unknowns = _names(spec["unknowns"])
        functions = spec["functions"] if isinstance(spec["functions"], list) else [spec["functions"]]
        if len(functions) != len(self._unknowns):
            counts = f"{_counted(len(self._unknowns), 'unknown')} but {_counted(len(functions), 'function')}"
            raise InputError(f"the model has {counts}; each unknown is paired with one function", "functions")
        known = dict.fromkeys(self._unknowns)
        self._scope = Scope(spec, known)
        self._functions = [self._read_function(text, f"functions[{k}]", known) for k, text in enumerate(functions, 1)]
        self._read_entries(self._unknowns, {"unknowns": (len(known),)})

    def _read_function(self, text: Any, key: str, known: dict[str, None]) -> Expr:
        if isinstance(text, str) and _RELATION.fullmatch(text):
            advice = 'write a >= b or a = b as a - b, and give the unknown of an equation the lower bound "-inf"'
            raise InputError(f"{shortened(text)!r} is a relation, not a function; {advice}", key)
        return _with_fixed_indices(self._scope.formula(text, key, known), known, key)

    def _formulas(self) -> list[str]:
        pairs = zip(self._unknowns[:_FORMULAS_SHOWN], self._functions, strict=False)
        lines = [rf"{latex(Expr('symbol', (), name))} \perp {_typeset(function)}" for name, function in pairs]
        return lines + [r"\vdots"] * (len(self._unknowns) > _FORMULAS_SHOWN)


def _counts_from_zero(rows: list[Expr]) -> bool:
    """Whether the formulas read x[0], and nothing but x[0] to x[n - 1] by number, as if x were a Python list."""
    reads = [part for part in walk(*rows) if part.op in ("symbol", "index") and part.value == "x"]
    places = {part.args[0].value if part.args and part.args[0].is_integer else None for part in reads}
    return 0 in places and places <= set(range(len(rows)))


def _typeset(formula: Expr) -> str:
    return latex(formula) if formula.size < 500 else r"\dots"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _names(value: Any) -> list[str]:
    given = re.findall(r"[^\s,]+", value) if isinstance(value, str) else value
    if not isinstance(given, list) or not given:
        raise InputError(f'must be a list of names, as in ["p", "y"], not {described(value)}', "unknowns")
    names: dict[str, None] = {}
    for k, entry in enumerate(given, 1):
        name, key = canonical(str(entry).strip()), f"unknowns[{k}]"
        if not isinstance(entry, str) or not is_name(name):
            raise InputError(f"{shortened(name)!r} cannot be a name; use letters, digits and _, a letter first", key)
        if name in (*FUNCTIONS, "pi", "π", "sum", "Piecewise"):
            raise InputError(f"'{name}' is a name of the formula language; choose another", key)
        if name in names:
            raise InputError(f"'{name}' is listed twice", key)
        names[name] = None
    return list(names)


def _with_fixed_indices(formula: Expr, unknowns: Any, key: str) -> Expr:
    for part in walk(formula) if formula.ops & {"index", "sum"} else ():
        indices = part.args if part.op == "index" else part.args[1:] if part.op == "sum" else ()
        if any(index.reads(unknowns) for index in indices):
            raise InputError(f"an index or a range may not depend on the unknowns, as in {shortened(repr(part))}", key)
    return formula


def from_spec(spec: dict[str, Any], text: str | None, file: str | None, data: Mapping[str, Any]) -> Model:
    return (NCP if spec.keys() & _NAMED_KEYS else LCP)._from_spec(spec, text, file, data)


def from_data_file(path: Path) -> Model:
    """The LCP whose M and q, and perhaps bounds and start, one file holds."""
    data = datafiles.read_problem(path)
    try:
        model = LCP._from_spec({key: {"file": path.name} for key in data}, data=data)
    except InputError as error:
        raise InputError(error.cause, error.key, str(path)) from None
    return model
