"""Interval parameters: the pieces of the range that bound an output are halved for as long as that narrows it."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from freebound_runtime.interval import Exact
from freebound_runtime.proofs.claims import Isolated, Unique, Value
from freebound_runtime.proofs.output_pieces import over_pieces
from freebound_runtime.results.result import Result

_MOST_SOLVES = 64
_MOST_UNKNOWNS = 20_000  # over all solves
_LEAST_GAIN = 0.01  # the share of an output's width that a round of halving must save

Ranges = Mapping[str, Exact]


class _RangePiece(NamedTuple):
    ranges: Ranges
    values: Mapping[str, Value]  # of the outputs that are proved on it


def narrowed(result: Result, ranges: Ranges, solve: Callable[[Mapping[str, object]], Result]) -> Result:
    """`result` with the narrower of each output's two bounds. `solve` takes other ranges, and gives the outputs too."""
    alone = result.claim(Unique) or result.claim(Isolated)
    count = sum(not side.is_point for side in ranges.values())
    if result.status != "verified" or alone is None or not count:
        return result
    budget = min(_MOST_SOLVES, _MOST_UNKNOWNS // result.solution.enclosure.lo.size)
    pieces, names = [_RangePiece(ranges, _values(result))], list(result.asked)
    widths = [_widths(pieces, names)]
    while len(widths) <= count or _has_gained(widths[-1 - count], widths[-1]):  # a round halves one parameter
        cut = sorted({k for name in names for k in _bounding(pieces, name)}, reverse=True)[: budget // 2]
        if not cut:
            break
        budget -= 2 * len(cut)
        for k in cut:
            halves = _halves(pieces[k].ranges, ranges)
            pieces[k : k + 1] = [_RangePiece(half, _values(solve(_as_parameters(half)))) for half in halves]
        widths.append(_widths(pieces, names))

    values = _values(result)
    for name, before, after in zip(names, widths[0], widths[-1], strict=True):
        if after < before:
            joined = over_pieces(result.solution, alone, ranges, [piece.values[name] for piece in pieces])
            values |= {name: joined} if isinstance(joined, Value) else {}
    others = (claim for claim in result.claims if not isinstance(claim, Value))
    claims = (*others, *(values[name] for name in names if name in values))
    asked = {name: None if name in values else failure for name, failure in result.asked.items()}
    return dataclasses.replace(result, claims=claims, asked=asked)


def _values(result: Result) -> dict[str, Value]:
    return {claim.output.name: claim for claim in result.claims if isinstance(claim, Value)}


def _as_parameters(ranges: Ranges) -> dict[str, object]:
    return {name: {"interval": [side.lo, side.hi]} for name, side in ranges.items()}


def _widths(pieces: list[_RangePiece], names: list[str]) -> list[float]:
    def width(name: str) -> float:
        if any(name not in piece.values for piece in pieces):
            return math.inf
        return max(piece.values[name].hi for piece in pieces) - min(piece.values[name].lo for piece in pieces)

    return list(map(width, names))


def _has_gained(before: list[float], after: list[float]) -> bool:
    return any(new < old * (1 - _LEAST_GAIN) for old, new in zip(before, after, strict=True))


def _bounding(pieces: list[_RangePiece], name: str) -> list[int]:
    """The pieces on which the output is not proved, or else those that reach near its least or its greatest bound."""
    if missing := [k for k, piece in enumerate(pieces) if name not in piece.values]:
        return missing
    values = [piece.values[name] for piece in pieces]
    least, most = min(value.lo for value in values), max(value.hi for value in values)
    margin = 2 * _LEAST_GAIN * (most - least)
    return [k for k, value in enumerate(values) if value.lo < least + margin or value.hi > most - margin]


def _halves(piece: Ranges, whole: Ranges) -> list[Ranges]:
    """Cut across the parameter that has been cut least."""
    name = max(piece, key=lambda name: (piece[name].hi - piece[name].lo) / (whole[name].hi - whole[name].lo or 1))
    side, middle = piece[name], (piece[name].lo + piece[name].hi) / 2
    return [{**piece, name: Exact(side.lo, middle)}, {**piece, name: Exact(middle, side.hi)}]
