"""A finite model as a system: f(x) = Mx + q + Φ(x), or one function for each named unknown."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

from freebound.checker.core import fields
from freebound.checker.core.duals import combination, plain
from freebound.checker.core.fields import LARGEST, field, typed
from freebound.checker.core.formulas import Formulas, Known, Piece, fixed_unknowns, infinite
from freebound.checker.core.numbers import ONE, Number, fmpq, is_zero
from freebound_runtime.base.errors import InputError, Unproved
from freebound_runtime.formulas.expression import Expr, symbol

from ...syntax.scope import Scope
from ...syntax.tokens import canonical

_X, _I, _J, _N = map(symbol, "xijn")


class System(Protocol):
    """Find x from `lower` to `upper` with row i ≥ 0 unless xᵢ is at `upper`, and ≤ 0 unless it is at `lower`."""

    formulas: Formulas
    shape: tuple[int, ...]  # of an enclosure
    places: list[int]  # of the unknowns in an enclosure that is read row by row
    given: dict[int, Number]  # the values at all other places
    lower: list[Number]
    upper: list[Number]
    fixed: frozenset[int]  # the unknowns whose bounds are proved equal

    def row(self, i: int, x: Sequence[Number]) -> Number: ...


def row_or_range(system: System, i: int, x: Sequence[Number]) -> Number:
    """The row with its slopes. A row that may jump still has a range."""
    try:
        return system.row(i, x)
    except Unproved:
        return system.row(i, list(map(plain, x)))


class _Entries:
    """x[0] to x[n + 1], as a formula reads them."""

    def __init__(self, x: Sequence[Number], ends: Sequence[Number]) -> None:
        self._x, self._ends = x, {0: ends[0], len(x) + 1: ends[1]}

    def get(self, k: int) -> Number | None:
        return self._x[k - 1] if 0 < k <= len(self._x) else self._ends.get(k)


class Finite:
    def __init__(self, spec: Mapping[str, Any], certificate: Mapping[str, Any], piece: Piece) -> None:
        self._data, self.names = field(certificate, "data", dict, {}), unknowns(spec)
        fields.require_keys(spec, ("unknowns", "functions") if self.names else ("size", "matrix", "q", "phi", "ends"))
        self._unknowns = {name: k for k, name in enumerate(self.names)}
        self._scope = Scope(spec, self._unknowns) if self.names else Scope(spec, tuple("xijn"), ["x"])
        self.formulas = Formulas(self._scope, piece)
        n = self._size = field(certificate, "n", int)
        if not 0 < n <= LARGEST or len(self.names) not in (0, n):
            raise Unproved(f"`n` is not the number of unknowns, or is past the limit of {LARGEST:,}")
        fields.require_agreement(certificate, "n", stated_size(spec, piece))
        self.shape: tuple[int, ...] = (n,)
        self.places, self.given = list(range(n)), dict[int, Number]()
        self.lower, self.upper, self._q = (
            self._vector(spec.get(key, default), key, range(n)) for key, default in _DEFAULTS.items()
        )
        self.fixed = fixed_unknowns(self.lower, self.upper, lambda i: self._are_alike(spec, i))
        self._matrix: list[list[tuple[int, Number]]] = [[] for _ in range(n)]
        for i, j, entry in self._matrix_entries(spec["matrix"]) if "matrix" in spec else ():
            self._matrix[i] += [] if is_zero(entry) else [(j, entry)]
        self._ends = [self._value(end, "ends") for end in fields.sized(spec.get("ends", [0, 0]), 2, "ends")]
        phi, read = spec.get("functions") if self.names else spec.get("phi", 0), self._unknowns or tuple("xin")
        listed = fields.sized(phi, n, "functions") if isinstance(phi, list) else [phi]
        if self.names and len(listed) != n:
            raise InputError("must hold one function for each unknown", "functions")
        self._phi = [self._scope.formula(entry, "model", read) for entry in listed] * (n // len(listed))

    def row(self, i: int, x: Sequence[Number]) -> Number:
        phi, known = self._phi[i], self._indices(i, i)
        if self.names:
            known = {symbol(name): x[self._unknowns[name]] for name in phi.symbols if name in self._unknowns}
        else:
            known |= {_X: x[i], "x": _Entries(x, self._ends)}
        terms = [(entry, x[j]) for j, entry in self._matrix[i]]
        return combination([*terms, (ONE, self._q[i]), (ONE, self.formulas.value(phi, known))])

    def _are_alike(self, spec: Mapping[str, Any], i: int) -> bool:
        texts = [spec.get(key) for key in ("lower", "upper")]
        texts = [text[i] if isinstance(text, list) and len(text) == self._size else text for text in texts]
        if not all(isinstance(text, str) for text in texts):
            return False
        a, b = (self.formulas.branch(self._formula(text, "lower", "in"), self._indices(i, i)) for text in texts)
        return a is b

    def _indices(self, i: int, j: int) -> Known:
        return {} if self.names else {_I: fmpq(i + 1), _J: fmpq(j + 1), _N: fmpq(self._size)}

    def _formula(self, value: Any, key: str, indices: str) -> Expr:
        return self._scope.formula(value, key, () if self.names else tuple(indices))

    def _value(self, value: Any, key: str) -> Number:
        """An entry of a list or of the data. A double in the data means itself, and text means its decimals."""
        if type(value) in (float, int):
            return fields.number(value, key)
        end = infinite(value) if key in ("lower", "upper") else None
        return end or self.formulas.value(self._formula(value, key, "n"), self._indices(0, 0))

    def _vector(self, value: Any, key: str, rows: range, offset: int = 0) -> list[Number]:
        if isinstance(value, dict):
            stored = field(self._data, key, dict)
            if "places" in stored:
                raise InputError("only a matrix may be sparse", "data")
            value = field(stored, "values", list)
            value = value if field(stored, "shape", list) else fields.sized(value, 1, key)[0]
        if isinstance(value, list):
            value = value[0] if len(value) == 1 and isinstance(value[0], list) else value  # a row
            entries = (entry[0] if isinstance(entry, list) and len(entry) == 1 else entry for entry in value)
            return [self._value(entry, key) for entry in fields.sized(list(entries), len(rows), key)]
        if not isinstance(value, str) or infinite(value):
            return [self._value(value, key)] * len(rows)
        formula = self._formula(value, key, "ijn" if key == "matrix" else "in")
        return [self.formulas.value(formula, self._indices(i, i + offset)) for i in rows]

    def _matrix_entries(self, value: Any) -> Iterator[tuple[int, int, Number]]:
        n = self._size
        if isinstance(value, dict) and "diagonals" in value:
            for text, entries in field(value, "diagonals", dict).items():
                offset = self.formulas.whole(self._formula(text, "matrix", "n"), self._indices(0, 0))
                rows = range(max(-offset, 0), min(n, n - offset))
                along = self._vector(entries, "matrix", rows, offset) if rows else []
                yield from ((i, i + offset, entry) for i, entry in zip(rows, along, strict=True))
        elif isinstance(value, dict):
            stored = field(self._data, "matrix", dict)
            if stored.get("shape") != [n, n]:
                raise Unproved(f"the matrix in `data` is not {n} by {n}")
            values = field(stored, "values", list)
            places = (
                field(stored, "places", list) if "places" in stored else range(len(fields.sized(values, n * n, "data")))
            )
            for place, entry in zip(places, fields.sized(values, len(places), "data"), strict=True):
                yield *divmod(fields.index(place, n * n, "places"), n), self._value(entry, "matrix")
        elif isinstance(value, list):
            for i, row in enumerate(fields.sized(value, n, "matrix")):
                yield from (
                    (i, j, self._value(entry, "matrix")) for j, entry in enumerate(fields.sized(row, n, "matrix"))
                )
        elif n * n > LARGEST:
            raise Unproved(f"the matrix has more than {LARGEST:,} entries, the limit")
        else:
            formula = self._formula(value, "matrix", "ijn")
            yield from ((i, j, self.formulas.value(formula, self._indices(i, j))) for i in range(n) for j in range(n))


_DEFAULTS = {"lower": 0, "upper": "inf", "q": 0}


def stated_size(spec: Mapping[str, Any], piece: Piece) -> int | None:
    scope = Scope(spec, tuple("xijn"), ["x"]) if "size" in spec else None
    return Formulas(scope, piece).whole(scope.formula(spec["size"], "size"), {}) if scope else None


def unknowns(spec: Mapping[str, Any]) -> list[str]:
    given = spec.get("unknowns", [])
    listed = re.findall(r"[^\s,]+", given) if isinstance(given, str) else typed(given, list, "unknowns")
    names = [canonical(typed(name, str, "unknowns").strip()) for name in listed]
    if len(set(names)) < len(names):
        raise InputError("must be different names", "unknowns")
    return names
