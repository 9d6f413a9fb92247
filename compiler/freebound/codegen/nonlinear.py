"""Φ as emitted functions."""

from collections.abc import Collection, Sequence

from freebound_runtime.formulas.expression import Expr, substitute, symbol, walk

from ..analysis.nonlinear_part import AnalysedPhi
from .indexed import IndexPrinter


def formula(printer: IndexPrinter, stem: str, phi: AnalysedPhi) -> str:
    """Define a runtime `Formula`, and return the call that makes it."""
    terms = [formula(printer, f"{stem}_term", term) for term in phi.sums]
    groups = {"values": list(phi.values), "slopes": list(phi.slopes.values())}
    groups |= {"jumps": list(phi.jumps)} if phi.jumps else {}
    arguments, places, indices = phi.arguments, phi.places, phi.indices
    coefficients = _coefficients([part for group in groups.values() for part in group], arguments, printer)
    signature = [*arguments, *(name.value for name in coefficients.values())]

    docs = {"values": "Its values.", "slopes": "Its partial derivatives.", "jumps": "Undefined where it may jump."}
    fields = {"pattern": str(list(phi.slopes)), "rows": str(phi.rows or "")}
    for key, group in groups.items():
        group = [substitute(part, coefficients) for part in group] if coefficients else group
        fields[key] = printer.define(f"{stem}_{key}", signature, group, docs[key])
    if places:
        doc = "The index of each component that it reads, then the range of each sum."
        fields["places"] = printer.define(f"{stem}_places", indices, places, doc)
    if coefficients:
        doc = "Its parts that depend on the indices alone, which are computed once and exactly."
        fields["coefficients"] = printer.define(f"{stem}_coefficients", indices, list(coefficients), doc)
    fields |= {"sums": f"[{', '.join(terms)}]" if terms else "", "affine": "True" * phi.is_affine}
    name = printer.fresh(f"{stem}_formula")
    lines = "".join(f"        {key}={text},\n" for key, text in fields.items() if text)
    printer.definitions.append(f"def {name}():\n    return Formula(\n{lines}    )\n")
    return f"{name}()"


def _coefficients(formulas: Sequence[Expr], arguments: Collection[str], printer: IndexPrinter) -> dict[Expr, Expr]:
    """A symbol for each largest part that reads an index, a list or a sum, but no unknown."""

    def is_fixed(part: Expr) -> bool:
        return not part.reads(arguments)

    fixed = [part for part in walk(*formulas, stop=is_fixed) if is_fixed(part)]
    varying = [part for part in fixed if "index" in part.ops or not printer.is_constant(part)]
    return {part: symbol(f"a{k}#") for k, part in enumerate(varying, 1)}
