"""Candidate witnesses for the existence theorems, the likeliest first."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from freebound.checker.core.duals import at_centre, gradient
from freebound.checker.core.numbers import ZERO, Number, fmpq, high, is_exact, low, middle, size
from freebound.checker.finite import matrices
from freebound.checker.finite.existence import Trial
from freebound.checker.finite.model import System
from freebound.checker.grid.rows import Grid
from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved

from . import floats, newton
from .newton import Point

Witness = dict[str, Any]
_EXACT_UP_TO = 120
_SMALL = 400
_ROUNDS = 8
_UNMOVABLE = 1e300  # the pressure on an unknown between equal bounds, whose row may have either sign


def candidates(system: System, start: Array, hint: Mapping[str, Any], box: list[Number] | None) -> Iterator[Witness]:
    """`hint` is the solver's own witness, and `box` its enclosure of the unknowns."""
    n = len(start)
    if "point" in hint:
        yield substitution(system, [fmpq(text) for text in hint["point"]])
    if hint.get("theorem") == "grid-face-test":
        yield _grid_witness(system, hint)
    if box and all(map(is_exact, box)):
        yield substitution(system, box)
    elif box and system.formulas.ranges and n <= _SMALL and not isinstance(system, Grid):
        yield _whole(system, box)
    point = newton.refined(system, start)
    searches: list[Callable[[System, Point], Iterator[Witness]]] = [_exact, _faces] if n <= _EXACT_UP_TO else [_faces]
    searches += (
        [_inverse, _spectral]
        if point.rests.count(0) <= (_EXACT_UP_TO if isinstance(system, Grid) else _SMALL)
        else [_spectral, _inverse]
    )
    for search in searches:
        with contextlib.suppress(Unproved):
            yield from search(system, point)
    if box and not system.formulas.ranges and n <= _SMALL:
        yield _whole(system, box)


def _whole(system: System, box: list[Number]) -> Witness:
    """The face test on the claimed box itself."""
    centre, radius = ([str((high(side) + way * low(side)) / 2) for side in box] for way in (1, -1))
    rests = [-1 if i in system.fixed else 0 for i in range(len(box))]
    radius = ["0" if side else r for side, r in zip(rests, radius, strict=True)]
    return {"theorem": "faces", "rests": rests, "centre": [centre], "radius": radius}


def substitution(system: System, x: list[Number]) -> Witness:
    bounds = zip(x, map(newton.centred, system.lower), map(newton.centred, system.upper), strict=True)
    rests = [-1 if value == a else int(value == b) for value, a, b in bounds]
    rests = [-1 if i in system.fixed else side for i, side in enumerate(rests)]
    centre = [0 if side else str(value) for value, side in zip(x, rests, strict=True)]
    return {"theorem": "faces", "rests": rests, "centre": [centre], "radius": [0] * len(x)}


def _grid_witness(system: System, hint: Mapping[str, Any]) -> Witness:
    x, tail, state, radius = (np.ravel(hint[key])[system.places] for key in ("centre", "tail", "state", "radius"))
    rests = state * bool(hint["pinned"])
    rests[list(system.fixed)], radius[list(system.fixed)] = -1, 0
    centre = [np.where(rests == 0, term, 0.0).tolist() for term in (x, tail)]
    return {"theorem": "faces", "rests": rests.tolist(), "centre": centre, "radius": radius.tolist()}


def _exact(system: System, point: Point) -> Iterator[Witness]:
    """The nearest simple fractions; and one Newton step in rationals, which solves a linear problem."""
    simple = [Fraction(int(value.p), int(value.q)).limit_denominator(10**9) for value in point.x]
    rounded = [fmpq(value.numerator, value.denominator) for value in simple]
    x = [old if side else new for old, new, side in zip(point.x, rounded, point.rests, strict=True)]
    yield substitution(system, x)
    f, slopes = newton.linearized(system, x)
    free = [i for i, side in enumerate(point.rests) if not side]
    entries = [slopes[i].get(j, ZERO) for i in free for j in free]
    if free and all(is_exact(entry) and entry.height_bits() < 200 for entry in entries):
        rationals: Any = flint.fmpq_mat
        with contextlib.suppress(ZeroDivisionError):
            step = rationals(len(free), len(free), entries).solve(rationals(len(free), 1, [f[i] for i in free]))
            for i, change in zip(free, step.entries(), strict=True):
                x[i] -= change
            yield substitution(system, x)


