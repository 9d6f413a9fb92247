"""Proving that a formula is defined on a whole box."""

import numpy as np

from freebound_runtime.base import deadline
from freebound_runtime.ranges.boxes import Boxes, undefined_among
from freebound_runtime.ranges.problem import Point, RangeProblem, simplest
from freebound_runtime.ranges.rational import is_defined_on, orthants

_BATCH = 256
_FEW = 6
_FINEST = 1e-14


def undefined_point(problem: RangeProblem) -> Point | None:
    """None if the formula is proved defined throughout; else a point near which that failed.

    The proof is a cover by closed boxes, so a `steady` value is the same on neighbours and cannot jump between them.
    """
    domain = problem.sides
    boxes = undefined_among(problem, Boxes.covering(domain, 0.0))
    while len(boxes):
        deadline.check()
        sizes = boxes.sizes(domain).max(axis=1)
        order = np.argsort(sizes, kind="stable")
        boxes, sizes = boxes[order], sizes[order]
        settled = 0
        while settled < len(boxes) and not problem.exhausted and _holds(problem, boxes[settled : settled + 1]):
            deadline.check()
            settled += 1
            if settled == _FEW < len(boxes) and _holds(problem, boxes[settled:]):
                return None
        if settled == len(boxes):
            return None
        boxes = boxes[settled:]
        point = tuple(map(simplest, boxes[:1].exact_hull(domain)))
        if problem.exhausted or sizes[settled] < _FINEST or not problem.value_at(point).defined:
            return point
        taken = _BATCH // 4
        boxes = undefined_among(problem, boxes[:taken].subdivided(domain, _BATCH)).joined(boxes[taken:])
    return None


def _holds(problem: RangeProblem, boxes: Boxes) -> bool:
    return all(is_defined_on(problem, part) for part in orthants(boxes.exact_hull(problem.sides)))
