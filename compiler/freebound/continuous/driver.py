"""From a grid solution to a witness, and from the witness to a proof."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from freebound_runtime import entry
from freebound_runtime.errors import Unproved
from freebound_runtime.options import Options
from freebound_runtime.result import Result

from ..language.bvp import BVP
from . import outcome
from .approximation import witness as witnesses
from .approximation.equations import Equations, Exhausted
from .approximation.outline import Outline
from .proof.balls import working_precision
from .proof.problem import Problem
from .proof.theorems import Proof, prove

_GRIDS = (1999, 19_999)
_MARGIN = 1e-21
_SHOOTING_DEFECTS = (1e-28, 1e-40)
Witness = dict[str, Any]


def enclose(model: BVP, solve_grid: Callable[[Any], Result], options: Options) -> Result:
    """Enclose the differential problem's solution near that of the grid, at the nodes of the caller's grid."""
    grid = solve_grid(options.n)
    try:
        with entry.guarded(), working_precision():
            problem = Problem(model, lambda done: options.progress("proving the bounds", done, None))
            witness, proof = _search(Equations(problem, options.progress), grid, solve_grid)
            return outcome.verified(model, problem, witness, proof, grid, options)
    except Unproved as failure:
        return outcome.unverified(str(failure), grid)


def _search(equations: Equations, grid: Result, solve_grid: Callable[[Any], Result]) -> tuple[Witness, Proof]:
    """Try ever finer grids as the source of the contact structure. The first failure is the one reported."""
    failures: list[Unproved] = []
    with contextlib.suppress(Exhausted):
        for source in _sources(grid, solve_grid):
            assert source.grid and source.approximation is not None
            outline = Outline(equations, *source.grid.values(), source.approximation)  # type: ignore[call-arg]
            if found := _best(equations, outline, grid, failures):
                return found
    if not failures:
        raise Unproved(f"the grid gave no approximation to start from: {grid.reason}")
    raise failures[0]


def _sources(grid: Result, solve_grid: Callable[[Any], Result]) -> Iterator[Result]:
    """Grid solutions: those that are proved, and then one that is not."""
    doubtful = []
    for size in (_GRIDS[0], None, _GRIDS[1]):
        source = solve_grid(size) if size else grid
        if source.status == "verified":
            yield source
        elif source.grid and source.approximation is not None and np.isfinite(source.approximation).all():
            doubtful.append(source)
    yield from doubtful[:1]


def _best(
    equations: Equations, outline: Outline, grid: Result, failures: list[Unproved]
) -> tuple[Witness, Proof] | None:
    """Comparison first. Without contact, shooting serves where that fails or leaves uniqueness open."""

    def attempt(build: Callable[..., Witness], *targets: Any) -> tuple[Witness, Proof] | None:
        for target in targets:
            try:
                witness = build(equations, outline, target)
                return witness, prove(equations.problem, witness, grid.bounds)
            except Unproved as failure:
                failures.append(failure)
                if isinstance(failure, Exhausted):
                    raise
        return None

    target = outline.target(1, _MARGIN)
    plain = [replace(target, relative=0)] * bool(target.relative)
    found, earlier = attempt(witnesses.comparison, target, *plain), len(failures)
    touching = any(run.left != run.right for run in outline.runs())
    if touching or (found and (found[1].unique != "unproved" or found[1].contact.undecided)):
        return found
    exact = (replace(target, side=0, accuracy=accuracy, relative=0) for accuracy in _SHOOTING_DEFECTS)
    with contextlib.suppress(Exhausted):
        found = attempt(witnesses.shooting, *exact) or found
    if not found and str(failures[earlier - 1]) != str(failures[earlier]):
        failures[earlier - 1] = Unproved(f"by comparison, {failures[earlier - 1]}; by shooting, {failures[earlier]}")
    return found
