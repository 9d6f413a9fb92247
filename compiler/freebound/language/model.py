"""What every kind of model shares: it is the keys of a model file, however it was stated."""

import contextlib
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import require_known_parameters, suggestion

from ..syntax.scope import Scope
from ..syntax.tokens import canonical
from . import toml
from .python_values import as_spec

_OPTIONAL_KEYS = {"lower", "upper", "start", "n", "scheme", "size", "matrix", "q", "phi", "ends"}


class Model:
    """The base of BVP, LCP and NCP. `str(model)` is its model file."""

    _spec: dict[str, Any]
    _scope: Scope
    _text: str
    _file: str | None
    _data: dict[str, Any]  # arrays and data files' contents, by the name under which `_spec` refers to them

    def _read(self) -> None:
        """Parse `_spec`, raising InputError for any mistake. Data files that `_data` lacks are loaded into it."""
        raise NotImplementedError

    def _formulas(self) -> list[str]:
        """The model's main formulas, in LaTeX."""
        raise NotImplementedError

    def _identity(self) -> str:
        """All that the emitted module depends on."""
        return self._text

    def _define(
        self, spec: dict[str, Any], text: str | None = None, file: str | None = None, data: Mapping[str, Any] = {}
    ) -> None:
        self._spec, self._text, self._file, self._data = spec, text or "", file, dict(data)
        with self._located():
            _require_no_stray_key(spec)
            self._read()
        self._text = text or toml.dumps(spec)

    @classmethod
    def _from_spec(
        cls, spec: dict[str, Any], text: str | None = None, file: str | None = None, data: Mapping[str, Any] = {}
    ) -> Self:
        model = cls.__new__(cls)
        model._define(spec, text, file, data)
        return model

    @property
    def _folder(self) -> Path:
        return Path(self._file or "").parent

    @contextlib.contextmanager
    def _located(self) -> Iterator[None]:
        """Add the file, and the key's line, to errors about this model."""
        try:
            yield
        except InputError as error:
            if error.file or not self._file:
                raise
            line = error.key and toml.line_of(self._text, error.key)
            raise InputError(error.cause, error.key, self._file + (f", line {line}" if line else "")) from None
        except RecursionError:
            raise InputError("a formula is nested too deeply, past the limit", file=self._file) from None

    def _with_parameters(self, given: Mapping[str, Any]) -> Self:
        """The same model with other values, which may be formulas."""
        if not given:
            return self
        values = {canonical(name): value for name, value in self._spec.get("parameters", {}).items()}
        changed = {canonical(str(name)): as_spec(value, f"parameters.{name}") for name, value in given.items()}
        with self._located():
            require_known_parameters(changed, values)
        return self._from_spec({**self._spec, "parameters": values | changed}, None, self._file, self._data)

    def _with_size(self, n: Any) -> Self:
        """The same model with another `n`, or `size`."""
        if n is None:
            return self
        changed = {"grid": {**self._spec.get("grid", {}), "n": n}} if "equation" in self._spec else {"size": n}
        return self._from_spec(self._spec | changed, None, self._file, self._data)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_spec, (self._spec, self._text, self._file, self._data)

    def __repr__(self) -> str:
        return self._text

    def _repr_latex_(self) -> str:
        return r"$$\begin{gathered}" + r" \\ ".join(self._formulas()) + r"\end{gathered}$$"


def _require_no_stray_key(spec: Mapping[str, Any]) -> None:
    """In TOML, a line at the end of the file belongs to the last table. An obstacle must not get lost so."""
    for table in ("parameters", "definitions"):
        for name in spec[table].keys() & _OPTIONAL_KEYS if isinstance(spec.get(table), dict) else ():
            if not any(re.search(rf"\b{name}\b", text) for text in _strings(spec)):
                place = "under [grid]" if name == "scheme" else f"above [{table}]" + ", or under [grid]" * (name == "n")
                raise InputError(f"no formula reads this; if it is the model's key, put it {place}", f"{table}.{name}")


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    for entry in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _strings(entry)


def require_keys(
    table: Mapping[str, Any], known: Collection[str], required: Collection[str] = (), within: str = ""
) -> None:
    prefix = within and within + "."
    for key in table:
        if key not in known:
            advice = suggestion(key, known) or f"; the keys here are {', '.join(known)}"
            raise InputError(f"unknown key{advice}", prefix + key)
    for key in required:
        if key not in table:
            raise InputError("this key is missing", prefix + key)
