"""Formulas as Python that runs on doubles, intervals and exact numbers alike.

No operation is ever printed on bare literals, where Python would round it. Every constant part that is not itself a
double is computed exactly, once per solve, by the module's `constants` function, and reaches the others as `c.name`.
"""

import builtins
import collections
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType

from freebound_runtime.base import deadline, limits
from freebound_runtime.base.scalars import spelled
from freebound_runtime.formulas.expression import ARITHMETIC, RUNTIME_NAMES, Expr, walk
from freebound_runtime.formulas.notation import ATOM, POWER, PRODUCT, SIGN, SUM, Printed, arithmetic, bracketed
from freebound_runtime.interval import functions

from ..lowering.formulas import CONSTANTS, UNREAD, is_constant
from ..syntax.scope import Parameter
from .layout import WIDTH, definition, listing, literal, statement
from .names import Namespace, in_words, kind_of

_TAKEN = {*functions.NAMES, *dir(builtins), "Between", "c", "choose", "element", "number", "p", "pi"}
_LONG_PART, _LONG_SUM = 100, 1500  # characters
_ATTRIBUTE = re.compile(r"([^.]+)(\.[a-z_]+)")
_SHORT_NAME = 18
_SHORT_CONSTANT = 9  # operations and operands up to which exact arithmetic is repeated rather than named

PartNames = Mapping[Expr, str]
_NO_NAMES: PartNames = MappingProxyType({})


