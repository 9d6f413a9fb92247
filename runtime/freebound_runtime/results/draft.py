"""A mutable result, for the drivers that do not yet get their claims from proofs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from freebound_runtime.base.arrays import Array, largest_radius
from freebound_runtime.problems.subject import Layout, Subject
from freebound_runtime.problems.witness import Witness
from freebound_runtime.proofs import claims
from freebound_runtime.proofs.theorem import Theorem

from .diagnostics import Diagnostics
from .report import Bounds, Condition, Report
from .result import ListedSolution, Result

_DRAFT = Theorem("draft", "a driver")


@dataclass(frozen=True, eq=False)
class DraftWitness(Witness):
    entries: dict[str, Any]


@dataclass
class _Curve:
    function: Callable[[Any], tuple[float, float]]

    def at(self, t: object) -> tuple[float, float]:
        return self.function(t)


def _analysis(subject: Subject, bounds: Bounds, conditions: list[Condition]) -> list[claims.Claim]:
    judged = [claims.Judgement(subject=subject, theorem=_DRAFT, **vars(condition)) for condition in conditions]
    return [claims.SlopeBounds(subject=subject, theorem=_DRAFT, **vars(bounds)), *judged]


@dataclass
class DraftReport:
    bounds: Bounds = field(default_factory=Bounds)
    conditions: list[Condition] = field(default_factory=list)
    guaranteed: bool = False
    reason: str = ""

    def _verdict(self, name: str) -> claims.Verdict | None:
        return next((condition.verdict for condition in self.conditions if condition.name == name), None)

    def finished(self, subject: Subject) -> Report:
        promise = [claims.Solvable(subject=subject, theorem=_DRAFT)] * self.guaranteed
        return Report(claims=(*_analysis(subject, self.bounds, self.conditions), *promise), reason=self.reason)


@dataclass(eq=False)
class Draft:
    status: str
    reason: str
    encloses: Any = "solution"
    unique: str = "unproved"
    approximation: Array | None = None
    names: list[str] | None = None
    grid: dict[str, Array] | None = None
    scheme: str | None = None
    contact: list[Any] | None = None
    contact_nodes: dict[str, int] | None = None
    free_boundaries: list[Any] | None = None
    undecided_contact: list[Any] | None = None
    discretization_error_estimate: float | None = None
    discretization_error_bound: float | None = None
    bounds: Bounds = field(default_factory=Bounds)
    conditions: list[Condition] = field(default_factory=list)
    iterations: int = 0
    converged: bool = False
    solver_iterations: int = 0
    residual: float | None = None
    distance: list[float] | None = None
    worst_component: int | str | None = None
    solutions: list[ListedSolution] | None = None
    continua: list[dict[str, Any]] | None = None
    complete: bool | None = None
    _box: ListedSolution | None = None
    _unknown: str = "u"
    _history: list[float] = field(default_factory=list)
    _witness: dict[str, Any] = field(default_factory=dict)
    _obstacles: dict[str, Array] = field(default_factory=dict)
    _resting: Any = None
    _tube: Callable[[Any], tuple[float, float]] | None = None
    _data: dict[str, Any] = field(default_factory=dict)

    @property
    def lo(self) -> Array:
        assert self._box
        return self._box.lo

    @property
    def hi(self) -> Array:
        assert self._box
        return self._box.hi

    @property
    def max_radius(self) -> float:
        return largest_radius(self.lo, self.hi)

    def finished(self, model: str, parameters: Any) -> Result:
        sizes = tuple(len(axis) - 2 for axis in self.grid.values()) if self.grid else (self._witness.get("size", 0),)
        scheme = self.scheme if self.encloses == "discrete" else None
        subject = Subject(self.encloses, model, parameters, sizes, scheme, self._data)
        return Result(
            claims=(*_analysis(subject, self.bounds, self.conditions), *self._claims(subject)),
            reason=self.reason,
            subject=subject,
            layout=Layout(tuple(self.names) if self.names else None, self.grid, self._unknown, self._obstacles),
            diagnostics=Diagnostics(
                approximation=self.approximation,
                residual=self.residual,
                solver_iterations=self.solver_iterations,
                iterations=self.iterations,
                converged=self.converged,
                history=tuple(self._history),
                error_estimate=self.discretization_error_estimate,
            ),
        )

    def _claims(self, subject: Subject) -> list[claims.Claim]:
        of: dict[str, Any] = {"subject": subject, "theorem": _DRAFT, "witness": DraftWitness(self._witness)}
        made: list[claims.Claim] = []
        if self.solutions is not None:
            members = tuple(claims.Exists(**of, enclosure=claims.Box(box.lo, box.hi)) for box in self.solutions)
            continua = None if self.continua is None else tuple(map(_continuum, self.continua))
            made.append(claims.Listing(**of, members=members, continua=continua, complete=bool(self.complete)))
        if self.status in ("no-solution", "excluded"):
            box = self._witness.get("box", (np.zeros(0), np.zeros(0)))
            made.append(claims.NoSolution(**of, within=claims.Box(*box) if self.status == "excluded" else None))
        if self.status != "verified":
            return made
        found = claims.Exists(**of, enclosure=claims.Box(self.lo, self.hi), curve=self._tube and _Curve(self._tube))
        made += [found, *[claims.Unique(**of)] * (self.unique == "global")]
        of["solution"] = found
        made += [claims.Isolated(**of)] * (self.unique == "local")
        if self.contact is not None or self.contact_nodes is not None:
            present = tuple(-1 if name == "lower" else 1 for name in self.contact_nodes or self._obstacles)
            resting = self._sides() if self._resting is None else self._resting
            made.append(claims.Contact(**of, resting=resting, obstacles=present))
        if self.free_boundaries is not None:
            undecided = None if self.undecided_contact is None else tuple(self.undecided_contact)
            made.append(claims.FreeBoundaries(**of, found=tuple(self.free_boundaries), undecided=undecided))
        if self.discretization_error_bound is not None:
            made.append(claims.GridError(**of, bound=self.discretization_error_bound, scheme=self.scheme))
        if self.distance is not None:
            worst: Any = self.names.index(str(self.worst_component)) if self.names else self.worst_component
            made.append(claims.Distance(**of, least=self.distance[0], most=self.distance[1], worst=worst))
        return made

    def _sides(self) -> Any:
        sides, counts = np.zeros(self.lo.shape, np.int8), self.contact_nodes or {}
        for run in self.contact or []:
            sides[run["first"] : run["last"] + 1] = -1 if run["obstacle"] == "lower" else 1
        sides.flat[: counts.get("lower", 0)] = -1
        sides.flat[sides.size - counts.get("upper", 0) :] = 1
        return sides


def _continuum(piece: dict[str, Any]) -> claims.Continuum:
    vertices, rays = (tuple(tuple(map(Fraction, v)) for v in piece[key]) for key in ("exact_vertices", "exact_rays"))
    return claims.Continuum(vertices, rays)


def draft_witness(result: Result) -> dict[str, Any]:
    return next((claim.witness.entries for claim in result.claims if isinstance(claim.witness, DraftWitness)), {})