def _probe(system: System, point: Point, radius: Array, cut: bool) -> Trial:
    radii = [0.0 if i in system.fixed else r for i, r in enumerate(radius.tolist())]
    return Trial(system, point.witness() | {"radius": radii}, cut)


def _tiny(point: Point, share: float = 1e-30) -> Array:
    """A radius far below the unknowns' size, which keeps a trace amount clear of 0."""
    x = abs(floats.vector(point.x))
    return np.asarray(np.minimum(share * (x + 1e-3 * (x.max() or 1.0)), np.where(x > 0, x / 1024, np.inf)))


def _pressure(trial: Trial) -> Array:
    """How hard each row is proved to press on its bound; in a free row, minus the residual's size."""
    values = zip(map(at_centre, trial.f), trial.rests, strict=True)
    pressure = floats.vector([low(f * -side) if side else -size(f) for f, side in values])
    pressure[list(trial.system.fixed)] = _UNMOVABLE
    return pressure


def _faces(system: System, point: Point, central: bool = False) -> Iterator[Witness]:
    """The least r for which the comparison matrix makes up for the residual, with a margin.

    Where a parameter scales whole rows, only the matrix of the `central` slopes is an M-matrix.
    """
    radius = _tiny(point)
    for count in range(_ROUNDS if system.formulas.ranges or len(point.x) <= _SMALL else 3):
        trial = _probe(system, point, radius, True)
        slopes, need = trial.linearized(trial.f)[0], -_pressure(trial)
        matrix = floats.comparison([{j: middle(s) for j, s in row.items()} for row in slopes] if central else slopes)
        need += abs(need) * 2.0 ** (count - 4 if central else 2 * count - 12)
        r, moving = np.zeros(len(need)), np.array(point.rests) == 0
        for _ in range(200):
            moving |= matrix @ r < need
            if moving.any():
                solve = floats.factored(matrix[moving][:, moving]).solve
                r[moving] = solve(need[moving])
                r[moving] = solve((need + 1e-14 * 30**count * (abs(matrix) @ abs(r)) + 1e-280 * r.any())[moving])
            if not (r >= 0).all():
                yield from _faces(system, point, True) if system.formulas.ranges and not central else ()
                return
            if not (matrix @ r < need)[~moving].any():
                break
        yield point.witness() | {"theorem": "faces", "radius": r.tolist()}
        radius = r * (1 + 2.0 ** (count - 4)) + _tiny(point, 1e-60)


def _moving(trial: Trial, radius: Array) -> Any:
    """The free unknowns, and those whose pressure the others' movement could undo."""
    slopes = list(map(gradient, trial.f))
    reach = floats.assembled(slopes, lambda s, diagonal: 0.0 if diagonal else floats.rough(size(s))) @ radius
    return (np.array(trial.rests) == 0) | (_pressure(trial) < 1.01 * reach)


def _inverse(system: System, point: Point) -> Iterator[Witness]:
    """Krawczyk's inflation."""
    radius = _tiny(point)
    trial = _probe(system, point, radius, True)
    for count in range(2 * _ROUNDS if len(radius) <= _SMALL else 2):
        moving = _moving(trial, radius)
        if not 0 < moving.sum() <= floats.DENSE_UP_TO:
            return
        if not system.formulas.ranges or count:
            yield point.witness() | {"theorem": "inverse", "radius": (radius * moving).tolist()}
        trial = _probe(system, point, radius * moving, False)
        reach = matrices.newton_reach(*trial.natural(), [trial.radius[i] for i in trial.moving])
        radius[moving] = floats.vector(reach) * (1 + 2.0 ** (count / 2 - 7)) + 1e-280


def _spectral(system: System, point: Point) -> Iterator[Witness]:
    radius = np.full(len(point.x), _tiny(point, 1e-24).max())
    moving = _moving(_probe(system, point, radius, True), radius)
    for theorem in ("monotone", "singular-value") if moving.any() else ():
        trial = _probe(system, point, radius * moving, theorem == "monotone")
        slopes, residual = (
            trial.linearized([trial.f[i] for i in trial.moving]) if theorem == "monotone" else trial.natural()
        )
        for found in floats.spectral(theorem, slopes):
            stretch = found["shift"] if theorem == "monotone" else found["shift"] ** 0.5
            needed = 2 * floats.rough(matrices.length(residual)) / stretch if system.formulas.ranges else 0.0
            yield (
                point.witness() | found | {"theorem": theorem, "radius": (np.maximum(radius, needed) * moving).tolist()}
            )
