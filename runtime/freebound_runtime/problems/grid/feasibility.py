"""Whether the obstacles leave room for a solution, and for the given values."""

import weakref

import numpy as np

from freebound_runtime.base.errors import InputError, Unproved
from freebound_runtime.interval import as_exact
from freebound_runtime.interval.quantity import MixedFormula

from .mesh import FREE, Mesh, first_node

_passed: weakref.WeakSet[Mesh] = weakref.WeakSet()  # a mesh cannot change, so once is enough


def require(mesh: Mesh) -> None:
    """Prove lower ≤ upper at every unknown node, and refuse given values that lie outside the obstacles."""
    if mesh in _passed:
        return
    code = mesh.code
    if code.lower and code.upper and code.lower is not code.upper:
        _require_ordered(mesh, code.lower, code.upper)
    for (block, values), (_, key) in zip(mesh.sides, code.given.values(), strict=True):
        below, above = values.hi < mesh.lower[block].lo, values.lo > mesh.upper[block].hi
        for outside, cause in ((below, "below the lower"), (above, "above the upper")):
            if np.any(outside):
                place = mesh.where(first_node(outside, block))
                raise InputError(f"the given value lies {cause} obstacle at {place}", key)
    _passed.add(mesh)


def _require_ordered(mesh: Mesh, lower: MixedFormula, upper: MixedFormula) -> None:
    crossed = np.broadcast_to(mesh.lower.lo > mesh.upper.hi, mesh.shape)
    doubtful = (mesh.lower.hi > mesh.upper.lo) & (mesh.states == FREE)
    nodes = np.argwhere(crossed if crossed.any() else doubtful)
    constant = type(mesh.lower.lo) is type(mesh.upper.lo) is float
    for node in nodes[:1] if constant else nodes:
        place = mesh.exact_place(node.tolist())
        below, above = as_exact(lower(*place, mesh.exact)), as_exact(upper(*place, mesh.exact))
        gap, where = above - below, mesh.where(node.tolist())
        if gap.hi < 0:
            raise InputError(f"exceeds `upper` at {where}: {float(below):.6g} > {float(above):.6g}", "lower")
        if not (gap.defined and gap.lo >= 0):
            raise Unproved(f"The obstacles could not be proved not to cross at {where}.")
