"""A polyhedron as a simplex dictionary in integers. Every choice follows Bland's rule, so nothing cycles."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import flint

Coordinates = dict[int, flint.fmpq]
"""The nonzero coordinates, as rationals."""


@dataclass
class Polyhedron:
    """The points with every variable ≥ 0 and divisor · basic[r] = rows[r][0] + Σⱼ rows[r][j] · nonbasic[j − 1].

    The divisor is positive. A variable that is in neither list is zero. Rows are replaced, never changed in place.
    """

    rows: list[list[flint.fmpz]]
    basic: list[int]
    nonbasic: list[int]
    divisor: flint.fmpz
    count_pivot: Callable[[], None]

    def copy(self) -> "Polyhedron":
        return Polyhedron(self.rows[:], self.basic[:], self.nonbasic[:], self.divisor, self.count_pivot)

    def pivot(self, r: int, c: int) -> None:
        """Exchange row r's variable with column c's. The divisions are exact (Edmonds 1967)."""
        self.count_pivot()
        old, sign = self.divisor, 1 if self.rows[r][c] > 0 else -1
        lead = self.rows[r] if sign > 0 else [-entry for entry in self.rows[r]]
        self.divisor = new = lead[c]
        for i, row in enumerate(self.rows):
            if i != r:
                factor = row[c]
                self.rows[i] = [(new * own - factor * other) // old for own, other in zip(row, lead, strict=True)]
                self.rows[i][c] = sign * factor
        self.rows[r] = [-entry for entry in lead]
        self.rows[r][c] = sign * old
        self.basic[r], self.nonbasic[c - 1] = self.nonbasic[c - 1], self.basic[r]

    def _entering(self, r: int, sign: int) -> int | None:
        """The column of the least variable that moves row r up (sign 1) or down (sign -1)."""
        columns = (c for c, entry in enumerate(self.rows[r]) if c and (entry > 0 if sign > 0 else entry < 0))
        return min(columns, key=lambda c: self.nonbasic[c - 1], default=None)

    def blocking(self, c: int) -> list[int]:
        """The rows that reach zero first as column c's variable grows, least variable first."""
        tied: list[int] = []
        for r, row in enumerate(self.rows):
            if row[c] < 0:
                order = self.rows[tied[0]][0] * row[c] - row[0] * self.rows[tied[0]][c] if tied else -1
                if order <= 0:
                    tied = [r] if order < 0 else [*tied, r]
        return sorted(tied, key=self.basic.__getitem__)

    def find_vertex(self) -> int | None:
        """Pivot to a vertex. If the polyhedron is empty, return a row that is negative at every point."""
        while negative := [r for r, row in enumerate(self.rows) if row[0] < 0]:
            r = min(negative, key=self.basic.__getitem__)
            if (c := self._entering(r, 1)) is None:
                return r
            self.pivot(r, c)
        return None

    def restrict(self, variable: int) -> bool:
        """From a vertex, pass to a vertex of the face on which `variable` is zero. False if that face is empty."""
        while variable in self.basic:
            r = self.basic.index(variable)
            if not any(self.rows[r]):
                del self.rows[r], self.basic[r]
                return True
            if not self.rows[r][0]:
                self.pivot(r, next(c for c, entry in enumerate(self.rows[r]) if entry))
            elif (c := self._entering(r, -1)) is None:
                return False
            else:
                tied = self.blocking(c)
                self.pivot(r if r in tied else tied[0], c)
        c = self.nonbasic.index(variable) + 1
        self.rows = [row[:c] + row[c + 1 :] for row in self.rows]
        del self.nonbasic[c - 1]
        return True

    def drop_zeros(self) -> None:
        """At a vertex, remove each variable that is zero throughout. All that remain are positive at some one point.

        A variable that is zero at the vertex is positive somewhere only if it is so in the cone of directions there.
        """
        tight = [r for r, row in enumerate(self.rows) if not row[0]]
        if not tight:
            return
        cone = self.copy()
        cone.rows, cone.basic = [self.rows[r] for r in tight], [self.basic[r] for r in tight]
        positive: set[int] = set()
        for variable in cone.nonbasic + cone.basic:
            if variable not in positive:
                positive |= cone.growing_with(variable)
                if variable not in positive:
                    self.restrict(variable)
                    cone.restrict(variable)

    def growing_with(self, variable: int) -> set[int]:
        """In a cone: the variables that are positive on some ray on which `variable` is; none if there is no ray."""
        while True:
            in_basis = variable in self.basic
            c = self._entering(self.basic.index(variable), 1) if in_basis else self.nonbasic.index(variable) + 1
            if c is None:
                return set()
            if not (tied := self.blocking(c)):
                return set(self.ray(c))
            self.pivot(tied[0], c)

    def vertex(self) -> Coordinates:
        return {v: flint.fmpq(row[0], self.divisor) for v, row in zip(self.basic, self.rows, strict=True) if row[0]}

    def ray(self, c: int) -> Coordinates:
        moving = {v: flint.fmpq(row[c]) for v, row in zip(self.basic, self.rows, strict=True) if row[c]}
        return moving | {self.nonbasic[c - 1]: flint.fmpq(self.divisor)}

    def generators(self) -> Iterator[tuple[Coordinates, list[Coordinates]]]:
        """From a vertex, walk to every vertex, and give each with the rays that leave it. Some may repeat."""
        seen, waiting = {frozenset(self.nonbasic)}, [self]
        while waiting:
            here, rays = waiting.pop(), []
            for c, entering in enumerate(here.nonbasic, 1):
                if not (tied := here.blocking(c)):
                    rays.append(here.ray(c))
                for r in tied:
                    if (key := frozenset(here.nonbasic) ^ {entering, here.basic[r]}) not in seen:
                        seen.add(key)
                        waiting.append(here.copy())
                        waiting[-1].pivot(r, c)
            yield here.vertex(), rays
