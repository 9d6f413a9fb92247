"""Compiled loops of the multigrid cycle.

A matrix is an array [9, nodes]: plane 3(i + 1) + (j + 1) couples a node to its neighbour at offset (i, j). Vectors and
weights are flat, with `width + 1` zeros before and after, so that no loop needs a case for the edges.
"""

from typing import Any

import numpy as np

from ..jit import jitable


@jitable
def _at(k: int) -> Any:
    """An index that numba need not test for being negative."""
    return np.uint64(k)


def truncate(matrix: Any, plane: int, coupling: Any, free: Any, shift: int) -> None:
    """Copy one plane of couplings, keeping only those between free nodes."""
    size = len(coupling)
    for k in range(max(0, -shift), min(size, size - shift)):
        matrix[plane, _at(k)] = coupling[_at(k)] if free[_at(k)] & free[_at(k + shift)] else 0.0


def multiply(a: Any, nine: bool, width: int, x: Any, out: Any) -> None:
    for k in range(a.shape[1]):
        p = k + width + 1
        value = a[4, k] * x[_at(p)] + a[3, k] * x[_at(p - 1)] + a[5, k] * x[_at(p + 1)]
        value += a[1, k] * x[_at(p - width)] + a[7, k] * x[_at(p + width)]
        if nine:
            value += a[0, k] * x[k] + a[2, k] * x[_at(k + 2)]
            value += a[6, k] * x[_at(p + width - 1)] + a[8, k] * x[_at(p + width + 1)]
        out[_at(p)] = value


def smooth_down(a: Any, nine: bool, width: int, b: Any, x: Any, residual: Any) -> None:
    """A forward Gauss-Seidel sweep from x = 0, and its residual, which only the upper triangle leaves."""
    for first in range(0, a.shape[1] + width, width):
        if first < a.shape[1]:
            last = 0.0
            for k in range(first, first + width):
                u, p = _at(k), k + width + 1
                value, inverse = b[_at(p)] - a[1, u] * x[_at(k + 1)], 1.0 / a[4, u]
                if nine:
                    value -= a[0, u] * x[u] + a[2, u] * x[_at(k + 2)]
                x[_at(p)] = last = value * inverse - (a[3, u] * inverse) * last
        for k in range(max(first - width, 0), first):
            u, p = _at(k), k + width + 1
            value = a[5, u] * x[_at(p + 1)] + a[7, u] * x[_at(p + width)]
            if nine:
                value += a[6, u] * x[_at(p + width - 1)] + a[8, u] * x[_at(p + width + 1)]
            residual[_at(p)] = -value


def smooth_up(a: Any, nine: bool, width: int, b: Any, x: Any) -> None:
    """A backward Gauss-Seidel sweep."""
    last = 0.0
    for k in range(a.shape[1] - 1, -1, -1):
        u, p = _at(k), k + width + 1
        value = b[_at(p)] - a[1, u] * x[_at(k + 1)] - a[3, u] * x[_at(p - 1)] - a[7, u] * x[_at(p + width)]
        if nine:
            value -= a[0, u] * x[u] + a[2, u] * x[_at(k + 2)]
            value -= a[6, u] * x[_at(p + width - 1)] + a[8, u] * x[_at(p + width + 1)]
        inverse = 1.0 / a[4, u]
        x[_at(p)] = last = value * inverse - (a[5, u] * inverse) * last


def find_weights(a: Any, width: int, axis: int, back: Any, forth: Any) -> None:
    """How each node takes its value from its two neighbours along `axis`, by summing its row across that axis."""
    along, across = (3, 1) if axis == 0 else (1, 3)
    for k in range(a.shape[1]):
        centre = a[4, k] + a[4 - across, k] + a[4 + across, k]
        behind = a[4 - along, k] + a[4 - along - across, k] + a[4 - along + across, k]
        ahead = a[4 + along, k] + a[4 + along - across, k] + a[4 + along + across, k]
        scale = -1.0 / centre if centre > 1e-14 * abs(a[4, k]) else 0.0
        back[_at(k + width + 1)], forth[_at(k + width + 1)] = behind * scale, ahead * scale


