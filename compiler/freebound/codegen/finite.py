"""A finite model as one Python module."""

import textwrap

from freebound_runtime.base.scalars import spelled
from freebound_runtime.formulas.expression import Expr, number, substitute, symbol
from freebound_runtime.problems.finite.data import Stored

from ..language.entries import Banded, Entries, Table
from ..language.finite_model import MatrixModel, NamedModel
from ..lowering.finite import LoweredFinite
from ..syntax.scope import reading
from . import module
from .indexed import IndexPrinter

_IMPORTS = {
    "problems.finite.data": ["decode", "written"],
    "problems.finite.indexing": ["entry_of", "raised", "summed"],
    "problems.finite.nonlinear_part": ["Formula"],
    "problems.finite.problem": ["FiniteProblem"],
    "problems.finite.sources": ["Diagonals", "Indexed", "Listed"],
}
_RESERVED = (*module.RESERVED, "data", "entry", *(name for names in _IMPORTS.values() for name in names))


def emit_finite(lowered: LoweredFinite) -> module.EmittedModule:
    model = lowered.model
    printer = IndexPrinter(model.parameters, "n" if isinstance(model, MatrixModel) else "n#", _RESERVED)
    entries, fields = lowered.entries, {"data": "data"} if model.data else {}
    if isinstance(model, NamedModel):
        fields["names"] = ascii(model.unknowns)
    elif isinstance(model, MatrixModel):
        fields |= _matrix_form(model, printer)
    if lowered.phi:
        from .nonlinear import formula

        with reading("phi"):
            fields["phi"] = formula(printer, "phi", lowered.phi)
    for key, value in entries.items():
        with reading(key):
            fields[key] = _source(value, key, printer)
    lines = [
        "def problem(data=None):" if model.data else "def problem():",
        '    """Find x between the bounds that is complementary to f(x) = Mx + q + phi(x)."""',
        *["    data = data or decode(DATA)"] * bool(model.data),
        "    return FiniteProblem(",
        *(f"        {text}," for text in ("MODEL", "parameters", "constants", *map("=".join, fields.items()))),
        "    )\n",
    ]
    definitions = [*printer.preamble(), *printer.definitions, "\n".join(lines)]
    return module.assemble("A complementarity problem.", model.text, _IMPORTS, definitions)


def _matrix_form(model: MatrixModel, printer: IndexPrinter) -> dict[str, str]:
    fields = {}
    if model.size:
        fields["size"] = printer.define_exact("size", [model.size], "The number of unknowns.", sized=False)
    if model.ends:
        fields["ends"] = printer.define_exact("ends", model.ends, "x[0] and x[n + 1].")
    return fields


def _source(entries: Entries | Banded, key: str, printer: IndexPrinter, matrix: bool = False) -> str:
    """The expression by which the runtime knows a vector or a matrix."""
    matrix = matrix or key == "matrix"
    if isinstance(entries, Stored):
        return f"data[{key!a}]"
    if isinstance(entries, Table):
        return _table(entries, key, printer)
    if isinstance(entries, Expr):
        doc = f"The entry in row i{' and column j' * matrix}."
        return f"Indexed({printer.define(f'{key}_entry', ['i', 'j'][: 1 + matrix], [entries], doc)})"
    offsets = printer.define_exact("offsets", [offset for offset, _ in entries], "j - i on each diagonal.")
    return f"Diagonals({offsets}, [{', '.join(_source(value, 'diagonal', printer, True) for _, value in entries)}])"


def _table(table: Table, key: str, printer: IndexPrinter) -> str:
    entries = [spelled(v.value) if isinstance(v, Expr) and _is_short_number(v) else v for v in table.entries]
    formulas = {k: entry for k, entry in enumerate(entries) if isinstance(entry, Expr)}
    text = " ".join(entry if isinstance(entry, str) else "0" for entry in entries)
    pieces = textwrap.wrap(text, 100, break_long_words=False, break_on_hyphens=False) if len(text) < 10**5 else [text]
    literal = '"' + ' "\n            "'.join(pieces) + '"'
    numbers = f"written({table.shape}, {literal}{'' if table.places is None else f', {table.places}'})"
    if not formulas:
        return numbers
    size = {symbol(printer.size): number(table.shape[0])} if table.shape and key != "diagonal" else {}
    results = [substitute(formula, size) for formula in formulas.values()]
    return f"Listed({numbers}, {list(formulas)}, {printer.define_exact(f'{key}_entries', results, 'Listed formulas.')})"


def _is_short_number(formula: Expr) -> bool:
    return formula.op == "number" and max(abs(formula.value.numerator), formula.value.denominator) < 10**100
