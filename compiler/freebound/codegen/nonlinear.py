"""Φ as emitted functions: its values, slopes and jumps, in terms of the components and sums that it reads."""

from collections.abc import Sequence

from freebound_runtime.formulas.continuity import narrowed
from freebound_runtime.formulas.expression import ZERO, Expr, number, substitute, symbol, total, walk
from freebound_runtime.formulas.linear import linear_form

from ..analysis.derivatives import derivative, sharpened
from ..analysis.domains import guards
from .indexed import IndexPrinter

UNKNOWN = "#x"  # the list of unknowns, under a name that no model can use
_SHARPENED_SLOPES = 60


def component(index: Expr) -> Expr:
    return Expr("index", (index,), UNKNOWN)


def _is_input(part: Expr) -> bool:
    return UNKNOWN in part.symbols and part.op in ("index", "sum")


def formula(
    printer: IndexPrinter, stem: str, results: Sequence[Expr], indices: list[str], names: Sequence[str] = ()
) -> tuple[str, bool]:
    """Define a runtime `Formula`, and return its name and whether it is affine.

    The results read x only through `component`. With `names`, which are the unknowns', they are one for each row.
    """
    inputs = [part for part in walk(*results, stop=_is_input) if _is_input(part)]
    reads, sums = ([part for part in inputs if part.op == op] for op in ("index", "sum"))
    every = {component(number(k)): name for k, name in enumerate(names, 1)}
    whole = bool(names) and all(read in every for read in reads)
    variables = every if whole else {read: _read_name(read, k) for k, read in enumerate(reads, 1)}
    variables |= {part: f"total{k}#" for k, part in enumerate(sums, 1)}
    places = [*(read.args[0] for read in reads if not whole), *(end for part in sums for end in part.args[1:])]
    terms = [formula(printer, f"{stem}_term", [part.args[0]], [*indices, part.value]) for part in sums]

    symbols = {part: symbol(name) for part, name in variables.items()}
    arguments = {name: k for k, name in enumerate(variables.values())}
    results = [substitute(result, symbols) for result in results]
    linear = set(symbols.values())
    affine = all(term[1] for term in terms) and all(linear_form(result, linear) is not None for result in results)
    pattern, groups = _analysed(results, arguments)
    coefficients = _coefficients([part for group in groups.values() for part in group], arguments, printer)
    signature = [*arguments, *(name.value for name in coefficients.values())]

    docs = {"values": "Its values.", "slopes": "Its partial derivatives.", "jumps": "Undefined where it may jump."}
    fields = {"pattern": str(pattern), "rows": str(len(names)) if names else ""}
    for key, group in groups.items():
        group = [substitute(part, coefficients) for part in group] if coefficients else group
        fields[key] = printer.define(f"{stem}_{key}", signature, group, docs[key])
    if places:
        doc = "The index of each component that it reads, then the range of each sum."
        fields["places"] = printer.define(f"{stem}_places", indices, places, doc)
    if coefficients:
        doc = "Its parts that depend on the indices alone, which are computed once and exactly."
        fields["coefficients"] = printer.define(f"{stem}_coefficients", indices, list(coefficients), doc)
    fields |= {"sums": f"[{', '.join(term[0] for term in terms)}]" if terms else "", "affine": "True" * affine}
    name = printer.fresh(f"{stem}_formula")
    lines = "".join(f"        {key}={text},\n" for key, text in fields.items() if text)
    printer.definitions.append(f"def {name}():\n    return Formula(\n{lines}    )\n")
    return f"{name}()", affine


def _read_name(read: Expr, count: int) -> str:
    """x for x[i], and otherwise something like x_i_minus_1. The marks, which are not printed, keep names apart."""
    text = repr(read.args[0]).replace("-", " minus ").replace("+", " plus ")
    return ("x" if text == "i" else f"x_{text}") + "#" * count


def _analysed(
    results: Sequence[Expr], arguments: dict[str, int]
) -> tuple[list[tuple[int, int]], dict[str, list[Expr]]]:
    """Which partial derivatives are not zero; and the values, those derivatives and the watches for jumps."""
    pattern, slopes, jumps = [], [], []
    read = [sorted(arguments.keys() & result.symbols, key=arguments.__getitem__) for result in results]
    few = sum(map(len, read)) <= _SHARPENED_SLOPES
    for row, (result, names) in enumerate(zip(results, read, strict=True)):
        for name in names:
            if (slope := derivative(result, name)) is not ZERO:
                pattern.append((row, arguments[name]))
                slopes.append(narrowed(sharpened(slope) if few else slope, names))
        watches = guards(result, names) if result.ops & {"cases", "mod"} else []
        jumps.append(total([narrowed(watch, names) for watch in watches if "steady" in watch.ops]))
    values = [narrowed(result, names) for result, names in zip(results, read, strict=True)]
    watched = {"jumps": jumps} if any(jump is not ZERO for jump in jumps) else {}
    return pattern, {"values": values, "slopes": slopes, **watched}


def _coefficients(formulas: Sequence[Expr], arguments: dict[str, int], printer: IndexPrinter) -> dict[Expr, Expr]:
    """A symbol for each largest part that reads an index, a list or a sum, but no unknown."""

    def is_fixed(part: Expr) -> bool:
        return arguments.keys().isdisjoint(part.symbols)

    fixed = [part for part in walk(*formulas, stop=is_fixed) if is_fixed(part)]
    varying = [part for part in fixed if "index" in part.ops or not printer.is_constant(part)]
    return {part: symbol(f"a{k}#") for k, part in enumerate(varying, 1)}
