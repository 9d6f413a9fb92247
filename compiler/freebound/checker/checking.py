"""Each claim of a certificate, and the theorem that it needs. docs/certificates.md describes the format."""

import contextlib
import itertools
import tomllib
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from freebound.checker.core import fields
from freebound.checker.core.fields import SIDES, choice, field, typed
from freebound.checker.core.formulas import Piece
from freebound.checker.core.numbers import BELOW, INFINITY, LINE, PRECISION, Number, Span, high, low, meet
from freebound.checker.finite import cover, existence
from freebound.checker.finite.existence import Solution
from freebound.checker.finite.model import Finite, System
from freebound.checker.grid.rows import Grid
from freebound.checker.ode import uniqueness
from freebound.checker.ode.series import TERMS
from freebound.checker.ode.tube import Tube
from freebound.syntax.tokens import canonical
from freebound_runtime.base.errors import InputError, Unproved
from freebound_runtime.base.precision import flint_precision
from freebound_runtime.base.scalars import shortened

FORMAT, VERSION = "freebound-certificate", 1
Certificate = Mapping[str, Any]
_KEYS = {
    "any": ("format", "version", "status", "encloses", "model", "parameters", "n", "overrides", "omitted", "proof"),
    **{"solution": ("data",), "discrete": ("scheme",), "continuous": ()},
    **{"verified": ("lo", "hi", "widened", "unique"), "no-solution": (), "excluded": ("box",)},
}
_CLAIMS = {
    "solution": ("solutions", "complete"),
    "discrete": ("solutions", "complete", "contact", "contact_nodes"),
    "continuous": ("contact", "free_boundaries"),
}


def check(certificate: Any) -> None:
    """Return if every claim is proved. Raise Unproved with the step that failed, or InputError if it is malformed."""
    if not isinstance(certificate, dict) or certificate.get("format") != FORMAT:
        raise InputError("is not a freebound certificate; `solve --certificate FILE` writes one")
    if field(certificate, "version", int) > VERSION:
        raise InputError(f"has a format newer than version {VERSION}; upgrade freebound to recheck it")
    choice(certificate["version"], [VERSION], "version")
    status = choice(certificate.get("status"), ("verified", "no-solution", "excluded"), "status")
    spec = model(certificate)
    kinds = ["solution"] if "equation" not in spec else ["discrete", "continuous"][: 1 + (status == "verified")]
    choice(certificate.get("unique", "unproved"), ("global", "local", "unproved"), "unique")
    kind = choice(certificate.get("encloses"), kinds, "encloses")
    known = {*_KEYS["any"], *_KEYS[kind], *_KEYS[status], *(_CLAIMS[kind] if status == "verified" else ())}
    for key in certificate.keys() - known:
        raise Unproved(f"the key {shortened(str(key))!r} is not checked in this kind of certificate")
    with precision():
        for piece, proof in _pieces(field(certificate, "proof", dict)):
            if kind == "continuous":
                _differential(Tube(spec, certificate, piece, proof), certificate)
            else:
                prove = _solutions if status == "verified" else _absence
                prove(system_of(spec, certificate, piece), certificate, proof)


def precision() -> contextlib.AbstractContextManager[None]:
    """Arb's bits, and the terms of its series."""
    return flint_precision(PRECISION, TERMS + 1)


def model(certificate: Certificate) -> dict[str, Any]:
    """The model's keys, with the certificate's parameters in place of its own."""
    text = field(certificate, "model", str)
    try:
        spec = tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"is not a model's text ({error})", "model") from None
    own = {canonical(name): value for name, value in field(spec, "parameters", dict, {}).items()}
    given = field(certificate, "parameters", dict, {})
    if not given.keys() <= own.keys():
        raise InputError("names a parameter that the model lacks", "parameters")
    return spec | {"parameters": own | given}


def system_of(spec: Mapping[str, Any], certificate: Certificate, piece: Piece) -> System:
    return (Grid if "equation" in spec else Finite)(spec, certificate, piece)


def halves(piece: Piece, name: str, at: Number) -> list[Piece]:
    """Two pieces that cover this one."""
    parts = (meet(piece.get(name, LINE), half) for half in (Span(BELOW, at), Span(at, INFINITY)))
    return [{**piece, name: part} for part in parts if part is not None]


