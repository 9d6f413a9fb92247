"""The linear obstacle problem on a line, in O(n) for each pass, by elimination that revises the contact set."""

import itertools
from typing import Any

import numpy as np

from .. import jit, threads
from ..result import Array

_WINDOW = 3000
_MOST_PASSES = 30
_INDEX = 2**30 - 1  # a mask that changes no index, and shows the compiler that none is negative


def _pass(
    f: Any, total: Any, behind: Any, ahead: Any, floor: Any, ceiling: Any, state: Any, step: Any, slack: Any, nodes: Any
) -> bool:
    """Eliminate along a stretch, freeing nodes on the way, then substitute back, clipping to the bounds.

    A node's step is p + (1 − z)·(the next node's). Carrying z and the row sum, and never the diagonal, keeps the tiny
    excess that sets the matrix's least eigenvalue. Says whether the back substitution changed a state that matters.
    """
    first, last, direction = nodes
    p, z = 0.0, 1.0
    for k in range(first, last + direction, direction):
        i = k & _INDEX
        side, excess = state[i], total[i] - behind[i] * z
        pivot = excess - ahead[i] or 1e-300
        p, z = (-f[i] - behind[i] * p) / pivot, excess / pivot
        step[i], slack[i] = p, z
        if side:
            bound = 0.0 if side == 2 else floor[i] if side < 0 else ceiling[i]
            j = (k + direction if k != last else k) & _INDEX
            following = (
                0.0 if k == last or state[j] == 2 else floor[j] if state[j] < 0 else ceiling[j] if state[j] else step[j]
            )
            if side != 2 and (p + following - z * following - bound) * side * pivot < 0.0:
                state[i] = 0
            else:
                p, z = bound, 1.0
    value, largest, change = 0.0, 0.0, 0.0
    for k in range(last, first - direction, -direction):
        i = k & _INDEX
        value, side = (step[i] + value) - slack[i] * value, state[i]
        if side or not floor[i] < value < ceiling[i]:
            now = 2 if side == 2 else -1 if value <= floor[i] else 1 if value >= ceiling[i] else 0
            if now != side:
                change = max(change, abs(value - (floor[i] if (now or side) < 0 else ceiling[i])))
            value = 0.0 if now == 2 else floor[i] if now < 0 else ceiling[i] if now else value
            state[i] = now
        step[i] = value
    if change:
        for k in range(first, last + direction, direction):
            largest = max(largest, abs(step[k & _INDEX]))
    return change > 1e-30 * largest


def solve(matrix: list[Array], bounds: tuple[Any, Any], state: Any, step: Array, slack: Array, compiled: bool) -> None:
    """Find a step between the bounds that is complementary to f + J·step. `state` is a guess, and is updated.

    `matrix` holds f, and J's row sums and couplings to the west and to the east.
    """
    size = len(step)
    if not compiled:
        lists = [array.tolist() for array in matrix] + [b.tolist() if np.ndim(b) else [float(b)] * size for b in bounds]
        states, steps = state.tolist(), [0.0] * size
        _settle(_pass, [*lists, states, steps, [0.0] * size], 0, size - 1)
        state[:], step[:] = states, steps
        return
    arrays = [*matrix, *(np.broadcast_to(bound, size) for bound in bounds), state, step, slack]
    edges = [int(k) + 1 for k in np.flatnonzero(state[1:-2] != state[2:-1])]

    def settle(stretch: tuple[int, int]) -> None:
        _settle(jit.compiled(_pass), arrays, *stretch)

    step.fill(0.0)
    if len(edges) * _WINDOW * 10 < size:
        # Placing the free boundaries first, in windows around them, spares the whole line all but one pass.
        for edge in edges:
            settle((max(edge - _WINDOW, 0), min(edge + _WINDOW, size - 1)))
        if cut := _deep_in_contact(state, edges):
            threads.each(settle, [(0, cut - 1), (cut + 1, size - 1)])
            if state[cut - 1] == state[cut] == state[cut + 1] and _holds(arrays, cut):
                return
    settle((0, size - 1))


def _deep_in_contact(state: Any, edges: list[int]) -> int | None:
    """A resting node far from any free one and near the middle, at which the line falls into two halves."""
    runs = [
        (a + _WINDOW, b - _WINDOW) for a, b in itertools.pairwise([1, *edges, len(state) - 1]) if state[(a + b) // 2]
    ]
    middle = len(state) // 2
    return min((min(max(middle, a), b) for a, b in runs if a < b), key=lambda k: abs(k - middle), default=None)


def _holds(arrays: list[Any], node: int) -> bool:
    """Whether the node at which the line was cut takes no step and still presses on its obstacle."""
    f, _, west, east, floor, ceiling, state, step, _ = arrays
    pressure = -state[node] * (f[node] + west[node] * step[node - 1] + east[node] * step[node + 1])
    return bool((floor if state[node] < 0 else ceiling)[node] == 0 and pressure >= 0)


def _settle(one_pass: Any, arrays: list[Any], first: int, last: int) -> None:
    f, total, west, east, *rest = arrays
    for count in range(_MOST_PASSES):
        course = (east, west, *rest, (last, first, -1)) if count % 2 else (west, east, *rest, (first, last, 1))
        if not one_pass(f, total, *course):
            return
