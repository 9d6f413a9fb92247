"""A certificate claims only what the checker proves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from freebound.checker.core.numbers import Number
from freebound_runtime.base.errors import Unproved

from . import floats


def omit(certificate: dict[str, Any], claim: str) -> None:
    certificate.pop(claim, None)
    certificate["omitted"].append(claim)


def widen(certificate: dict[str, Any], box: dict[str, Any], values: Mapping[int, Number]) -> None:
    """Where the checker's enclosure sticks out of the result's, claim the hull of both. They must overlap."""
    lo, hi = (np.array(box[key], float) for key in ("lo", "hi"))
    for place, value in values.items():
        least, most = floats.rounded(value, -1), floats.rounded(value, 1)
        if most < lo.flat[place] or least > hi.flat[place]:
            raise Unproved(f"the checker's enclosure of entry {place + 1} lies outside the result's")
        if least < lo.flat[place] or most > hi.flat[place]:
            lo.flat[place], hi.flat[place] = min(lo.flat[place], least), max(hi.flat[place], most)
            certificate["widened"] = True
    box |= {"lo": lo.tolist(), "hi": hi.tolist()}