class Printer:
    """Prints one module's formulas.

    `fixed` names the symbols, other than `parameters`, that are constant during a solve: the arguments of `constants`.
    `reserved` are names that the caller's own code uses beside the formulas.
    """

    def __init__(self, parameters: Mapping[str, Parameter], fixed: Sequence[str], reserved: Iterable[str] = ()) -> None:
        self._parameters, self._fixed = parameters, fixed
        self._constant_symbols = {*parameters, *fixed}
        self._reserved = Namespace({*_TAKEN, *reserved})
        self._names = Namespace(outer=self._reserved)
        self._identifiers = {CONSTANTS.value: "c", UNREAD.value: "None"}
        self._in_c = Namespace()
        self._symbols_in_c = {name: self._in_c.claim(name) for name in (*parameters, *fixed)}
        self._constants: dict[str, Expr] = {}
        self._constant_names: dict[Expr, str] = {}

    # Names.

    def identifier(self, name: str, *choices: str) -> str:
        """The Python name of a symbol or a function. On its first use, `choices` may say what to call it."""
        owner, attribute = found.groups() if (found := _ATTRIBUTE.fullmatch(name)) else (name, "")
        if owner not in self._identifiers:
            self._identifiers[owner] = self._names.claim(*(choices or [owner]))
        return self._identifiers[owner] + attribute

    def is_constant(self, formula: Expr) -> bool:
        return is_constant(formula, self._constant_symbols)

    @property
    def has_constants(self) -> bool:
        return bool(self._constants)

    def constant(self, formula: Expr, name: str) -> str:
        """Give a constant formula an entry of its own in `c`, and return that entry's name."""
        name = self._in_c.claim(name)
        self._constants[name] = formula
        return name

    def _in_constants(self, formula: Expr, names: PartNames) -> Printed:
        if formula not in self._constant_names:
            if formula.op == "symbol":
                name = self._symbols_in_c[formula.value]
            else:
                words = in_words(formula, self._constant_names.get)
                is_short = words is not None and len(words) <= _SHORT_NAME
                name = self._in_c.claim((words if is_short else names.get(formula) or words) or self._about(formula))
            self._constants[name], self._constant_names[formula] = formula, name
        return f"c.{self._constant_names[formula]}", ATOM

    def _about(self, formula: Expr) -> str:
        """Such as quotient_in_h_k."""
        read = sorted(self._symbols_in_c[name] for name in formula.symbols)
        return f"{kind_of(formula)}_in_{'_'.join(read[:3])}" if read else kind_of(formula)

    # Functions that run in any arithmetic.

    def function(
        self,
        name: str,
        arguments: Sequence[str],
        result: Expr | Sequence[Expr],
        doc: str,
        names: PartNames = _NO_NAMES,
        *,
        bare_results: bool = False,
    ) -> str:
        """`def name(*arguments, c)`, which returns one value, or a tuple when `result` is a sequence.

        The parts in `names` get those names. Only with `bare_results` may a result be a literal.
        """
        deadline.check()
        results = [result] if isinstance(result, Expr) else list(result)
        signature = [*map(self.identifier, arguments), "c"]
        leaves: dict[Expr, Printed] = {}
        for part in walk(*results, stop=self.is_constant):
            if self.is_constant(part):
                leaves[part] = _literal(part) or self._in_constants(part, names)
            elif part.op == "symbol":
                leaves[part] = self.identifier(part.value), ATOM
        in_use = Namespace([*signature, *(text for text, _ in leaves.values())], self._reserved)
        known = {
            part: text.removeprefix("c.").removesuffix(".here") for part, (text, _) in leaves.items() if part.symbols
        }
        body = _Body(results, leaves, in_use, self._callee, names, known)
        values = [
            self._in_constants(part, names)[0] if self.is_constant(part) and not bare_results else body.text(part)
            for part in results
        ]
        returned = statement("return ", values[0]) if isinstance(result, Expr) else _returned_tuple(values)
        return definition(self.identifier(name), signature, doc, [*body.lines, returned])

    def _callee(self, name: str) -> str:
        return self.identifier(name) if name.startswith("#") else name

    # Functions in exact numbers.

    def _exact(self, formulas: Sequence[Expr], names: PartNames = _NO_NAMES) -> "_Body":
        """Code that reads the parameters from `p`, and the other symbols by their names."""
        leaves: dict[Expr, Printed] = {}
        for part in walk(*formulas):
            if part.op == "symbol" and part.value not in self._parameters:
                leaves[part] = self.identifier(part.value), ATOM
        return _ExactBody(formulas, leaves, self._names, lambda name: f"p[{literal(name)}]", names)

    def exact_function(self, name: str, arguments: Sequence[str], results: Sequence[Expr], doc: str) -> str:
        """`def name(p, *arguments)`, which returns a tuple of exact numbers; `p` maps the parameters' names."""
        signature = ["p", *map(self.identifier, arguments)]
        body = self._exact(results)
        returned = _returned_tuple([body.text(result) for result in results])
        return definition(self.identifier(name), signature, doc, [*body.lines, returned])

    def parameters_function(self) -> str:
        """`def parameters(choose)`. A parameter's default may read those before it."""
        defaults = {name: [v] if isinstance(v, Expr) else list(v) for name, v in self._parameters.items()}
        read = {name for formulas in defaults.values() for formula in formulas for name in formula.symbols}
        lines = []
        for name, value in self._parameters.items():
            body = _ExactBody(defaults[name], {}, self._names, self.identifier)
            texts = [body.text(formula) for formula in defaults[name]]
            start = f"{self.identifier(name)} = " if name in read else ""
            opening, closing = ("[", "]") if isinstance(value, list) else ("Between(", ")")
            default = texts[0] if isinstance(value, Expr) else listing(opening, texts, closing, WIDTH - 4)
            lines += [*body.lines, listing(f"{start}choose(", [literal(name), default])]
        doc = "Each parameter's value, unless the caller gives another." if lines else "The model has none."
        return definition("parameters", ["choose"], doc, lines)

    def constants_function(self) -> str:
        """`def constants(p, *fixed)`. Print it last, when every constant is known."""
        signature = ["p", *map(self.identifier, self._fixed)]
        body = self._exact(list(self._constants.values()), self._constant_names)
        entries = [f"{name}={body.text(formula)}" for name, formula in self._constants.items()]
        doc = "Computed exactly, once for each solve. The other functions read them from `c`."
        return definition("constants", signature, doc, [*body.lines, listing("return dict(", entries, width=80)])


