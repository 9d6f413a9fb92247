"""The free boundaries of a grid's solution on a line, as docs/outputs.md defines them.

One is an inner node that rests on an obstacle, beside an unknown that does not rest on that obstacle.
"""

import itertools

from freebound.checker.core.numbers import high, low
from freebound.checker.core.sides import LOWER, UPPER
from freebound.checker.finite.existence import BoxedSolution
from freebound.checker.finite.system import RowSystem
from freebound_runtime.base.errors import Unproved

_Rests = dict[int, bool | None]  # by node, for each unknown: whether it rests on one obstacle, or None if undecided


def nodes_around(system: RowSystem, solution: BoxedSolution, number: int) -> tuple[int, int]:
    """Two nodes from the one to the other of which free boundary `number` lies.

    It is not before the node of that number among those that may be one. And if so many disjoint runs of nodes each
    hold one, it is not after the last of those runs.
    """
    inner = range(1, len(system.places) + len(system.given) - 1)
    both = [_rests(system, solution, side) for side in (LOWER, UPPER)]
    possible = [k for k in inner if any(_may_be_one(rests, k) for rests in both)]
    runs = [run for rests in both for run in _runs_with_one(rests) if run[0] in inner and run[-1] in inner]
    ends: list[int] = []
    for run in sorted(runs, key=lambda run: run[-1]):
        if not ends or run[0] > ends[-1]:
            ends.append(run[-1])
    if not 1 <= number <= len(ends):
        raise Unproved(f"the grid's solution is not shown to have a free boundary number {number}")
    return possible[number - 1], ends[number - 1]


def _rests(system: RowSystem, solution: BoxedSolution, side: int) -> _Rests:
    rests: _Rests = {}
    for i, (node, x) in enumerate(zip(system.places, solution.box, strict=True)):
        is_clear = high(system.lower[i]) < low(x) if side == LOWER else high(x) < low(system.upper[i])
        rests[node] = True if i in system.fixed or solution.states.get(i) == side else False if is_clear else None
    return rests


def _may_be_one(rests: _Rests, k: int) -> bool:
    return rests[k] is not False and any(j in rests and rests[j] is not True for j in (k - 1, k + 1))


def _runs_with_one(rests: _Rests) -> list[range]:
    """On the way from a node that rests to one that does not, there is a last that rests."""
    decided = [k for k, answer in rests.items() if answer is not None]
    changes = [(a, b) for a, b in itertools.pairwise(decided) if rests[a] != rests[b]]
    return [range(a, b) if rests[a] else range(a + 1, b + 1) for a, b in changes]
