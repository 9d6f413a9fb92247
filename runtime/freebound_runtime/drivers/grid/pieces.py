"""Interval parameters: the range is cut up until the hull of the pieces' enclosures is nearly as narrow as can be."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause, Failure
from freebound_runtime.base.options import Options
from freebound_runtime.interval import Exact
from freebound_runtime.problems.grid.mesh import Mesh
from freebound_runtime.problems.parameters import Parameters
from freebound_runtime.proofs.claims import Contact
from freebound_runtime.proofs.grid.contact import contact
from freebound_runtime.proofs.grid.pieces import joined
from freebound_runtime.proofs.theorem import required

from . import existence
from .approximation import approximate
from .existence import GridSolution

_MOST_PROOFS = 400
_MOST_NODES = 2e7  # over all proofs
_GOAL = 1.8  # the hull's width over the spread that was seen

Piece = dict[str, Exact]


def prove(mesh: Mesh, options: Options, middle: Array) -> GridSolution:
    """Raises Unproved, with the piece's range in its text, if some piece fails and may not be cut."""
    whole = mesh.parameters.ranges

    def narrowed(piece: Piece) -> Mesh:
        given = {**options.parameters, **{name: {"interval": [side.lo, side.hi]} for name, side in piece.items()}}
        return Mesh(mesh.code, mesh.sizes, Parameters(mesh.code.parameters, given), mesh.compiled)

    least, most = _spread(whole, narrowed, options, middle)
    waiting, proved = [whole], list[Contact]()
    budget = max(min(_MOST_PROOFS, int(_MOST_NODES / middle.size)), 8)
    for count in itertools.count(1):
        if not waiting:
            break
        piece = waiting.pop(0)
        options.progress("covering the parameters' range", count, count + len(waiting))
        part = mesh if piece is whole else narrowed(piece)
        solved, may_split = approximate(part, options, middle), count + len(waiting) + 2 <= budget
        found = existence.prove(part, solved, options)
        if isinstance(found, Failure):
            if not (may_split and solved.point.converged):
                raise _failed(piece, found)
            waiting += _halves(piece, whole)
            continue
        least, most = np.minimum(least, solved.point.x), np.maximum(most, solved.point.x)
        slack = _GOAL * (most - least).max() + 1e-13 * np.abs(middle).max() - (most - least)
        box = found.exists.enclosure
        if may_split and np.any((box.hi - most > slack / 2) | (least - box.lo > slack / 2)):
            waiting += _halves(piece, whole)
        elif piece is whole:
            return found
        else:
            proved.append(required(contact(part, found.exists)))
    return GridSolution(required(joined(mesh, proved)))


def _failed(piece: Piece, failure: Failure) -> Unproved:
    values = (
        f"{name} = {float(side):.6g}" if side.is_point else f"{name} in [{float(side.lo):.6g}, {float(side.hi):.6g}]"
        for name, side in piece.items()
    )
    return Unproved(f"For {', '.join(values)}, {failure.text[0].lower()}{failure.text[1:]}", failure.cause)


def _spread(whole: Piece, narrowed: Callable[[Piece], Mesh], options: Options, middle: Array) -> tuple[Array, Array]:
    """The least and the greatest approximate solution at the range's corners. A corner that fails ends the proof."""
    found = [middle]
    for ends in itertools.islice(itertools.product(*((side.lo, side.hi) for side in whole.values())), 32):
        corner = dict(zip(whole, map(Exact, ends), strict=True))
        part = narrowed(corner)
        solved = approximate(part, options, middle)
        if solved.point.converged:
            found.append(solved.point.x)
        elif isinstance(existence.prove(part, solved, options), Failure):
            raise _failed(corner, Failure(Cause.NO_APPROXIMATION, "no solution was found, and none is ruled out."))
    return np.min(found, axis=0), np.max(found, axis=0)


def _halves(piece: Piece, whole: Piece) -> list[Piece]:
    def share(name: str) -> float:
        return float((piece[name].hi - piece[name].lo) / (whole[name].hi - whole[name].lo or math.inf))

    name = max(piece, key=share)
    side, cut = piece[name], (piece[name].lo + piece[name].hi) / 2
    return [piece | {name: Exact(side.lo, cut)}, piece | {name: Exact(cut, side.hi)}]
