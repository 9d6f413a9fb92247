"""A certificate claims only what the checker proves."""

from collections.abc import Mapping

import numpy as np

from freebound.checker.core.numbers import Extent
from freebound.checker.core.stated import StatedBox, StatedUniqueness, read_solution_claims
from freebound_runtime.base.errors import Unproved

from . import floats

JsonObject = dict[str, object]


class WeakenedClaims:
    """A result's claims as the certificate's `entries`, and as the checker will read them, in `stated`."""

    def __init__(self, entries: JsonObject, shape: tuple[int, ...], omitted: set[str]) -> None:
        self.entries, self.omitted, self._shape = entries, omitted, shape
        self.stated = read_solution_claims(entries, shape)

    def _update(self, entries: JsonObject) -> None:
        self.entries |= entries
        self.stated = read_solution_claims(self.entries, self._shape)

    def omit(self, claim: str) -> None:
        self.entries.pop(claim, None)
        self.omitted.add(claim)
        self._update({})

    def weaken_uniqueness(self, weaker: StatedUniqueness) -> None:
        self.omitted.add("unique")
        self._update({"unique": weaker})

    def widen(self, box: StatedBox, values: Mapping[int, Extent]) -> StatedBox:
        """Where the checker's enclosure sticks out of a claimed box, claim the hull of both. They must overlap."""
        lo, hi = list(box.lo), list(box.hi)
        for place, value in values.items():
            least, most = floats.rounded_down(value), floats.rounded_up(value)
            if most < lo[place] or least > hi[place]:
                raise Unproved(f"the checker's enclosure of entry {place + 1} lies outside the result's")
            lo[place], hi[place] = min(lo[place], least), max(hi[place], most)
        wider = StatedBox(tuple(lo), tuple(hi))
        if wider != box:
            changes: JsonObject = {"widened": True} | (self._json(wider) if box == self.stated.enclosure else {})
            if self.stated.solutions is not None:
                changes["solutions"] = [self._json(wider if other == box else other) for other in self.stated.solutions]
            self._update(changes)
        return wider

    def _json(self, box: StatedBox) -> JsonObject:
        return {"lo": np.reshape(box.lo, self._shape).tolist(), "hi": np.reshape(box.hi, self._shape).tolist()}
