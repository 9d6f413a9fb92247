"""A result as a certificate: its problem and its claims, then a proof, which is checked before it is handed out."""

import json
import math
import os
import tomllib
from typing import Any

import numpy as np

from freebound.checker import checking as claims
from freebound.checker.finite.model import stated_size
from freebound_runtime.base import files
from freebound_runtime.base.breakdowns import contained
from freebound_runtime.base.errors import FreeboundError, InputError, NotVerifiedError, Unproved
from freebound_runtime.base.records import plain
from freebound_runtime.problems.finite.data import Stored
from freebound_runtime.results.draft import draft_witness
from freebound_runtime.results.result import Result

from ..language import toml
from .reading import OPTIONAL_CLAIMS

_CARRIED = ("unique", "contact", "contact_nodes", "solutions", "complete", "free_boundaries")


def write(result: Result, path: str | os.PathLike[str] | None) -> dict[str, Any]:
    if not isinstance(result, Result):
        raise InputError(f"expected the result of solve or verify, found a {type(result).__name__}")
    if path is not None:
        files.require_no_input(path, result.inputs)
    if result.status == "unverified":
        raise NotVerifiedError(f"there is no certificate, since nothing was proved: {result.reason}")
    try:
        certificate = _problem(result) | _claims(result)
        with contained(), claims.precision(), np.errstate(all="ignore"):
            certificate["proof"] = _proof(result, certificate)
        certificate["omitted"] = [name for name in OPTIONAL_CLAIMS if name in certificate["omitted"]]
        claims.check(certificate)
    except (Unproved, InputError) as failure:
        raise FreeboundError(
            f"the result stands, but no certificate was made, since the checker cannot repeat its proof: {failure}"
        ) from None
    if path is not None:
        lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in certificate.items())
        files.write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")
    return certificate


def _proof(result: Result, certificate: dict[str, Any]) -> dict[str, Any]:
    if result.encloses == "continuous":
        from .witnesses import curves

        return curves.proof(result, certificate)
    from .witnesses.proofs import Builder

    return Builder(result, certificate).proof()


def _problem(result: Result) -> dict[str, Any]:
    problem: dict[str, Any] = {
        "format": claims.FORMAT,
        "version": claims.VERSION,
        "status": result.status,
        "encloses": result.encloses,
    }
    problem |= {"model": _standard(result.model), "parameters": result.parameters}
    spec = claims.model(problem)
    if result.grid:
        grid = spec.get("grid", {})
        problem["n"] = [len(axis) - 2 for axis in result.grid.values()]
        problem |= {"scheme": result.scheme} if result.encloses == "discrete" else {}
        own = {
            "n": np.resize(grid.get("n", problem["n"]), len(result.grid)).tolist(),
            "scheme": grid.get("scheme", "central"),
        }
    else:
        problem["n"] = result.subject.sizes[0]
        own = {"n": stated_size(spec, {}) or problem["n"]}
    problem["overrides"] = [key for key, value in own.items() if problem.get(key, value) != value]
    return problem | (
        {"data": {key: _stored(value) for key, value in result.subject.data.items()}} if result.subject.data else {}
    )


def _standard(text: str) -> str:
    """The model's own text, unless that needed mending to be TOML."""
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return toml.dumps(toml.loads(text))
    return text


def _stored(stored: Stored) -> dict[str, Any]:
    values = [
        str(value) if isinstance(value, float) and math.isinf(value) else value for value in stored.values.tolist()
    ]
    places = {} if stored.places is None else {"places": stored.places.tolist()}
    return {"shape": list(stored.shape), "values": values, **places}


def _claims(result: Result) -> dict[str, Any]:
    if result.status != "verified":
        box = draft_witness(result).get("box") if result.status == "excluded" else None
        return {"omitted": []} | ({"box": {"lo": box[0].tolist(), "hi": box[1].tolist()}} if box else {})
    carried = [key for key in _CARRIED if getattr(result, key) is not None]
    made = [key for key in OPTIONAL_CLAIMS if getattr(result, key) not in (None, [], "unproved")]
    return {key: plain(getattr(result, key)) for key in ("lo", "hi", *carried)} | {
        "omitted": [key for key in made if key not in carried]
    }
