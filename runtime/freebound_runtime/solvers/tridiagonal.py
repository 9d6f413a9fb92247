"""The linear obstacle problem on a line, in O(n) for each pass, by elimination that revises the contact set."""

from typing import Any

import numpy as np

from .. import jit
from ..result import Array

_WINDOW = 3000
_MOST_PASSES = 200


def _pass(
    f: Any, total: Any, behind: Any, ahead: Any, floor: Any, ceiling: Any, state: Any, step: Any, slack: Any,
    first: int, last: int, direction: int,
) -> int:  # fmt: skip
    """Eliminate from `first` to `last`, freeing nodes on the way, then substitute back, clipping to the bounds.

    A node's step is p + (1 − z)·(the next node's). Carrying z and the row sum, and never the diagonal, keeps the tiny
    excess that sets the matrix's least eigenvalue. Returns how many nodes the back substitution changed.
    """
    p, z = 0.0, 1.0
    for i in range(first, last + direction, direction):
        if state[i] == 2:
            p, z = 0.0, 1.0
            continue
        excess = total[i] - behind[i] * z
        pivot = excess - ahead[i]
        inverse = 1.0 / pivot if pivot != 0.0 else 1e300
        p, z = (-f[i] - behind[i] * p) * inverse, excess * inverse
        step[i], slack[i] = p, z
        if state[i] != 0:
            k = i + direction
            following = (
                0.0 if i == last or state[k] == 2 else floor[k] if state[k] < 0 else ceiling[k] if state[k] else step[k]
            )
            bound = floor[i] if state[i] < 0 else ceiling[i]
            if (p + following - z * following - bound) * state[i] * pivot < 0.0:
                state[i] = 0
            else:
                p, z = bound, 1.0
    changes, value = 0, 0.0
    for i in range(last, first - direction, -direction):
        if state[i] == 2:
            value = 0.0
        else:
            value = (step[i] + value) - slack[i] * value
            now = 0
            if value <= floor[i]:
                value, now = floor[i], -1
            elif value >= ceiling[i]:
                value, now = ceiling[i], 1
            changes += now != state[i]
            state[i] = now
        step[i] = value
    return changes


def solve(
    f: Array,
    total: Array,
    couplings: list[Array],
    floor: Array,
    ceiling: Array,
    state: Any,
    step: Array,
    slack: Array,
    compiled: bool,
) -> None:
    """Find floor ≤ step ≤ ceiling, complementary to f + J·step. `state` is a guess, and is brought up to date."""
    bounds = [
        bound if np.ndim(bound) else np.full(len(f), bound) if not compiled else np.broadcast_to(bound, len(f))
        for bound in (floor, ceiling)
    ]
    arrays = [f, total, *couplings, *bounds, state, step, slack]
    step.fill(0.0)
    if compiled:
        for first, last in _windows(state):
            _settle(jit.compiled(_pass), arrays, first, last)
        _settle(jit.compiled(_pass), arrays, 0, len(f) - 1)
    else:
        lists = [array.tolist() for array in arrays]
        _settle(_pass, lists, 0, len(f) - 1)
        state[:], step[:] = lists[6], lists[7]


def _windows(state: Any) -> list[tuple[int, int]]:
    """Stretches around the free boundaries. Placing those first spares the whole line all but one pass."""
    edges = [int(k) for k in np.flatnonzero(state[1:-2] != state[2:-1])]
    if len(edges) * _WINDOW * 10 > len(state):
        return []
    return [(max(edge - _WINDOW, 0), min(edge + _WINDOW, len(state) - 1)) for edge in edges]


def _settle(one_pass: Any, arrays: list[Any], first: int, last: int) -> None:
    f, total, west, east, *rest = arrays
    for count in range(_MOST_PASSES):
        course = (last, first, -1) if count % 2 else (first, last, 1)
        if not one_pass(f, total, *((east, west) if count % 2 else (west, east)), *rest, *course):
            return
