"""An approximation in doubles, refined until its error is far below one unit in the last place."""

import contextlib
from typing import NamedTuple

import numpy as np
from scipy import sparse

from freebound.checker.core.duals import Dual, gradient, parts
from freebound.checker.core.numbers import BELOW, INFINITY, ONE, ZERO, Number, middle
from freebound.checker.finite.model import System
from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved

from . import floats

_STEPS = 12
_FEW = 2000  # up to this many unknowns, the Jacobian is formed anew at each step
_ACCURACY = 1e-42


class Point(NamedTuple):
    """`rests` is -1 or 1 where x is on that bound, and else 0."""

    x: list[Number]
    rests: list[int]

    def witness(self) -> dict[str, list[object]]:
        """The centre as a sum of three vectors of doubles."""
        terms, left = (
            list[list[float]](),
            [ZERO if side else value for value, side in zip(self.x, self.rests, strict=True)],
        )
        while len(terms) < 3 and any(left):
            terms.append(floats.vector(left).tolist())
            left = [value - floats.exact(term) for value, term in zip(left, terms[-1], strict=True)]
        return {"rests": list(self.rests), "centre": list(terms)}


def centred(x: Number) -> Number:
    """The value at the middle of the parameters' ranges."""
    return x if x is BELOW or x is INFINITY else middle(parts(x)[0])


def linearized(system: System, x: list[Number]) -> tuple[list[Number], list[dict[int, Number]]]:
    variables = [Dual(value, value, {i: ONE}) for i, value in enumerate(x)]
    rows = [ZERO if i in system.fixed else system.row(i, variables) for i in range(len(x))]
    return list(map(centred, rows)), list(map(gradient, rows))


def refined(system: System, start: Array) -> Point:
    """Newton's method for the natural residual, with exact residuals and a Jacobian in doubles."""
    lower, upper = list(map(centred, system.lower)), list(map(centred, system.upper))

    def clipped(values: list[Number]) -> list[Number]:
        return [min(max(value, a), b) for value, a, b in zip(values, lower, upper, strict=True)]

    x = clipped(list(map(floats.exact, start.tolist())))
    best, least = (
        Point(x, [-1 if value == a else int(value == b) for value, a, b in zip(x, lower, upper, strict=True)]),
        np.inf,
    )
    with contextlib.suppress(Unproved):
        for count in range(_STEPS):
            if count == 0 or len(x) <= _FEW or least > 1e-10 * abs(start).max():
                f, slopes = linearized(system, x)
                jacobian = floats.assembled(slopes)
                scale = np.minimum(abs(jacobian).max(axis=1).toarray().ravel(), 1e100)
                scale[scale == 0] = 1
            else:
                f = [ZERO if i in system.fixed else centred(system.row(i, x)) for i in range(len(x))]
            moved = [value - row / floats.exact(d) for value, row, d in zip(x, f, scale.tolist(), strict=True)]
            target = clipped(moved)
            rests = [-1 if new == a else int(new == b) for new, a, b in zip(target, lower, upper, strict=True)]
            residual = floats.vector([old - new for old, new in zip(x, target, strict=True)])
            if (error := abs(residual).max()) < least:
                best, least = (
                    Point([new if side else old for old, new, side in zip(x, target, rests, strict=True)], rests),
                    error,
                )
            if error <= _ACCURACY * abs(start).max():
                break
            free = np.array(rests) == 0
            step = floats.factored(sparse.diags_array(free / scale) @ jacobian + sparse.diags_array(1.0 * ~free)).solve(
                residual
            )
            x = clipped(
                [
                    new if side else old - floats.exact(d)
                    for old, new, side, d in zip(x, target, rests, step.tolist(), strict=True)
                ]
            )
    return best
