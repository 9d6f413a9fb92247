"""The vectors and matrices of a finite model, read from its keys."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal

from freebound_runtime.base.errors import InputError
from freebound_runtime.formulas.expression import Expr
from freebound_runtime.problems.stored import Stored

from ..syntax.scope import Scope, described, reading
from .datafiles import choosing, labels
from .datafiles.arrays import as_kind, require_finite
from .datafiles.numerals import infinity, numeral
from .keys import Spec, require_keys, require_one_meaning
from .model import Origin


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
    """Reads the matrix and the vectors of one model. Without named `unknowns`, formulas may read i, j and n."""

    def __init__(self, origin: Origin, scope: Scope, unknowns: list[str]) -> None:
        self._origin, self._scope, self._unknowns = origin, scope, unknowns
        self._size, self._row, self._both = ([], [], []) if unknowns else (["n"], ["i", "n"], ["i", "j", "n"])
        self._labelled: dict[str, Stored] = {}
        self._data = dict(origin.data)

    def data(self) -> Mapping[str, Stored]:
        """The arrays and the files' contents that have been read, once their labels are found to agree."""
        labels.require_one_order(self._labelled)
        labels.require_rows_like_columns(self._labelled)
        return self._data

    def vector(self, value: object, key: str, indices: Collection[str] | None = None) -> Entries:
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

    def matrix(self, value: object) -> Entries | Banded:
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

    def _diagonals(self, table: object) -> Banded:
        if not isinstance(table, dict) or not table:
            raise InputError('must map offsets to formulas, as in { "-1" = -1, "0" = 2 }', "matrix.diagonals")
        keys = {offset: f"matrix.diagonals.{offset}" for offset in table}
        return [
            (self._scope.formula(offset, key, self._size), self.vector(table[offset], key, self._both))
            for offset, key in keys.items()
        ]

    def _entry(self, value: object, key: str, allowed: Collection[str], infinite: bool) -> str | Expr:
        if infinite and isinstance(value, str | Decimal) and (end := infinity(str(value))):
            require_one_meaning(value, self._origin.spec, key)
            return end
        if isinstance(value, bool) or not isinstance(value, int | Decimal):
            return self._scope.formula(value, key, allowed)
        if isinstance(value, int) and abs(value) < 2**64:
            return str(value)
        with reading(key):
            text = numeral(str(Decimal(value)))
            if text is None or not math.isfinite(float(text)):
                raise InputError(f"is {described(Decimal(value))}, which is not a finite number of double size")
            return text

    def _stored(self, table: Spec, key: str, axes: int, infinite: bool) -> Stored:
        if "array" not in table or key not in self._data:
            require_keys(table, ["file", "name", *["diagonals"] * (axes == 2)], ["file"], key)
            for word, text in table.items():
                if not isinstance(text, str):
                    raise InputError(f"must be a name in quotes, not {described(text)}", f"{key}.{word}")
        with reading(key):
            found = self._data[key] if key in self._data else self._from_file(table, key)
            found = self._labelled[key] = labels.in_order_of(self._unknowns, found)
            stored = self._data[key] = as_kind(Stored(found.shape, found.values, found.places), axes)
            require_finite(stored, infinite)
        return stored

    def _from_file(self, table: Spec, key: str) -> Stored:
        path = self._origin.folder / str(table["file"])
        name = str(table["name"]) if "name" in table else None
        states_bounds = "lower" in self._origin.spec or "upper" in self._origin.spec
        try:
            return choosing.read(path, key, name, self._unknowns, states_bounds)
        except InputError as error:
            raise InputError(str(error)) from None


def _varies(formula: Expr, indices: Collection[str]) -> bool:
    """Whether it is evaluated over the indices, as is a sum of any length, and not as one exact constant."""
    return formula.reads({"i", "j"}.intersection(indices)) or "sum" in formula.ops