def _pieces(proof: Mapping[str, Any]) -> Iterator[tuple[Piece, Mapping[str, Any]]]:
    """Proofs for pieces that cover the ranges of the interval parameters."""
    waiting: list[tuple[Piece, Any]] = [({}, proof)]
    while waiting:
        piece, proof = waiting.pop()
        if "parameter" in typed(proof, dict, "proof"):
            parts = halves(piece, field(proof, "parameter", str), fields.number(proof.get("at"), "at"))
            waiting += zip(parts, fields.sized(proof.get("halves"), len(parts), "halves"), strict=True)
        else:
            yield piece, proof


def on_every_place(system: System, solution: Solution) -> dict[int, Number]:
    return {**system.given, **dict(zip(system.places, solution.box, strict=True))}


def require_inside(values: Mapping[int, Number], box: list[Number]) -> None:
    for place, value in values.items():
        if not (low(box[place]) <= low(value) and high(value) <= high(box[place])):
            raise Unproved(f"entry {place + 1} of the proved solution is not inside `lo` and `hi`")


def are_apart(first: list[Number], second: list[Number]) -> bool:
    return any(meet(a, b) is None for a, b in zip(first, second, strict=True))


def enclosures(certificate: Certificate) -> tuple[list[Any], int]:
    """The listed solutions, followed by the certificate's own enclosure unless it is among them; and its index."""
    own, listed = {key: certificate.get(key) for key in ("lo", "hi")}, field(certificate, "solutions", list, [])
    boxes = listed if own in listed else [*listed, own]
    return boxes, boxes.index(own)


def _solutions(system: System, certificate: Certificate, proof: Mapping[str, Any]) -> None:
    stated, own = enclosures(certificate)
    boxes = [fields.box(entry, system.shape, "solutions") for entry in stated]
    found = [existence.prove(system, entry) for entry in fields.sized(proof.get("solutions"), len(boxes), "solutions")]
    for solution, box in zip(found, boxes, strict=True):
        require_inside(on_every_place(system, solution), box)
    if not all(are_apart(a.box, b.box) for a, b in itertools.combinations(found, 2)):
        raise Unproved("two of the solutions are not shown to differ")
    require_contact(system, certificate, found[own])
    unique, complete = certificate.get("unique"), field(certificate, "complete", bool, False)
    if (unique == "global" and found[1:]) or (complete and len(found) > len(certificate.get("solutions", []))):
        raise Unproved("there are more solutions than are claimed")
    if unique == "global" or complete:
        cover.prove(system, cover.region(system), found, proof.get("cover", []))
    if unique == "local":
        cells = cover.region(system, [boxes[own][place] for place in system.places])
        cover.prove(system, cells, [found[own]], proof.get("local", []))


def require_contact(system: System, certificate: Certificate, solution: Solution) -> None:
    states = {system.places[i]: state for i, state in solution.states.items()}
    fixed = {system.places[i] for i in system.fixed}  # these rest on both obstacles
    if system.shape[1:] and "contact" in certificate:
        raise Unproved("runs of contact belong on a line")
    for side, first, last in fields.runs(field(certificate, "contact", list, []), system.shape[0]):
        if not all(states.get(k) == side or k in fixed for k in range(first, last + 1)):
            raise Unproved(f"nodes {first} to {last} are not shown to rest on the obstacle")
    for name, count in field(certificate, "contact_nodes", dict, {}).items():
        side = SIDES[choice(name, SIDES, "contact_nodes")]
        resting = len(fixed | {place for place, state in states.items() if state == side})
        if not 0 <= typed(count, int, "contact_nodes") <= resting:
            raise Unproved(f"only {resting:,} nodes are shown to rest on the {name} obstacle")


def _differential(tube: Tube, certificate: Certificate) -> None:
    require_inside(tube.values(), fields.box(certificate, (len(tube.nodes),), "lo"))
    tube.require_contact(field(certificate, "contact", list, []))
    tube.require_free_boundaries(field(certificate, "free_boundaries", list, []))
    if certificate.get("unique", "unproved") != "unproved":
        uniqueness.prove(tube.stretches, not tube.compared)


def _absence(system: System, certificate: Certificate, proof: Mapping[str, Any]) -> None:
    """Any solution in the region is one of those that are known, and they lie outside it."""
    excluded = certificate["status"] == "excluded"
    box = fields.box(certificate.get("box"), (len(system.places),), "box") if excluded else None
    found = [existence.prove(system, entry) for entry in field(proof, "solutions", list, [])]
    if not all(box and are_apart(box, solution.box) for solution in found):
        raise Unproved("a solution is not shown to lie outside the region")
    cover.prove(system, cover.region(system, box), found, proof.get("cover", []))
