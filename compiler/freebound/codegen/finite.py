"""A finite model as one Python module."""

import textwrap

from freebound_runtime.base.scalars import spelled
from freebound_runtime.formulas.expression import ZERO, Expr, number, rewrite, substitute, symbol, unrolled
from freebound_runtime.formulas.linear import linear_form
from freebound_runtime.problems.finite.data import Stored

from ..language.entries import Banded, Entries, Table
from ..language.finite_model import FiniteModel, MatrixModel, NamedModel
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
_SHORT_SUM = 5000  # operations up to which a sum in a list of functions is written out


def emit(model: FiniteModel, data: str = "{}") -> str:
    """The module's text. `data` is the literal from which a module that runs on its own takes the model's data."""
    printer = IndexPrinter(model.parameters, "n" if isinstance(model, MatrixModel) else "n#", _RESERVED)
    entries, fields = dict(model.entries), {"data": "data"} if model.data else {}
    if isinstance(model, NamedModel):
        fields["names"] = ascii(model.unknowns)
        if linear := _linear_parts(model):
            entries |= linear
        else:
            fields["phi"] = _named_functions(model, printer)
    elif isinstance(model, MatrixModel):
        fields |= _matrix_form(model, printer)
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
    return module.assemble("A complementarity problem.", model.text, _IMPORTS, definitions, data)


def _matrix_form(model: MatrixModel, printer: IndexPrinter) -> dict[str, str]:
    fields = {}
    if model.size:
        fields["size"] = printer.define_exact("size", [model.size], "The number of unknowns.", sized=False)
    if model.ends:
        fields["ends"] = printer.define_exact("ends", model.ends, "x[0] and x[n + 1].")
    if model.phi:
        with reading("phi"):
            fields["phi"] = _phi(model.phi, printer)
    return fields


def _phi(phi: Expr | list[Expr], printer: IndexPrinter) -> str:
    from .nonlinear import component, formula

    def rule(part: Expr) -> Expr:
        if part.op in ("symbol", "index") and part.value == "x":
            return component(part.args[0] if part.args else symbol("i"))
        return part

    if isinstance(phi, Expr):
        return formula(printer, "phi", [rewrite(phi, rule)], ["i"])[0]
    rows = [
        _written_out(substitute(rewrite(row, rule), {symbol("i"): number(k), symbol("n"): number(len(phi))}))
        for k, row in enumerate(phi, 1)
    ]
    return formula(printer, "phi", rows, [], [f"x{k}#" for k in range(1, len(phi) + 1)])[0]


def _named_functions(model: NamedModel, printer: IndexPrinter) -> str:
    from .nonlinear import component, formula

    components = {symbol(name): component(number(k)) for k, name in enumerate(model.unknowns, 1)}
    with reading("functions"):
        rows = [substitute(_written_out(function), components) for function in model.functions]
        return formula(printer, "f", rows, [], model.unknowns)[0]


def _written_out(formula: Expr) -> Expr:
    """`formula` with its short sums unrolled, which shows the components that each row reads."""

    def rule(part: Expr) -> Expr:
        counted = part.op == "sum" and part.args[1].is_integer and part.args[2].is_integer
        short = counted and (part.args[2].value - part.args[1].value) * part.args[0].size <= _SHORT_SUM
        return unrolled(part) if short and "sum" not in part.args[0].ops else part

    return rewrite(formula, rule) if "sum" in formula.ops else formula


def _linear_parts(model: NamedModel) -> dict[str, Table] | None:
    """M and q, if every function is written as an affine one."""
    size = len(model.unknowns)
    columns: dict[Expr | None, int] = {symbol(name): k for k, name in enumerate(model.unknowns)}
    matrix: dict[int, str | Expr] = {}
    q: list[str | Expr] = []
    for row, function in enumerate(map(_written_out, model.functions)):
        form = None if "sum" in function.ops else linear_form(function, columns)  # type: ignore[arg-type]
        if form is None:
            return None
        q.append(form.pop(None))
        matrix |= {row * size + columns[unknown]: value for unknown, value in form.items() if value is not ZERO}
    places = sorted(matrix)
    return {"matrix": Table((size, size), [matrix[place] for place in places], places), "q": Table((size,), q)}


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
