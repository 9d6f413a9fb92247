"""The proof of a result about the differential problem: the solver's curves, with their knots spelled out."""

from collections.abc import Callable
from typing import Any

from freebound_runtime.errors import Unproved
from freebound_runtime.result import Result

from ..checker import claims, fields, uniqueness
from ..checker.numbers import fmpq
from ..checker.tube import Tube
from .weakening import omit, widen

_CONSTANTS = ("radius", "slope_radius", "weight", "defect")


def proof(result: Result, certificate: dict[str, Any]) -> dict[str, Any]:
    witness = result._witness
    knots = ["start", *map(_knot, witness["breakpoints"][1:-1]), "end"]
    compared = "subsolution" in witness
    found: dict[str, Any] = {"theorem": "comparison" if compared else "shooting"}
    found |= {key: witness[key] for key in _CONSTANTS if key in witness}
    found["curves"] = [
        [piece | {"to": knots[piece["to"]] if isinstance(piece["to"], int) else piece["to"]} for piece in witness[key]]
        for key in (("subsolution", "supersolution") if compared else ("approximation", "variation"))
    ]
    tube = Tube(claims.model(certificate), certificate, {}, found)
    widen(certificate, certificate, tube.values())
    tests: dict[str, Callable[[Any], None]] = {
        "contact": tube.require_contact,
        "free_boundaries": tube.require_free_boundaries,
        "unique": lambda _: uniqueness.prove(tube.stretches, not compared),
    }
    for claim, test in tests.items():
        try:
            if certificate.get(claim, "unproved") != "unproved":
                test(certificate[claim])
        except Unproved:
            omit(certificate, claim)
    certificate.setdefault("unique", "unproved")
    return found


def _knot(breakpoint: dict[str, str]) -> str | list[str]:
    """A rational, or an interval with room for a strict change of sign at its ends."""
    lo, hi = (fields.number(breakpoint[key], key) for key in ("lo", "hi"))
    room = max(abs(lo), abs(hi)) * fmpq(1, 2**235)
    return str(lo) if lo == hi else [str(lo - room), str(hi + room)]
