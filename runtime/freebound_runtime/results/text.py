"""A report or a result as labelled lines, which the terminal and the notebook both show."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from freebound_runtime.base.number_text import about, above, below, interval

from .report import Bounds, Findings, Report
from .result import Result

_LISTED = 12
_SUBJECTS = {"discrete": " (discrete problem)", "continuous": " (differential problem)", "solution": ""}
_UNIQUE = {
    "global": "global: no other solution between the bounds",
    "local": "local: no other solution in the enclosure",
    "unproved": "unproved",
}


class Line(NamedTuple):
    label: str
    text: str
    verdict: str = ""  # a word that leads the text and may be coloured


def plain(subject: Findings) -> str:
    rows = list(lines(subject))
    width = max(len(row.label) for row in rows)
    return "\n".join(f"{row.label:{width}}  {f'{row.verdict} {row.text}'.strip()}".rstrip() for row in rows)


def lines(subject: Findings) -> Iterator[Line]:
    if not isinstance(subject, Result):
        guaranteed = isinstance(subject, Report) and subject.guaranteed
        yield from _analysis(subject)
        yield Line("solution", subject.reason, "guaranteed:" if guaranteed else "not guaranteed:")
        return
    yield Line("status", _SUBJECTS[subject.encloses].strip(), subject.status)
    yield from (Line(name, interval(*ends)) for name, ends in subject.outputs.items())
    yield from (Line(name, reason, "unverified:") for name, reason in subject.unproved_outputs.items())
    if subject.grid:
        nodes = " x ".join(str(len(axis) - 2) for axis in subject.grid.values())
        yield Line("grid", f"n = {nodes}" + (f", {subject.scheme} scheme" if subject.scheme else ""))
    if subject.parameters:
        yield Line("parameters", ", ".join(f"{name} = {value}" for name, value in subject.parameters.items()))
    yield from _analysis(subject)
    if subject.status == "verified":
        yield from _contact(subject)
        yield from _solutions(subject)
        yield from _accuracy(subject)
        yield Line("unique", _UNIQUE[subject.unique])
    yield Line("reason" if subject.status == "unverified" else "proved", subject.reason)


def _analysis(subject: Findings) -> Iterator[Line]:
    if text := _bounds(subject.bounds):
        yield Line("bounds", text)
    for condition in subject.conditions:
        yield Line(condition.name, condition.detail, condition.verdict + ":" * bool(condition.detail))


def _bounds(bounds: Bounds) -> str:
    def shown(value: float, outward: Any) -> str:
        """The short decimal that reads back as the bound, or else one further out."""
        return about(value) if float(about(value)) == value else str(outward(value))

    parts = zip(vars(bounds).items(), (below, above, above), strict=True)
    return ", ".join(f"{name} = {shown(value, outward)}" for (name, value), outward in parts if value is not None)


def _contact(result: Result) -> Iterator[Line]:
    if result.grid and result.contact is not None:
        ((name, nodes),) = result.grid.items()
        runs = [
            f"nodes {run['first']} to {run['last']} "
            f"({name} = {nodes[run['first']]:.6g} to {nodes[run['last']]:.6g}) on the {run['obstacle']} obstacle"
            for run in result.contact
        ]
        if result.layout.obstacles:
            yield from _listed("contact", runs or ["no node is proved to rest on an obstacle"])
    elif result.contact_nodes:
        counts = [f"{count:,} nodes on the {side} obstacle" for side, count in result.contact_nodes.items() if count]
        yield Line("contact", ", ".join(counts) or "no node is proved to rest on an obstacle")
    yield from _listed("free boundary", [interval(*ends) for ends in result.free_boundaries or []])
    yield from _listed("undecided contact", [interval(*ends) for ends in result.undecided_contact or []])


def _listed(label: str, texts: list[str]) -> Iterator[Line]:
    shown = texts if len(texts) <= _LISTED else [*texts[: _LISTED - 1], f"and {len(texts) - _LISTED + 1:,} more"]
    return (Line("" if k else label, text) for k, text in enumerate(shown))


def _vector(values: Any) -> str:
    entries = [f"{value:.10g}" for value in np.ravel(values)[:_LISTED]]
    return f"({', '.join(entries)}{', ...' * (np.size(values) > _LISTED)})"


def _solutions(result: Result) -> Iterator[Line]:
    if result.solutions is not None:
        yield from _listed("solutions", [f"near {_vector(box.lo / 2 + box.hi / 2)}" for box in result.solutions])
        pieces = [
            "; ".join(
                f"{part} {', '.join(map(_vector, piece[part]))}" for part in ("vertices", "rays") if len(piece[part])
            )
            for piece in result.continua or []
        ]
        yield from _listed("continua", pieces)
        yield Line("complete", "yes: there are no others" if result.complete else "not proved: there may be others")
    elif not result.grid:
        size = len(result.lo)
        for k in range(min(size, _LISTED)):
            yield Line(result.names[k] if result.names else f"x[{k + 1}]", interval(result.lo[k], result.hi[k]))
        if size > _LISTED:
            yield Line("", f"and {size - _LISTED:,} more; --out or --json gives them all")


def _place_of(result: Result, component: int | str) -> str:
    if isinstance(component, str) or not result.grid:
        return f"in {component if isinstance(component, str) else f'x[{component + 1}]'}"
    node = np.unravel_index(component, result.lo.shape)
    return "at " + ", ".join(
        f"{name} = {axis[k]:.6g}" for (name, axis), k in zip(result.grid.items(), node, strict=True)
    )


def _accuracy(result: Result) -> Iterator[Line]:
    yield Line("largest radius", above(result.max_radius, 2))
    if result.iterations or not result.converged:
        outcome = "converged" if result.converged else "the tolerance was not reached"
        yield Line("refinement", f"{result.iterations:,} steps; {outcome}")
    if result.discretization_error_bound is not None:
        error = above(result.discretization_error_bound, 2)
        yield Line("grid error", f"the grid's solution is within {error} of the differential problem's (proved)")
    elif result.discretization_error_estimate is not None:
        error = about(result.discretization_error_estimate, 2)
        yield Line(
            "grid error", f"about {error} from the differential problem (estimated on a second grid, not proved)"
        )
    if result.distance is not None:
        where = f", largest {_place_of(result, result.worst_component)}" if result.worst_component is not None else ""
        yield Line(
            "distance", f"[{below(result.distance[0])}, {above(result.distance[1])}] from the given point{where}"
        )
