"""Linear equations of any shape and rank, solved in rationals within a limit of work. No proof trusts the answer."""

import heapq
from collections import defaultdict
from collections.abc import Sequence

import flint

from freebound_runtime.base import deadline
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause

Row = dict[int, flint.fmpq]
"""The nonzero coefficients, by unknown."""

_DENSE_BITS = 10**7  # entries times the bits in each, for one system
_SPARSE_UPDATES = 10**6  # of short numbers; a long one counts as many
_SYSTEMS = 4  # how many of the largest systems one eliminator takes
_ALWAYS_DENSE = 2500


class Eliminator:
    """Solves one system after another, until its work is used up."""

    def __init__(self) -> None:
        self._bits, self._updates = _SYSTEMS * _DENSE_BITS, float(_SYSTEMS * _SPARSE_UPDATES)

    def solve(self, rows: Sequence[Row], rhs: Sequence[flint.fmpq]) -> Row | None:
        """Some d with rows · d = rhs, or None if there is none."""
        if not any(rhs):
            return {}
        columns = sorted({column for row in rows for column in row})
        cells = len(rows) * len(columns)
        if cells > max(_ALWAYS_DENSE, 20 * sum(map(len, rows))):
            sparse = _SparseElimination(rows, rhs)
            finished = sparse.eliminate(min(self._updates, _SPARSE_UPDATES))
            self._updates -= sparse.work
            if finished:
                return sparse.solution()
        bits = cells * max((entry.height_bits() for row in rows for entry in row.values()), default=0)
        if bits > min(self._bits, _DENSE_BITS):
            raise Unproved(
                f"an exact elimination on {len(columns):,} unknowns is past the limit of work", Cause.EXHAUSTED
            )
        self._bits -= bits if cells > _ALWAYS_DENSE else 0
        return _dense(rows, rhs, columns)


def _dense(rows: Sequence[Row], rhs: Sequence[flint.fmpq], columns: list[int]) -> Row | None:
    table = [[*(row.get(column, 0) for column in columns), value] for row, value in zip(rows, rhs, strict=True)]
    reduced, rank = flint.fmpq_mat(table).rref()
    step, lead = {}, 0
    for row in range(rank):
        while not reduced[row, lead]:
            lead += 1
        if lead == len(columns):
            return None
        step[columns[lead]] = reduced[row, len(columns)]
    return step


class _SparseElimination:
    """Gaussian elimination that takes the shortest row first, and in it the rarest unknown of a fair size."""

    def __init__(self, rows: Sequence[Row], rhs: Sequence[flint.fmpq]) -> None:
        self.work = 0.0
        self._rows, self._rhs = [dict(row) for row in rows], list(rhs)
        self._pivots: list[tuple[int, int]] = []
        self._consistent = True
        self._readers: dict[int, set[int]] = defaultdict(set)
        for i, row in enumerate(rows):
            for column in row:
                self._readers[column].add(i)

    def eliminate(self, allowed: float) -> bool:
        """False if that takes more work than is allowed."""
        waiting, done = sorted((len(row), i) for i, row in enumerate(self._rows)), set()
        while waiting and self._consistent and self.work < allowed:
            deadline.check()
            length, i = heapq.heappop(waiting)
            if i not in done and length == len(self._rows[i]):
                done.add(i)
                for k in self._pivot(i):
                    heapq.heappush(waiting, (len(self._rows[k]), k))
        return not (waiting and self._consistent)

    def _pivot(self, i: int) -> set[int]:
        """Clear one of row i's unknowns from the rows that are left, and return those that changed."""
        row = self._rows[i]
        if not row:
            self._consistent = not self._rhs[i]
            return set()
        for column in row:
            self._readers[column].discard(i)
        sizes = {column: entry.p.bit_length() - entry.q.bit_length() for column, entry in row.items()}
        fair = max(sizes.values()) - 4
        lead = min(row, key=lambda column: (sizes[column] < fair, len(self._readers[column])))
        self._pivots.append((i, lead))
        changed, bits = set(self._readers[lead]), max(entry.height_bits() for entry in (*row.values(), self._rhs[i]))
        self.work += (len(changed) + 1) * (len(row) + 1) * (1 + (bits / 300) ** 1.5)
        for k in changed:
            other = self._rows[k]
            factor = other[lead] / row[lead]
            self._rhs[k] -= factor * self._rhs[i]
            for column, entry in row.items():
                if value := other.get(column, 0) - factor * entry:
                    other[column] = value
                    self._readers[column].add(k)
                else:
                    del other[column]
                    self._readers[column].discard(k)
        return changed

    def solution(self) -> Row | None:
        if not self._consistent:
            return None
        step: Row = {}
        for i, lead in reversed(self._pivots):
            row = self._rows[i]
            step[lead] = (self._rhs[i] - sum(entry * step[j] for j, entry in row.items() if j in step)) / row[lead]
        return step
