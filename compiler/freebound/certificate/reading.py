"""A certificate's file goes to the checker, and what that proved becomes a result."""

import json
import os
from typing import Any

import numpy as np

from freebound.checker import checking as claims
from freebound.checker.core.numbers import middle
from freebound.checker.finite.model import unknowns
from freebound.checker.grid.equation import Equation
from freebound.checker.grid.rows import nodes
from freebound_runtime.base import limits
from freebound_runtime.base.errors import InputError, Unproved
from freebound_runtime.problems.subject import Subject
from freebound_runtime.results.draft import Draft
from freebound_runtime.results.result import ListedSolution as Box
from freebound_runtime.results.result import Result

from ..language.datafiles.text import read_text

OPTIONAL_CLAIMS = (
    *("unique", "contact", "contact_nodes", "solutions", "complete", "continua", "distance"),
    *("free_boundaries", "undecided_contact", "discretization_error_bound"),
)
_CLAIMS = {
    "solution": "there is a solution in this enclosure",
    "discrete": "the discrete problem has a solution in this enclosure",
    "continuous": "the differential problem has a solution whose values at the nodes lie in this enclosure",
    "no-solution": "has no solution between the bounds",
    "excluded": "has no solution in the certificate's box",
    "global": ", and no other between the bounds",
    "local": ", and no other in the enclosure",
    "unproved": "",
}


def read(source: str | os.PathLike[str] | dict[str, Any]) -> Result:
    if not isinstance(source, str | os.PathLike | dict):
        raise InputError(f"expected a certificate or its path, found a {type(source).__name__}")
    file = None if isinstance(source, dict) else str(source)
    try:
        certificate = source if isinstance(source, dict) else _parsed(read_text(source, limits.DATA_BYTES))
        claims.check(certificate)
        return _result(certificate)
    except Unproved as failure:
        reason = f"The certificate does not prove its claims: {failure}."
        return Result(subject=Subject(_subject(certificate), ""), reason=reason)
    except InputError as error:
        raise InputError(error.cause, error.key, file) from None
    except (RecursionError, MemoryError):
        raise InputError("is nested too deeply, or too large for this machine's memory", file=file) from None


def _parsed(text: str) -> Any:
    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(table := dict(pairs)) < len(pairs):
            raise ValueError("a key is given twice")
        return table

    try:
        return json.loads(text, object_pairs_hook=distinct, parse_float=_double, parse_int=_double)
    except ValueError as error:
        raise InputError(f"is not a certificate, since it is not valid JSON ({error})") from None


def _double(text: str) -> float:
    """JSON has one kind of number, and other programs save 1 as 1.0, or 1e20 with all its digits."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) <= 2**53 else value


def _subject(certificate: dict[str, Any]) -> Any:
    return certificate["encloses"] if certificate.get("encloses") in ("discrete", "continuous") else "solution"


def _result(certificate: dict[str, Any]) -> Result:
    status, subject, spec = certificate["status"], _subject(certificate), claims.model(certificate)
    result = Draft(status, "", subject, converged=True)
    parameters = {name: _shown(value) for name, value in certificate.get("parameters", {}).items()}
    if subject == "solution":
        result.names = unknowns(spec) or None
    else:
        equation = Equation(spec, {})
        axes = zip(equation.axes, nodes(equation, certificate), strict=True)
        result.grid = {name.value: np.array([nearest(t) for t in axis]) for name, axis in axes}
        result.scheme, result._unknown = certificate["scheme"] if subject == "discrete" else None, equation.name
    problem = "the discrete problem" if subject == "discrete" else "the problem"
    claim = f"{problem} {_CLAIMS[status]}" if status != "verified" else _note_solution(result, certificate)
    each = "for each value of the parameters " * any(isinstance(value, dict) for value in spec["parameters"].values())
    omitted = certificate.get("omitted")
    left = [name for name in OPTIONAL_CLAIMS if isinstance(omitted, list) and name in omitted]
    remark = f"; of the first result, this is not rechecked and is left out: {', '.join(left)}" if left else ""
    result.reason = f"Rechecked in exact rationals and ball arithmetic: {each}{claim}{remark}."
    return result.finished(certificate["model"], parameters)


def _shown(value: Any) -> Any:
    return value if isinstance(value, str | list | dict) else str(value)


def _note_solution(result: Draft, certificate: dict[str, Any]) -> str:
    result._box = _box(certificate)
    result.approximation = result.lo / 2 + result.hi / 2
    result.unique = certificate.get("unique", "unproved")
    result.contact_nodes = certificate.get("contact_nodes")
    if "contact" in certificate:
        result.contact = [{key: run[key] for key in ("obstacle", "first", "last")} for run in certificate["contact"]]
    if "free_boundaries" in certificate:
        result.free_boundaries = [list(map(float, ends)) for ends in certificate["free_boundaries"]]
    if "solutions" in certificate:
        result.solutions = list(map(_box, certificate["solutions"]))
        result.complete = certificate.get("complete", False)
    listed = "; each listed box holds a different solution" * bool(result.solutions)
    listed += "; each listed interval holds a free boundary, and there may be others" * bool(result.free_boundaries)
    return (
        _CLAIMS[result.encloses] + _CLAIMS[result.unique] + listed + ", and there are no others" * bool(result.complete)
    )


def _box(table: dict[str, Any]) -> Box:
    return Box(np.array(table["lo"], float), np.array(table["hi"], float))


def nearest(x: Any) -> float:
    """A double near the middle of any of the checker's numbers."""
    centre = middle(x)
    try:
        return int(centre.p) / int(centre.q)
    except OverflowError:
        return 1e308 if centre > 0 else -1e308