def coarsen(a: Any, height: int, width: int, axis: int, back: Any, forth: Any, coarse: Any) -> None:
    """PᵀAP, where P keeps every other line along `axis` and interpolates the rest."""
    along, across = (3, 1) if axis == 0 else (1, 3)
    step, side = (width, 1) if axis == 0 else (1, width)
    length, count, end = (height if axis == 0 else width), 0, len(back) - 1
    for i in range(0, height, 2 - axis):
        for j in range(0, width, 1 + axis):
            k, line = i * width + j, i if axis == 0 else j
            p = k + width + 1
            before, after = (k - step if line > 0 else k), (k + step if line + 1 < length else k)
            left = forth[_at(p - step)] if line > 0 else 0.0
            right = back[_at(p + step)] if line + 1 < length else 0.0
            for offset in range(-1, 2):
                plane, q = 4 + offset * across, p + offset * side
                m, n = _at(max(q - step, 0)), _at(min(q + step, end))
                west = a[plane - along, k] + left * a[plane, before]
                east = a[plane + along, k] + right * a[plane, after]
                middle = a[plane, k] + left * a[plane + along, before] + right * a[plane - along, after]
                coarse[plane - along, count] = left * a[plane - along, before] + west * back[m]
                coarse[plane, count] = middle + west * forth[m] + east * back[n]
                coarse[plane + along, count] = right * a[plane + along, after] + east * forth[n]
            count += 1


def restrict(height: int, width: int, axis: int, back: Any, forth: Any, fine: Any, coarse: Any) -> None:
    step, narrow = (width, width) if axis == 0 else (1, (width + 1) // 2)
    for line in range((height + 1) // 2 if axis == 0 else height):
        first, start = line * (2 - axis) * width + width + 1, line * narrow + narrow + 1
        for j in range(narrow):
            p = first + j * (1 + axis)
            m, n = _at(p - step), _at(p + step)
            coarse[_at(start + j)] = fine[_at(p)] + forth[m] * fine[m] + back[n] * fine[n]


def prolong(height: int, width: int, axis: int, back: Any, forth: Any, coarse: Any, fine: Any) -> None:
    narrow = width if axis == 0 else (width + 1) // 2
    for i in range(height):
        first, start = i * width + width + 1, (i // 2 if axis == 0 else i) * narrow + narrow + 1
        if axis == 1 or i % 2 == 0:
            for j in range(narrow):
                fine[_at(first + j * (1 + axis))] += coarse[_at(start + j)]
        if axis == 1 or i % 2 == 1:
            for j in range(width // (1 + axis)):
                p, c = _at(first + j * (1 + axis) + axis), start + j
                fine[p] += back[p] * coarse[_at(c)] + forth[p] * coarse[_at(c + (1 if axis else narrow))]


def project(
    f: Any,
    total: Any,
    couplings: Any,
    shifts: Any,
    floor: Any,
    ceiling: Any,
    state: Any,
    x: Any,
    nodes: Any,
    sweeps: int,
) -> float:
    """Projected Gauss-Seidel sweeps over some nodes. Returns the largest move of a node that changes its state."""
    largest = 0.0
    for sweep in range(sweeps):
        for k in nodes[:: -1 if sweep % 2 else 1]:
            value, diagonal = f[k] + total[k] * x[k], total[k]
            for n in range(len(couplings)):
                if couplings[n][k] != 0.0:
                    value += couplings[n][k] * (x[k + shifts[n]] - x[k])
                    diagonal -= couplings[n][k]
            value, now = x[k] - value / diagonal, 0
            if value <= floor[k]:
                value, now = floor[k], -1
            elif value >= ceiling[k]:
                value, now = ceiling[k], 1
            if now != state[k]:
                largest = max(largest, abs(value - x[k]))
            x[k], state[k] = value, now
    return largest
