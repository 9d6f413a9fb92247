"""The emitted module of an ordinary differential problem: its statement, in exact formulas."""

import dataclasses
from collections.abc import Mapping

from freebound_runtime.formulas.expression import Expr
from freebound_runtime.formulas.functionals import Output

from ..lowering.system import LoweredSystem
from . import module
from .exact_formulas import FormulaWriter
from .layout import definition, indented, listing, literal
from .outputs import code_of, output_lines, parts_of
from .printer import Printer

_DOC = """The problem, with each equation solved for an unknown's highest derivative. Each condition is 0.

A term 0*f is undefined wherever f is, and so keeps a domain of the model's own formulas."""
_IMPORTS = {"drivers.ode.stated_system": ["SystemProblem"]}


def emit_system(lowered: LoweredSystem) -> module.EmittedModule:
    model, statement = lowered.model, lowered.statement
    given = {field.name: getattr(statement, field.name) for field in dataclasses.fields(statement)}
    fields = {key: value for key, value in given.items() if key != "values" and value not in ((), {})}
    parts = list(parts_of(fields))
    kinds = sorted({type(part).__name__ for part in parts if dataclasses.is_dataclass(part)})
    writer = FormulaWriter([part for part in parts if isinstance(part, Expr)], [*kinds, "SystemStatement"])
    entries = [f"{key}={_field(value, writer)}," for key, value in fields.items()]
    body = [
        f"from freebound_runtime.formulas.functionals import {', '.join(kinds)}",
        f"from freebound_runtime.formulas.writing import {', '.join(sorted(writer.words))}",
        "from freebound_runtime.problems.ode.systems.statement import SystemStatement",
        "from freebound_runtime.problems.parameters import Parameters\n",
        *writer.declarations(),
        *writer.lines,
        "return SystemStatement(",
        *indented([*entries, "values=Parameters(parameters, given).values,"]),
        ")",
    ]
    definitions = [
        Printer(model.parameters, [], [*module.RESERVED, "statement", "SystemProblem"]).parameters_function(),
        definition("statement", ["given"], _DOC, body),
        definition("problem", [], "The statement above, for the runtime.", ["return SystemProblem(MODEL, statement)"]),
    ]
    unknowns = ", ".join(f"{name}({model.variable})" for name in model.orders)
    return module.assemble(f"An ordinary differential problem for {unknowns}.", model, _IMPORTS, definitions)


def _field(value: object, writer: FormulaWriter) -> str:
    if isinstance(value, Mapping):
        return listing("{", [f"{literal(key)}: {code_of(entry, writer)}" for key, entry in value.items()], "}", 96)
    if isinstance(value, tuple) and isinstance(value[0], Output):
        return "\n".join(["(", *indented(line for each in value for line in output_lines(each, writer)), ")"])
    return code_of(value, writer)
