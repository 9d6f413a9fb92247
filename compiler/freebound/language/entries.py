"""The vectors and matrices of a finite model, read from its keys."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from freebound_runtime.base.errors import InputError
from freebound_runtime.formulas.expression import Expr
from freebound_runtime.problems.finite.data import Stored

from ..syntax.scope import Scope, described, reading
from . import datafiles
from .datafiles.arrays import as_kind, require_finite
from .datafiles.numerals import infinity, numeral
from .keys import require_keys


@dataclass(frozen=True)
class Table:
    """Entries that are listed: numerals, or formulas in the parameters and n. It is laid out like `Stored`."""

    shape: tuple[int, ...]
    entries: list[str | Expr]
    places: list[int] | None = None


Entries = Table | Stored | Expr  # a `Stored` lies in the model's data; an `Expr` reads an index
Banded = list[tuple[Expr, Entries]]  # each diagonal's offset and entries


def shape_of(entries: Entries | Banded) -> tuple[int, ...]:
    return entries.shape if isinstance(entries, Table | Stored) else ()


class EntryReader:
    """Without named `unknowns`, formulas may read i, j and n. Files are looked up in `folder` and kept in `data`."""

    def __init__(self, scope: Scope, unknowns: list[str], folder: Path, data: dict[str, Any]) -> None:
        self._scope, self._unknowns, self._folder, self._data = scope, unknowns, folder, data
        self._size, self._row, self._both = ([], [], []) if unknowns else (["n"], ["i", "n"], ["i", "j", "n"])

    def vector(self, value: Any, key: str, indices: Collection[str] | None = None) -> Entries:
        infinite = key in ("lower", "upper")
        if isinstance(value, dict) and indices is None:
            return self._stored(value, key, 1, infinite)
        if isinstance(value, list):
            if not value:
                raise InputError("the list is empty", key)
            if all(isinstance(entry, list) and len(entry) == 1 for entry in value):
                value = [entry[0] for entry in value]
            elif len(value) == 1 and isinstance(value[0], list) and value[0]:
                value = value[0]
            entries = [self._entry(v, f"{key}[{k}]", self._size, infinite) for k, v in enumerate(value, 1)]
            return Table((len(value),), entries)
        entry = self._entry(value, key, self._row if indices is None else indices, infinite)
        return entry if isinstance(entry, Expr) and _varies(entry, self._both) else Table((), [entry])

    def matrix(self, value: Any) -> Entries | Banded:
        if isinstance(value, dict) and "diagonals" in value:
            require_keys(value, ["diagonals"], within="matrix")
            return self._diagonals(value["diagonals"])
        if isinstance(value, dict):
            return self._stored(value, "matrix", 2, False)
        if not isinstance(value, list):
            return self._scope.formula(value, "matrix", self._both)
        if not value or not all(isinstance(row, list) for row in value):
            raise InputError("must be a list of rows, as in [[2, -1], [-1, 2]]", "matrix")
        entries = []
        for i, row in enumerate(value, 1):
            if len(row) != len(value[0]):
                raise InputError(f"row {i} has {len(row)} entries, but row 1 has {len(value[0])}", "matrix")
            entries += [self._entry(v, f"matrix[{i}][{j}]", self._size, False) for j, v in enumerate(row, 1)]
        return Table((len(value), len(value[0])), entries)

    def _diagonals(self, table: Any) -> Banded:
        if not isinstance(table, dict) or not table:
            raise InputError('must map offsets to formulas, as in { "-1" = -1, "0" = 2 }', "matrix.diagonals")
        keys = {offset: f"matrix.diagonals.{offset}" for offset in table}
        return [
            (self._scope.formula(offset, key, self._size), self.vector(table[offset], key, self._both))
            for offset, key in keys.items()
        ]

    def _entry(self, value: Any, key: str, allowed: Collection[str], infinite: bool) -> str | Expr:
        plain = isinstance(value, int | Decimal) and not isinstance(value, bool)
        if infinite and isinstance(value, str | Decimal) and (end := infinity(str(value))):
            return end
        if not plain:
            return self._scope.formula(value, key, allowed)
        if isinstance(value, int) and abs(value) < 2**64:
            return str(value)
        with reading(key):
            text = numeral(str(Decimal(value)))
            if text is None or not math.isfinite(float(text)):
                raise InputError(f"is {described(Decimal(value))}, which is not a finite number of double size")
            return text

    def _stored(self, table: dict[str, Any], key: str, axes: int, infinite: bool) -> Stored:
        if "array" not in table or key not in self._data:
            require_keys(table, ["file", "name", *["diagonals"] * (axes == 2)], ["file"], key)
            for word, text in table.items():
                if not isinstance(text, str):
                    raise InputError(f"must be a name in quotes, not {described(text)}", f"{key}.{word}")
        with reading(key):
            try:
                if key not in self._data:
                    path = self._folder / table["file"]
                    self._data[key] = datafiles.read(path, key, table.get("name"), self._unknowns)
            except InputError as error:
                raise InputError(str(error)) from None
            stored = self._data[key] = as_kind(self._data[key], axes)
            require_finite(stored, infinite)
        return stored


def _varies(formula: Expr, indices: Collection[str]) -> bool:
    """Whether it is evaluated over the indices, as is a sum of any length, and not as one exact constant."""
    return formula.reads({"i", "j"}.intersection(indices)) or "sum" in formula.ops
