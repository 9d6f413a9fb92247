"""Differences, values between the nodes and integrals along one axis, as weights of the values at its nodes.

docs/outputs.md defines them. Lengths are counted in cells, so node k is at the position k.
"""

import functools
from collections import defaultdict
from collections.abc import Mapping

from flint import fmpq

from freebound.checker.core.numbers import HALF, ONE, ZERO, Real, between, finite, high, is_zero, low

NodeWeights = Mapping[int, Real]


@functools.lru_cache(maxsize=10_000)
def difference(order: int, k: int, count: int) -> NodeWeights:
    """At node k of `count`: a second difference for every two orders, and then a first difference if one is left."""
    if order == 0:
        return {k: ONE}
    last_step, before = (_first(k, count), order - 1) if order % 2 else (_second(k, count), order - 2)
    return _composed(last_step, {j: difference(before, j, count) for j in last_step})


def _first(k: int, count: int) -> NodeWeights:
    if 0 < k < count - 1:
        return {k - 1: -HALF, k + 1: HALF}
    inward = 1 if k == 0 else -1
    return {k + j * inward: fmpq(weight * inward, 2) for j, weight in enumerate((-3, 4, -1))}


def _second(k: int, count: int) -> NodeWeights:
    if 0 < k < count - 1:
        return {k - 1: ONE, k: -2 * ONE, k + 1: ONE}
    inward = 1 if k == 0 else -1
    extrapolation = {1: ONE} if count == 3 else {k + inward: 2 * ONE, k + 2 * inward: -ONE}
    return _composed(extrapolation, {j: _second(j, count) for j in extrapolation})


def _composed(outer: NodeWeights, inner: Mapping[int, NodeWeights]) -> NodeWeights:
    weights: dict[int, Real] = defaultdict(lambda: ZERO)
    for j, factor in outer.items():
        for k, weight in inner[j].items():
            weights[k] = weights[k] + factor * weight
    return dict(weights)


def samples(position: Real) -> list[NodeWeights]:
    """The joined values at both ends of the interval, and at each node inside. Between those they are linear."""
    first, last = finite(low(position)), finite(high(position))
    inside = [fmpq(k) for k in range(int(first.floor()) + 1, int(last.ceil()))]
    return [_joined(x) for x in ([first] if first == last else [first, *inside, last])]


def _joined(x: fmpq) -> NodeWeights:
    k = int(x.floor())
    return {k: ONE} if x == k else {k: k + 1 - x, k + 1: x - k}


def nodes_between(a: Real, b: Real) -> range:
    """The nodes that surely lie between the two positions, in whichever order those are."""
    first, last = finite(min(high(a), high(b))), finite(max(low(a), low(b)))
    return range(int(first.ceil()), int(last.floor()) + 1)


def integral(start: Real, end: Real) -> NodeWeights:
    """The joined values are Σ vₖ·hat(x − k), so the weight of node k is the integral of its hat."""
    first, last = finite(min(low(start), low(end))), finite(max(high(start), high(end)))
    nodes = range(int(first.floor()), int(last.ceil()) + 1)
    weights = {k: _hat_up_to(end - k) - _hat_up_to(start - k) for k in nodes}
    return {k: weight for k, weight in weights.items() if not is_zero(weight)}


def _hat_up_to(x: Real) -> Real:
    """The integral of max(1 − |s|, 0) over s ≤ x, which rises with x."""

    def at(end: fmpq) -> fmpq:
        s = min(max(end, -ONE), ONE)
        return HALF + s - s * abs(s) / 2

    return between(at(finite(low(x))), at(finite(high(x))))
