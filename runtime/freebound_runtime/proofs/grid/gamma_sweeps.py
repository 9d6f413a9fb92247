"""The route of Alefeld and Wang (2005 and 2008) on a grid: a box that holds a solution, shrunk by the operator Γ."""

import itertools
import time
from collections.abc import Callable

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval import Interval, mag
from freebound_runtime.problems.grid.centre import Centre
from freebound_runtime.problems.grid.evaluation import Ranges
from freebound_runtime.problems.grid.mapping import Block, Near, Patch
from freebound_runtime.problems.grid.mesh import Mesh, first_node
from freebound_runtime.solvers.grid.linear import Linearization

from .face_test import face_test, need_of

_PATIENCE = 1.0  # seconds of sweeping with numpy, after which compiling repays


def start_box(centre: Centre, comparison: Linearization, ranges: Ranges, one_sided: bool) -> Interval:
    """[x̂ − r, x̂ + r] between the obstacles, with r just above M̃⁻¹|f(x̂)|. The face test proves it, for any M̃.

    If `one_sided`, as in 2005, a row that presses on its obstacle counts as 0.
    """
    mesh = centre.mesh
    box, f = (Interval(np.empty(mesh.shape), np.empty(mesh.shape)) for _ in range(2))
    size, r = mag(centre.residual(box, f)), np.empty(mesh.shape)
    need = np.maximum(need_of(f, centre.state), 0.0) if one_sided else size
    for surplus in (2.0**-44, 2.0**-30, 2.0**-15, 1.0):
        load = need * (1 + surplus) + surplus * need.max() / 16
        comparison.solve(-load, 0.0, np.inf, mesh.states.copy(), r, surplus * need.max() / 64)
        passed = face_test(centre, need, r, ranges, box, comparison.f)
        if passed.all():
            return box
    raise Unproved(f"The start box could not be proved at {mesh.where(first_node(~passed))}.")


def sweeper(mesh: Mesh, method: str, first: Interval) -> Callable[[Interval], Interval]:
    """One sweep of Γ, which keeps every solution in the box: xᵢ is xᵢ − fᵢ(x)/d cut to the obstacles, for any d > 0.

    Jacobi's reads only the old box. Gauss and Seidel's takes the nodes in red-black order, and reads the newest bounds.
    Methods I and II keep both ends, or the lower ends, of the slopes on the `first` box, which holds all later ones.
    """
    image = Interval(np.empty(mesh.shape), np.empty(mesh.shape))
    in_place, frozen = method == "gauss-seidel", method in ("gamma-1", "gamma-2")
    step = mesh.code.frozen_sweep if frozen else mesh.code.refinement_sweep
    earlier = (Near(first), float(method == "gamma-2")) if frozen else ()
    colours = list(itertools.product((0, 1), repeat=len(mesh.shape))) if in_place else [None]
    blocks = [(rows, _coloured(patch.block, colour)) for colour in colours for rows, patch in mesh.regions]
    stages = [
        (rows, Patch(block, mesh.shape)) for rows, block in blocks if all(side.start < side.stop for side in block)
    ]
    began = time.monotonic()

    def sweep(old: Interval) -> Interval:
        new = Interval(old.lo.copy(), old.hi.copy())
        compiled = mesh.compiled or time.monotonic() - began > _PATIENCE
        for rows, patch in stages:
            box, block = new if in_place else old, patch.block
            mesh.run_step(step, rows, patch, (Near(box), *earlier), (image.lo, image.hi), compiled)
            lower, upper = mesh.lower[block], mesh.upper[block]
            new.lo[block] = np.fmax(new.lo[block], np.minimum(np.maximum(image.lo[block], lower.lo), upper.lo))
            new.hi[block] = np.fmin(new.hi[block], np.minimum(np.maximum(image.hi[block], lower.hi), upper.hi))
        return new

    return sweep


def _coloured(block: Block, colour: tuple[int, ...] | None) -> Block:
    if colour is None:
        return block
    return tuple(
        slice(side.start + (side.start + parity) % 2, side.stop, 2) for side, parity in zip(block, colour, strict=True)
    )
