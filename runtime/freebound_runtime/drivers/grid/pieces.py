"""Interval parameters: the range is cut up until the hull of the pieces' enclosures is nearly as narrow as can be."""

import dataclasses
import itertools
import math
from collections.abc import Callable

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.options import Options
from freebound_runtime.interval import Exact, hull
from freebound_runtime.problems.grid.mesh import Mesh
from freebound_runtime.problems.parameters import Parameters

from . import automatic
from .automatic import Proof

_MOST_PROOFS = 400
_MOST_NODES = 2e7  # over all proofs
_GOAL = 1.8  # the hull's width over the spread that was seen

Piece = dict[str, Exact]


def prove(mesh: Mesh, options: Options, middle: Array) -> Proof:
    """A box that holds a solution for each value of the parameters, since the proved pieces cover the range."""
    whole = mesh.parameters.ranges

    def narrowed(piece: Piece) -> Mesh:
        given = {**options.parameters, **{name: {"interval": [side.lo, side.hi]} for name, side in piece.items()}}
        return Mesh(mesh.code, mesh.sizes, Parameters(mesh.code.parameters, given), mesh.compiled)

    least, most = _spread(whole, narrowed, options, middle)
    waiting, proofs = [whole], list[Proof]()
    budget = max(min(_MOST_PROOFS, int(_MOST_NODES / middle.size)), 8)
    for count in itertools.count(1):
        if not waiting:
            break
        piece = waiting.pop(0)
        options.progress("covering the parameters' range", count, count + len(waiting))
        solved, may_split = automatic.approximate(narrowed(piece), options, middle), count + len(waiting) + 2 <= budget
        try:
            proof = automatic.prove(solved, options)
        except Unproved as failure:
            if not (may_split and solved.point.converged):
                raise _failed(piece, str(failure)) from None
            waiting += _halves(piece, whole)
            continue
        least, most = np.minimum(least, solved.point.x), np.maximum(most, solved.point.x)
        slack = _GOAL * (most - least).max() + 1e-13 * np.abs(middle).max() - (most - least)
        if may_split and np.any((proof.box.hi - most > slack / 2) | (least - proof.box.lo > slack / 2)):
            waiting += _halves(piece, whole)
        else:
            proofs.append(_joined(proofs.pop() if proofs else None, proof, piece))
    return proofs[0]


def _failed(piece: Piece, failure: str) -> Unproved:
    values = (
        f"{name} = {float(side):.6g}" if side.is_point else f"{name} in [{float(side.lo):.6g}, {float(side.hi):.6g}]"
        for name, side in piece.items()
    )
    return Unproved(f"For {', '.join(values)}, {failure[0].lower()}{failure[1:]}")


def _spread(whole: Piece, narrowed: Callable[[Piece], Mesh], options: Options, middle: Array) -> tuple[Array, Array]:
    """The least and the greatest approximate solution at the range's corners. A corner that fails ends the proof."""
    found = [middle]
    for ends in itertools.islice(itertools.product(*((side.lo, side.hi) for side in whole.values())), 32):
        corner = dict(zip(whole, map(Exact, ends), strict=True))
        solved = automatic.approximate(narrowed(corner), options, middle)
        if solved.point.converged:
            found.append(solved.point.x)
            continue
        try:
            automatic.prove(solved, options)
        except Unproved:
            raise _failed(corner, "no solution was found, and none is ruled out.") from None
    return np.min(found, axis=0), np.max(found, axis=0)


def _halves(piece: Piece, whole: Piece) -> list[Piece]:
    def share(name: str) -> float:
        return float((piece[name].hi - piece[name].lo) / (whole[name].hi - whole[name].lo or math.inf))

    name = max(piece, key=share)
    side, cut = piece[name], (piece[name].lo + piece[name].hi) / 2
    return [piece | {name: Exact(side.lo, cut)}, piece | {name: Exact(cut, side.hi)}]


def _joined(so_far: Proof | None, proof: Proof, piece: Piece) -> Proof:
    covered = [{name: [str(side.lo), str(side.hi)] for name, side in piece.items()}]
    if so_far is None:
        return dataclasses.replace(proof, witness={"theorem": "grid-pieces", "pieces": [(covered[0], proof.witness)]})
    witness = {"theorem": "grid-pieces", "pieces": [*so_far.witness["pieces"], (covered[0], proof.witness)]}
    theorem = so_far.theorem if proof.theorem in so_far.theorem else f"{so_far.theorem} and {proof.theorem}"
    return Proof(hull(so_far.box, proof.box), theorem, so_far.resting * (so_far.resting == proof.resting), witness)