class _Body:
    """The assignments of one function, from its `leaves` up. A part is assigned if it is shared, long, or in `names`.

    No local name hides one of `outer`, or one that `name_of` gives to a function or a parameter.
    """

    def __init__(
        self,
        results: Sequence[Expr],
        leaves: Mapping[Expr, Printed],
        outer: Namespace,
        name_of: Callable[[str], str],
        names: PartNames = _NO_NAMES,
        known_names: PartNames = _NO_NAMES,
    ) -> None:
        parts = [part for part in walk(*results, stop=leaves.__contains__) if part not in leaves]
        self._globals = {part.value: name_of(part.value) for part in parts if isinstance(part.value, str)}
        self._locals = Namespace(self._globals.values(), outer)
        self._wanted, self._known_names = names, known_names
        self._assigned: dict[Expr, str] = {}
        self._leaves, self._printed = leaves, dict(leaves)
        self.lines: list[str] = []
        operands = collections.Counter(arg for part in parts for arg in part.args)
        uses = operands + collections.Counter(results)
        for part in parts:
            self._printed[part] = self._fitted(part)
            if part.args and self._deserves_a_name(part, uses[part] > 1, part in operands):
                self._assign(part)

    def text(self, formula: Expr) -> str:
        return self._printed[formula][0]

    def _has_a_name(self, part: Expr) -> bool:
        return part in self._assigned or part in self._leaves

    def _deserves_a_name(self, part: Expr, is_shared: bool, is_operand: bool) -> bool:
        return is_shared or (is_operand and part in self._wanted)

    def _assign(self, part: Expr) -> None:
        words = in_words(part, lambda known: self._assigned.get(known) or self._known_names.get(known))
        name = self._assigned[part] = self._locals.claim(self._wanted.get(part) or words or kind_of(part))
        self.lines.append(statement(f"{name} = ", self.text(part)))
        self._printed[part] = name, ATOM

    def _fitted(self, part: Expr) -> Printed:
        """The operation, with its longest operands assigned until it fits on a line. A sum may take several lines."""
        printed = self._operation(part)
        is_sum = printed[1] == SUM and len(printed[0]) <= _LONG_SUM
        operands = [arg for arg in dict.fromkeys(part.args) if arg.args and not self._has_a_name(arg)]
        for operand in sorted(operands, key=lambda arg: -len(self.text(arg))):
            if is_sum:
                continues_the_sum = operand is part.args[0] and self._printed[operand][1] == SUM
                is_too_long = len(self.text(operand)) > _LONG_PART and not continues_the_sum
            else:
                is_too_long = len(printed[0]) > _LONG_PART and len(self.text(operand)) > _SHORT_NAME
            if is_too_long:
                self._assign(operand)
                printed = self._operation(part)
        return printed

    def _operands(self, part: Expr) -> list[Printed]:
        return [self._printed[arg] for arg in part.args]

    def _operation(self, part: Expr) -> Printed:
        args = self._operands(part)
        if part.op == "symbol":
            return self._globals[part.value], ATOM
        if part.op == "number":
            return f'number("{spelled(part.value)}")', ATOM
        if part.op == "pow" and part.args[1].is_integer and abs(part.args[1].value) <= limits.POWER:
            return f"{bracketed(args[0], ATOM)}**{part.args[1].value}", POWER
        if part.op == "index":
            return f"element({self._globals[part.value]}, {args[0][0]})", ATOM
        if part.op == "add" and args[1][1] == SIGN and part.args[1].op == "number":
            return f"{args[0][0]} - {args[1][0].removeprefix('-')}", SUM
        if part.op == "add" and part.args[0].op == part.args[1].op == "sub":
            return f"{bracketed(args[0], PRODUCT)} + {bracketed(args[1], PRODUCT)}", SUM
        if part.op in ARITHMETIC and (infix := arithmetic(part.op, args)):
            return infix
        name = self._globals[part.value] if part.op == "call" else RUNTIME_NAMES.get(part.op, part.op)
        if part.op != "call" and name not in (*functions.NAMES, "pi"):
            raise NotImplementedError(f"{part.op} must be lowered before printing")
        return f"{name}({', '.join(text for text, _ in args)})", ATOM


class _ExactBody(_Body):
    """In exact numbers. A small whole number stands bare only in arithmetic with an operand that is no number."""

    def _deserves_a_name(self, part: Expr, is_shared: bool, is_operand: bool) -> bool:
        is_cheap = part.size <= _SHORT_CONSTANT and part.ops <= {*ARITHMETIC, "pow", "number", "symbol"}
        return is_shared and not is_cheap

    def _operands(self, part: Expr) -> list[Printed]:
        if part.op not in ARITHMETIC or all(arg.op == "number" for arg in part.args):
            return super()._operands(part)
        return [(_literal(arg) if arg.is_integer else None) or self._printed[arg] for arg in part.args]


def _literal(part: Expr) -> Printed | None:
    """A number that a short Python literal states exactly."""
    if part.op != "number" or abs(part.value.numerator) >= 2**31 or 1024 % part.value.denominator:
        return None
    return spelled(Fraction(part.value)), SIGN if part.value < 0 else ATOM


def _returned_tuple(values: Sequence[str]) -> str:
    if len(values) > 1 and len(line := f"return {', '.join(values)}") <= WIDTH:
        return line
    return f"return ({values[0]},)" if len(values) == 1 else listing("return (", values)
