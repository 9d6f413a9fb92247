"""The proof of a result about the differential problem: the solver's curves, with their knots spelled out."""

from collections.abc import Callable, Iterator
from typing import Any

from freebound.checker import checking as claims
from freebound.checker.core import fields
from freebound.checker.core.numbers import fmpq, sign
from freebound.checker.grid.equation import Equation
from freebound.checker.ode import curves, uniqueness
from freebound.checker.ode.comparison import along
from freebound.checker.ode.tube import Tube
from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import ONE
from freebound_runtime.results.draft import draft_witness
from freebound_runtime.results.result import Result

from .weakening import omit, widen

_CONSTANTS = ("radius", "slope_radius", "weight", "defect")


def proof(result: Result, certificate: dict[str, Any]) -> dict[str, Any]:
    witness = draft_witness(result)
    knots = ["start", *map(_knot, witness["breakpoints"][1:-1]), "end"]
    compared = "subsolution" in witness
    found: dict[str, Any] = {"theorem": "comparison" if compared else "shooting"}
    found |= {key: witness[key] for key in _CONSTANTS if key in witness}
    found["curves"] = [
        [piece | {"to": knots[piece["to"]] if isinstance(piece["to"], int) else piece["to"]} for piece in witness[key]]
        for key in (("subsolution", "supersolution") if compared else ("approximation", "variation"))
    ]
    spec = claims.model(certificate)
    try:
        tube = Tube(spec, certificate, {}, found)
    except Unproved as failure:
        causes = _limits(curves.read(Equation(spec, {}), found["curves"]))
        raise Unproved("; ".join([str(failure), *causes])) from None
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


def _limits(stretches: list[curves.Stretch]) -> Iterator[str]:
    """What the solver can prove at an end with a given value, and the checker cannot."""
    for k in (0, 1):
        stretch, knot = stretches[-k], stretches[-k].knots[k]
        kind, given = knot.equation.conditions[0, 2 * k - 1]
        if kind != "value":
            continue
        place = f"{knot.equation.axes[0]} = {knot.formula}"
        if any(not sign(knot.value(given - f)) and not knot.ties(given, f) for f in stretch.obstacles.values()):
            yield f"it does no algebra, so write the value at {place} as the obstacle's own formula there"
        try:
            if not all(piece.rests for piece in stretch.pieces):
                knot.value(along(stretch.g, [given, ONE]))
        except Unproved:
            yield f"it has no theorem for a given value without contact at the singular end {place}"


def _knot(breakpoint: dict[str, str]) -> str | list[str]:
    """A rational, or an interval with room for a strict change of sign at its ends."""
    lo, hi = (fields.number(breakpoint[key], key) for key in ("lo", "hi"))
    room = max(abs(lo), abs(hi)) * fmpq(1, 2**235)
    return str(lo) if lo == hi else [str(lo - room), str(hi + room)]
