"""Formulas as Python that runs on doubles, intervals and exact numbers alike.

No operation is ever printed on bare literals, where Python would round it. Every constant part that is not itself a
double is computed exactly, once per solve, by the module's `constants` function, and reaches the others in a tuple.
"""

import builtins
import collections
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction

from freebound_runtime.base import limits
from freebound_runtime.base.scalars import spelled
from freebound_runtime.formulas.expression import RUNTIME_NAMES, Expr, number, unrolled, walk
from freebound_runtime.formulas.notation import ATOM, POWER, SIGN, Printed, arithmetic, bracketed
from freebound_runtime.interval import functions

from ..syntax.scope import Parameter

FUNCTIONS = functions.NAMES
_TAKEN = {*FUNCTIONS, *dir(builtins), *keyword.kwlist, "Between", "c", "choose", "element", "number", "p", "pi"}
_LINE = 90


class Printer:
    """Prints one module's formulas.

    `parameters` come from the model's scope. `fixed` names the other symbols that are constant during a solve, which
    become arguments of `constants`. `reserved` are names that the caller's own code uses beside the formulas.
    """

    def __init__(self, parameters: Mapping[str, Parameter], fixed: Sequence[str], reserved: Iterable[str] = ()) -> None:
        self._parameters, self._fixed = parameters, fixed
        self._constant_names = {*parameters, *fixed}
        self._taken = _TAKEN | set(reserved)
        self._identifiers: dict[str, str] = {}
        self._pool: dict[Expr, str] = {}
        for name in (*fixed, *parameters):
            self.identifier(name)

    def identifier(self, name: str) -> str:
        """The Python name of a symbol: plain ASCII, and never one that the module relies on."""
        if name not in self._identifiers:
            letters = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in name)
            stem = re.sub(r"[^A-Za-z0-9]+", "_", "".join(letters).replace("'", "_prime")).strip("_")[:40]
            stem = stem if stem[:1].isalpha() else "v" + stem
            while stem in self._taken or re.fullmatch(r"[cs][0-9]+", stem):
                stem += "_"
            self._taken.add(stem)
            self._identifiers[name] = stem
        return self._identifiers[name]

    def is_constant(self, formula: Expr) -> bool:
        return formula.symbols <= self._constant_names

    def constant(self, formula: Expr) -> int:
        """The place of a constant formula in the tuple `c`."""
        self._pooled(formula)
        return list(self._pool).index(formula)

    def _pooled(self, formula: Expr) -> str:
        if formula not in self._pool:
            self._pool[formula] = self.identifier(formula.value) if formula.op == "symbol" else f"c{len(self._pool)}"
        return self._pool[formula]

    def function(self, name: str, arguments: Sequence[str], result: Expr | Sequence[Expr], doc: str) -> str:
        """`def name(*arguments, c)`, which returns one value, or a tuple when `result` is a sequence."""
        results = [result] if isinstance(result, Expr) else list(result)
        lines, values = self.statements(results)
        returned = values[0] if isinstance(result, Expr) else tuple_text(values)
        return definition(name, [*map(self.identifier, arguments), "c"], doc, [*lines, f"return {returned}"])

    def statements(self, formulas: Sequence[Expr]) -> tuple[list[str], list[str]]:
        """Assignments, and then an expression for each formula. They read the symbols' identifiers and `c`."""
        used: dict[str, Expr] = {}

        def pooled(part: Expr) -> Printed:
            used[self._pooled(part)] = part
            return self._pooled(part), ATOM

        known: dict[Expr, Printed] = {}
        for part in walk(*formulas, stop=self.is_constant):
            if self.is_constant(part):
                known[part] = _literal(part) or pooled(part)
        lines, printed = self._assignments(formulas, known)
        values = [pooled(part)[0] if self.is_constant(part) else printed[part][0] for part in formulas]
        places = {name: k for k, name in enumerate(self._pool.values())}
        return [f"{name} = c[{places[name]}]{_remark(part)}" for name, part in used.items()] + lines, values

    def _assignments(
        self, formulas: Sequence[Expr], known: dict[Expr, Printed]
    ) -> tuple[list[str], dict[Expr, Printed]]:
        """Print from the leaves up, naming each part that is shared or long."""
        parts = [part for part in walk(*formulas, stop=known.__contains__) if part not in known]
        uses = collections.Counter([*formulas, *(arg for part in parts for arg in part.args)])
        lines: list[str] = []
        printed = dict(known)
        for part in parts:
            printed[part] = self._operation(part, [printed[arg] for arg in part.args])
            if part.args and (uses[part] > 1 or len(printed[part][0]) > _LINE):
                lines.append(f"s{len(lines)} = {printed[part][0]}")
                printed[part] = f"s{len(lines) - 1}", ATOM
        return lines, printed

    def _operation(self, part: Expr, args: list[Printed]) -> Printed:
        if part.op == "symbol":
            return self.identifier(part.value), ATOM
        if part.op == "number":
            return f'number("{spelled(part.value)}")', ATOM
        if part.op == "pow" and part.args[1].is_integer and abs(part.args[1].value) <= limits.POWER:
            return f"{bracketed(args[0], ATOM)}**{part.args[1].value}", POWER
        if part.op == "index":
            return f"element({self.identifier(part.value)}, {args[0][0]})", ATOM
        if part.op in ("add", "sub", "mul", "div", "neg"):
            return arithmetic(part.op, args) or args[0]
        name = RUNTIME_NAMES.get(part.op, part.op)
        if name not in (*FUNCTIONS, "pi"):
            raise NotImplementedError(f"{part.op} must be lowered before printing")
        return f"{name}({', '.join(text for text, _ in args)})", ATOM

    def exact(self, formulas: Sequence[Expr]) -> tuple[list[str], list[str]]:
        """Like `statements`, in exact numbers throughout and without `c`."""
        formulas = [unrolled(formula) for formula in formulas]
        lines, printed = self._assignments(formulas, {})
        return lines, [printed[formula][0] for formula in formulas]

    def exact_function(self, name: str, arguments: Sequence[str], results: Sequence[Expr], doc: str) -> str:
        """`def name(p, *arguments)`, which returns a tuple of exact numbers; `p` maps the parameters' names."""
        lines, values = self.exact(results)
        read = set().union(*(result.symbols for result in results))
        loads = [f"{self.identifier(key)} = p[{key!a}]" for key in self._parameters if key in read]
        returned = ["return (", *(f"    {value}," for value in values), ")"]
        return definition(name, ["p", *map(self.identifier, arguments)], doc, [*loads, *lines, *returned])

    def preamble(self) -> list[str]:
        """The module's `parameters` and `constants` functions. Call it last, when every constant is known."""
        body: list[str] = []
        for name, value in self._parameters.items():
            lines, texts = self.exact([value] if isinstance(value, Expr) else value)
            joined = ", ".join(texts)
            default = f"[{joined}]" if isinstance(value, list) else joined if isinstance(value, Expr) else None
            body += [*lines, f"{self.identifier(name)} = choose({name!a}, {default or f'Between({joined})'})"]
        doc = "The constant parts of the formulas, exactly. They reach the other functions as `c`."
        return [
            definition("parameters", ["choose"], "Each parameter's value, unless the caller gives another.", body),
            self.exact_function("constants", self._fixed, list(self._pool) or [number(0)], doc),
        ]


def _literal(part: Expr) -> Printed | None:
    """A number that a short Python literal states exactly."""
    if part.op != "number" or abs(part.value.numerator) >= 2**31 or 1024 % part.value.denominator:
        return None
    return spelled(Fraction(part.value)), SIGN if part.value < 0 else ATOM


def _remark(part: Expr) -> str:
    if part.op == "symbol" or part.size > 20:
        return ""
    return "  # " + repr(part).encode("ascii", "replace").decode()[:60]


def tuple_text(values: Collection[str]) -> str:
    return f"({', '.join(values)}{',' * (len(values) == 1)})"


def definition(name: str, arguments: Sequence[str], doc: str, body: Sequence[str]) -> str:
    return "\n    ".join([f"def {name}({', '.join(arguments)}):", f'"""{doc}"""', *body]) + "\n"
