"""Row-by-row tests that a grid problem has at most one solution between its obstacles."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from freebound_runtime.interval import Exact, Interval, down, mig, up
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.evaluation import Jacobian
from freebound_runtime.problems.grid.mesh import FREE, GIVEN, Mesh
from freebound_runtime.solvers.grid.linear import Linearization, as_matrix

_MOST_EXACT = 4000


def whole_box(mesh: Mesh) -> Interval:
    return evaluation.with_given_values(mesh, mesh.lower.lo, mesh.upper.hi)


def slopes_everywhere(mesh: Mesh, ranges: Sequence[Exact]) -> Jacobian:
    """The slopes between the obstacles. Rows in which a sign hangs on rounding are done again exactly."""
    box = whole_box(mesh)
    slopes = evaluation.jacobian(mesh, box, [entry.rounded() for entry in ranges])
    close = 1e-13 * sum(np.abs(coupling.hi) for coupling in slopes.couplings)
    doubtful = (slopes.total.lo < 0) & (slopes.total.hi >= 0) & (slopes.total.lo > -close / max(mesh.sizes) ** 2)
    for coupling in slopes.couplings:
        doubtful |= (coupling.hi > 0) & (coupling.lo <= 0) & (coupling.hi < close)
    for node in map(tuple, np.argwhere(doubtful).tolist()) if np.count_nonzero(doubtful) <= _MOST_EXACT else ():
        rows = mesh.rows_at(node)
        near = [None if k is None else Exact(float(box.lo[k]), float(box.hi[k])) for k in mesh.stencil_at(node)]
        exact = rows.enclosed_couplings(
            rows.bounded_slopes(*mesh.exact_arguments(rows, node, near), *ranges, mesh.exact)
        )
        entries = [slopes.total, *(slopes.couplings[mesh.neighbours.index(k)] for k in rows.neighbours)]
        for entry, value in zip(entries, exact, strict=True):
            entry.lo[node], entry.hi[node] = np.maximum(entry.lo[node], value.lo), np.minimum(entry.hi[node], value.hi)
    return slopes


def failing_rows(slopes: Jacobian) -> Any:
    """The rows not proved to have couplings ≤ 0, a row sum ≥ 0, and a chain of negative couplings to an anchor.

    An anchor is a given node or a row whose sum is positive. If no row fails, every slope matrix is weakly chained
    diagonally dominant with these signs, so an M-matrix and a P-matrix, and two solutions cannot differ.
    """
    mesh, signed = slopes.mesh, _signed(slopes)
    if not signed.all():
        return ~signed
    anchors = (mesh.states == GIVEN) | (slopes.total.lo > 0)
    links = [coupling.hi < 0 for coupling in slopes.couplings]
    interior = mesh.block((0,) * len(mesh.shape))
    if anchors.all() or (mesh.code.has_given_ends and any(link[interior].all() for link in links)):
        return ~signed
    return ~_chained(mesh, links, anchors)


def is_anchored(slopes: Jacobian, ranges: Sequence[Exact], box: Interval) -> bool:
    """Whether a solution x in the box is the only one between the obstacles, though `slopes` may be singular.

    Hypotheses: `slopes` has couplings ≤ 0 and row sums ≥ 0; and on a neighbourhood of the box each row is chained, as
    in `failing_rows`, to an anchor or to a row that is not 0 at x.
    Proof: let another solution y exceed x by most at node i; the case below x is the mirror image. Then
    fᵢ(y) ≤ 0 ≤ fᵢ(x), and fᵢ cannot fall on the way from x to y, so it is 0 all along. On the first stretch, that makes
    i no anchor, and makes y − x just as large at each node that i is linked to. So no chain from i ends.
    """
    mesh = slopes.mesh
    if not _signed(slopes).all():
        return False
    lo, hi = np.maximum(down(box.lo), mesh.lower.lo), np.minimum(up(box.hi), mesh.upper.hi)
    near = evaluation.jacobian(mesh, evaluation.with_given_values(mesh, lo, hi), [r.rounded() for r in ranges])
    f = evaluation.row_ranges(mesh, np.zeros(mesh.shape), box, Interval(np.empty(mesh.shape), np.empty(mesh.shape)))
    signed = _signed(near)
    anchors = (mesh.states == GIVEN) | (signed & (near.total.lo > 0)) | (mig(f) > 0)
    return bool(anchors.all() or _chained(mesh, [signed & (c.hi < 0) for c in near.couplings], anchors).all())


def _signed(slopes: Jacobian) -> Any:
    signed = slopes.total.lo >= 0
    for coupling in slopes.couplings:
        signed &= coupling.hi <= 0
    return signed


def _chained(mesh: Mesh, links: list[Any], anchors: Any) -> Any:
    from scipy.sparse.csgraph import dijkstra

    if not anchors.any():
        return anchors
    graph = as_matrix(mesh, np.zeros(mesh.shape), [link * 1.0 for link in links])
    graph.eliminate_zeros()
    steps = dijkstra(graph.T, indices=np.flatnonzero(anchors), unweighted=True, min_only=True)
    return np.isfinite(steps).reshape(mesh.shape)


def is_dominant(slopes: Jacobian, ranges: Sequence[Exact]) -> bool:
    """Whether some v ≥ 0 has Jᵢᵢvᵢ > Σ|Jᵢₖ|vₖ for all slopes J between the obstacles.

    Then each J is an H-matrix with a positive diagonal, so there is at most one solution; and a large multiple of v
    passes the face test around any point at which f is defined, so there is one.
    """
    mesh = slopes.mesh
    linear, v = Linearization(mesh), np.empty(mesh.shape)
    if not slopes.load_comparison_matrix(linear):
        return False
    scale = 1 / max(mesh.sizes) ** 2
    linear.solve(-scale * np.abs(linear.diagonal()), -np.inf, np.inf, mesh.states.copy(), v, scale / 100)
    v[mesh.states != FREE] = 0.0
    if not (v.min() >= 0 and v.max() < np.inf):
        return False
    gains = evaluation.least_gains(mesh, whole_box(mesh), [entry.rounded() for entry in ranges], v, linear.f)
    return bool((gains > 0).all())
