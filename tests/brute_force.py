"""A slow, plain solver of small linear problems in rationals, which shares no code with the product."""

import itertools
from fractions import Fraction

import flint
import numpy as np

FAR = 10**5  # unbounded pieces are cut off here; no vertex of the test problems lies so far out


def is_solution(matrix, q, lower, upper, x):
    for row, constant, a, b, value in zip(matrix.tolist(), q.tolist(), lower, upper, x, strict=True):
        f = sum(Fraction(entry) * other for entry, other in zip(row, x, strict=True)) + Fraction(constant)
        if not a <= value <= b or (f > 0 and value != a) or (f < 0 and value != b):
            return False
    return True


def pieces(matrix, q, lower, upper, box=None):
    """For each choice of contact that has solutions (within `box`), the set of its polytope's vertices."""
    size = len(q)
    unit = np.eye(size, dtype=int).tolist()
    rows = [(row, -constant) for row, constant in zip(matrix.tolist(), q.tolist(), strict=True)]
    lo, hi = (np.full(size, -FAR), np.full(size, FAR)) if box is None else box
    lo, hi = np.maximum(lo, lower).tolist(), np.minimum(hi, upper).tolist()
    for states in itertools.product(("free", "lower", "upper"), repeat=size):
        ends = [{"free": 0, "lower": lower[i], "upper": upper[i]}[state] for i, state in enumerate(states)]
        if np.isinf(ends).any():
            continue
        equations = [rows[i] if state == "free" else (unit[i], ends[i]) for i, state in enumerate(states)]
        faces = [rows[i] for i, state in enumerate(states) if state != "free"]
        faces += [(unit[i], end[i]) for i, state in enumerate(states) if state == "free" for end in (lo, hi)]
        missing = size - flint.fmpz_mat([row for row, _ in equations]).rank()
        points = (_only_solution(equations + list(extra)) for extra in itertools.combinations(faces, missing))
        vertices = {
            x
            for x in points
            if x
            and all(a <= value <= b for a, value, b in zip(lo, x, hi, strict=True))
            and is_solution(matrix, q, lower, upper, x)
        }
        if vertices:
            yield vertices


def _only_solution(equations):
    size = len(equations[0][0])
    table = [[*row, flint.fmpq(*Fraction(value).as_integer_ratio())] for row, value in equations]
    reduced, rank = flint.fmpq_mat(table).rref()
    if rank != size or reduced[size - 1, size - 1] != 1:
        return None
    return tuple(Fraction(int(reduced[i, size].p), int(reduced[i, size].q)) for i in range(size))


def encloses(box, point, slack=0):
    """Whether the box holds the point, whose entries may be decimal strings good to a relative `slack`."""
    values = [Fraction(value) for value in point]
    return all(
        Fraction(lo) - abs(value) * slack <= value <= Fraction(hi) + abs(value) * slack
        for lo, value, hi in zip(box.lo.tolist(), values, box.hi.tolist(), strict=True)
    )
