"""The function of an emitted module that states the differential problem itself, in exact formulas."""

import collections
import keyword
import re
from collections.abc import Sequence

from freebound_runtime.base.scalars import spelled
from freebound_runtime.formulas.expression import ARITHMETIC, ZERO, Expr, walk
from freebound_runtime.formulas.notation import ATOM, POWER, SIGN, Printed, arithmetic, bracketed
from freebound_runtime.problems.ode.statement import OdeStatement

from .layout import definition, listing, tuple_text
from .printer import Printer

NAME = "differential_problem"
"""The function takes the parameters that a caller overrides, and calls the module's `parameters`."""

_RESERVED = (
    "DiffTerm",
    "OdeStatement",
    "Parameters",
    "element",
    "given",
    "number",
    "operations",
    "parameters",
    "pi",
    "symbols",
)
_KEYWORDS = {"and": "both", "or": "either", "not": "negation"}
_SHORT, _LONG = 30, 90
_DOC = "The differential problem itself, for continuous=True: leading*u'' + each factor*diff(flux, t) = source."


def emit(statement: OdeStatement) -> str:
    """The definition of `NAME`. It imports what it needs when it is called, so a solve on a grid pays nothing."""
    obstacles = {key: f for key, f in (("lower", statement.lower), ("upper", statement.upper)) if f is not None}
    terms = [part for term in statement.fluxes for part in (term.factor, term.flux)]
    writer = _FormulaWriter(
        [*statement.domain, statement.leading, *terms, statement.source, *obstacles.values(), *statement.conditions]
    )
    fluxes = [f"DiffTerm({writer.text(term.factor)}, {writer.text(term.flux)})" for term in statement.fluxes]
    fields = {
        "variables": tuple_text([_quoted(name) for name in statement.variables]),
        "domain": tuple_text([writer.text(end) for end in statement.domain]),
        "leading": writer.text(statement.leading),
        **({"fluxes": tuple_text(fluxes)} if fluxes else {}),
        "source": writer.text(statement.source),
        **{key: writer.text(obstacle) for key, obstacle in obstacles.items()},
        "conditions": tuple_text([writer.text(condition) for condition in statement.conditions]),
        **({"partial_flux": "True"} if statement.partial_flux else {}),
        "values": "Parameters(parameters, given).values",
    }
    body = [
        f"from freebound_runtime.formulas.writing import {', '.join(sorted(writer.words))}",
        f"from freebound_runtime.problems.ode.statement import {'DiffTerm, ' * bool(fluxes)}OdeStatement",
        "from freebound_runtime.problems.parameters import Parameters\n",
        *writer.declarations(),
        *writer.lines,
        "return OdeStatement(",
        *(f"    {key}={value}," for key, value in fields.items()),
        ")",
    ]
    return definition(NAME, ["given"], _DOC, body)


def _quoted(name: str) -> str:
    """A name of the model, which holds letters, digits, underscores and primes, as an ASCII literal."""
    return f'"{name.encode("unicode_escape").decode()}"'


class _FormulaWriter:
    """Python that builds formulas again. A long part gets a name of its own, and so does a shared one unless short."""

    def __init__(self, formulas: Sequence[Expr]) -> None:
        parts = list(walk(*formulas))
        taken = {*_RESERVED, *_KEYWORDS.values(), *keyword.kwlist, *(part.op for part in parts)}
        names = {part.value for part in parts if part.op == "symbol"}
        self._kept = {name for name in names - taken if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name)}
        self._identifier = Printer({}, [], taken | self._kept).identifier
        self._symbols: dict[str, str] = {}
        self._operations: dict[str, str] = {}
        self._printed: dict[Expr, Printed] = {}
        self.words = {"number", "symbols"}
        self.lines: list[str] = []
        uses = collections.Counter([*formulas, *(arg for part in parts for arg in part.args)])
        for part in parts:
            text, _ = self._printed[part] = self._operation(part)
            if part.args and len(text) > (_SHORT if uses[part] > 1 else _LONG):
                name = self._identifier(f"#part{len(self.lines) + 1}")
                self.lines.append(f"{name} = {text}")
                self._printed[part] = name, ATOM

    def text(self, formula: Expr) -> str:
        """Code whose value is the formula, and never a Python integer."""
        return f'number("{spelled(formula.value)}")' if formula.op == "number" else self._printed[formula][0]

    def declarations(self) -> list[str]:
        groups = {"symbols": self._symbols, "operations": self._operations}
        return [
            listing(f"[{', '.join(names.values())}] = {maker}(", list(map(_quoted, names)))
            for maker, names in groups.items()
            if names
        ]

    def _operation(self, part: Expr) -> Printed:
        args = [self._printed[arg] for arg in part.args]
        if part.op == "number":
            return (str(part.value), SIGN if part.value < 0 else ATOM) if part.is_integer else (self.text(part), ATOM)
        if part.op == "symbol":
            name = part.value if part.value in self._kept else self._identifier(part.value)
            return self._symbols.setdefault(part.value, name), ATOM
        if part.op == "pi":
            self.words.add("pi")
            return "pi", ATOM
        if part.op == "index":
            self.words.add("element")
            return f"element({_quoted(part.value)}, {args[0][0]})", ATOM
        if part.op == "sub" and part.args[1] is ZERO:
            return args[0]
        if part.op in (*ARITHMETIC, "pow") and all(arg.is_integer for arg in part.args):
            args[0] = self.text(part.args[0]), ATOM  # or Python would do the arithmetic
        if part.op == "pow":
            return f"{bracketed(args[0], ATOM)}**{bracketed(args[1], ATOM)}", POWER
        if part.op in ARITHMETIC and (infix := arithmetic(part.op, args)):
            return infix
        self.words.add("operations")
        name = self._operations.setdefault(part.op, _KEYWORDS.get(part.op, part.op))
        return f"{name}({', '.join(text for text, _ in args)})", ATOM
