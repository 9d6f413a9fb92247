"""An independent 50-digit solution of a discrete problem on a line with given end values."""

import mpmath
import numpy as np

import freebound as fb

DIGITS = 50


def line(g, ends=(0.3, 0.6), domain=(0, 1), **keys):
    boundary = [f"u({place}) = {value}" for place, value in zip(domain, ends, strict=True)]
    return fb.BVP(f"u'' = {g}", "u(t)", ("t", *domain), boundary, **keys)


def solve_in_mpmath(g, ends, n, scheme, guess, lower=None, upper=None):
    """Active-set Newton on [0, 1]. `g(t, u, du)` and the obstacles take mpmath numbers; the answer checks itself."""
    with mpmath.workdps(DIGITS):
        h = mpmath.mpf(1) / (n + 1)
        x = [mpmath.mpf(str(ends[0])), *map(mpmath.mpf, guess[1:-1].tolist()), mpmath.mpf(str(ends[1]))]

        def row(i, west, here, east):
            if scheme == "central":
                return 2 * here - west - east + h**2 * g(i * h, here, (east - west) / (2 * h))
            reaction = g((i - 1) * h, west, 0) + 10 * g(i * h, here, 0) + g((i + 1) * h, east, 0)
            return 2 * here - west - east + h**2 * reaction / 12

        def natural(i, *near):
            value = row(i, *near)
            value = min(value, near[1] - lower(i * h)) if lower else value
            return max(value, near[1] - upper(i * h)) if upper else value

        for _ in range(30):
            values = [natural(i, *x[i - 1 : i + 2]) for i in range(1, n + 1)]
            if max(map(abs, values)) < mpmath.mpf(10) ** (4 - DIGITS):
                return [_snapped(value, i * h, lower, upper) for i, value in enumerate(x)]
            for i, change in enumerate(_newton_step(natural, x, values), 1):
                x[i] -= change
    raise AssertionError("the reference did not converge")


def _snapped(value, t, *obstacles):
    return next((o(t) for o in obstacles if o and abs(value - o(t)) < 1e-44), value)


def _newton_step(natural, x, values):
    shift, eliminated = mpmath.mpf(10) ** -25, [(0, 0)]
    for i, value in enumerate(values, 1):
        near = x[i - 1 : i + 2]
        west, here, east = (
            (natural(i, *(v + shift * (j == k) for j, v in enumerate(near))) - value) / shift for k in range(3)
        )
        pivot = here - west * eliminated[-1][1]
        eliminated.append(((value - west * eliminated[-1][0]) / pivot, east / pivot))
    steps = [0]
    for value, factor in eliminated[:0:-1]:
        steps.append(value - factor * steps[-1])
    return steps[:0:-1]


def assert_encloses(result, values):
    assert result.status == "verified", result.reason
    with mpmath.workdps(DIGITS):
        for k, (lo, value, hi) in enumerate(zip(result.lo.ravel(), np.ravel(values), result.hi.ravel(), strict=True)):
            assert mpmath.mpf(float(lo)) <= value <= mpmath.mpf(float(hi)), (k, lo, value, hi)


def verdicts(report):
    return {condition.name: condition.verdict for condition in report.conditions}


def detail(report, name):
    return next(condition.detail for condition in report.conditions if condition.name == name)
