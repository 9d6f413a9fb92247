"""Measured data among a model's definitions: their files, and the places at which a model reads them."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from freebound_runtime.base import files
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import rational, suggestion
from freebound_runtime.formulas.expression import Expr, walk
from freebound_runtime.problems.exact_values import ExactValues, exact_value

from ..syntax.scope import reading
from ..syntax.tabulated import require_joinable
from .keys import Spec, require_keys, subtable

if TYPE_CHECKING:
    from .datafiles.tables import Sheet
    from .model import Origin

_SHARES = [Fraction(k, 4) for k in range(5)]


def with_points_inline(origin: "Origin") -> "Origin":
    """With each file's points in place of its name. The model's text then holds them, wherever it goes."""
    definitions, paths = dict(subtable(origin.spec, "definitions")), []
    for heading, body in definitions.items():
        if isinstance(body, dict) and "file" in body:
            with reading(f"definitions.{heading}"):
                require_keys(body, ("file", "columns"), within=f"definitions.{heading}")
                if not isinstance(body["file"], str):
                    raise InputError("`file` must be a name in quotes")
                paths.append(origin.folder / body["file"])
                definitions[heading] = {"points": _points_in(paths[-1], heading, body)}
    if not paths:
        return origin
    spec = {**origin.spec, "definitions": definitions}
    return replace(origin, spec=spec, text=None, inputs=origin.inputs | files.located(*paths))


def _points_in(path: Path, heading: str, body: Spec) -> list[list[Decimal]]:
    from .datafiles import contents, tables

    try:
        sheet = contents.contents(path)
        if not isinstance(sheet, tables.Sheet):
            raise InputError("must be a text table of two columns, such as a CSV file")
        argument = re.sub(r".*\(|[\s)]", "", heading)
        points = [list(map(Decimal, row)) for row in sheet.cells[:, _columns(sheet, argument, body.get("columns"))]]
        for k, point in enumerate(points, 1):
            if not all(entry.is_finite() for entry in point):
                raise InputError(f"point {k} is ({point[0]}, {point[1]}); give its value, or leave the point out")
        require_joinable([(rational(place), rational(value)) for place, value in points])
    except InputError as error:
        raise InputError(f"{path}: {error.cause}") from None
    return points


def _columns(sheet: "Sheet", argument: str, wanted: object) -> list[int]:
    """The column of the places, and that of the values."""
    count = sheet.cells.shape[1]
    if wanted is not None:
        if not isinstance(wanted, list) or len(wanted) != 2:
            raise InputError('write `columns` as two headings or two numbers, such as ["x", "depth"] or [1, 3]')
        return [_column(sheet, each) for each in wanted]
    if count != 2:
        choice = "; choose two, as in columns = [1, 2], or by their headings" * (count > 2)
        raise InputError(f"has {count} column{'s' * (count != 1)} of numbers, but a point is a row of two{choice}")
    return [1, 0] if sheet.headings[1:] == [argument] and sheet.headings[0] != argument else [0, 1]


def _column(sheet: "Sheet", wanted: object) -> int:
    if isinstance(wanted, int) and 1 <= wanted <= sheet.cells.shape[1]:
        return wanted - 1
    if not isinstance(wanted, str) or sheet.headings.count(wanted) != 1:
        cause = "several columns" if wanted in sheet.headings else "no column of numbers"
        raise InputError(f"has {cause} {wanted!r}{suggestion(str(wanted), set(sheet.headings) - {wanted})}")
    return sheet.headings.index(wanted)


def has_measured_data(spec: Spec) -> bool:
    return any(isinstance(body, dict) for body in subtable(spec, "definitions").values())


def require_covered(formula: Expr, key: str, values: ExactValues, domain: Mapping[str, tuple[Expr, Expr]]) -> None:
    """Refuse a formula that is seen to read data outside their range. Any other such place is found as undefined."""
    if not any(_is_outside(part) for part in walk(formula)):
        return
    ends = [(exact_value(first, values), exact_value(last, values)) for first, last in domain.values()]
    samples = ([first + (last - first) * share for share in _SHARES] for first, last in ends)
    for point in itertools.product(*samples):
        at = dict(zip(domain, point, strict=True))
        for extent in _missed(formula, {**values, **at}):
            place = ", ".join(f"{axis} = {float(value):.12g}" for axis, value in at.items())
            raise InputError(f"is not defined{f' at {place}' * bool(at)}, since {extent}", key)


def _is_outside(part: Expr) -> bool:
    return part.op == "div" and part.value is not None


def _missed(formula: Expr, values: ExactValues) -> Iterator[str]:
    """The extent of each table that the formula is sure to read outside."""
    for part in walk(formula, stop=lambda part: part.op == "cases"):
        if _is_outside(part):
            yield part.value
        elif part.op == "cases" and part.args[0].symbols <= values.keys() and not part.args[0].ops & {"call", "sum"}:
            truth = exact_value(part.args[0], values)
            yield from _missed(part.args[1 if truth.lo else 2], values) if truth.is_point else ()


def note_on_extents(formulas: list[Expr], unknowns: frozenset[str]) -> str:
    """A sentence on the tables that are read at the solution, for a result that is not proved."""
    roots = (part for part in walk(*formulas) if part.op == "cases" and part.value and part.args[0].reads(unknowns))
    extents = dict.fromkeys(root.args[1].value for root in roots)
    return f" Note that {', and '.join(extents)}: the solution must stay inside that range." if extents else ""
