"""Where to evaluate an enclosed curve, so that straight lines between the samples show its layers and spikes."""

import contextlib
import itertools
from dataclasses import dataclass

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import InputError
from freebound_runtime.proofs.claims import BoundedCurve, Ends

_EVEN_SAMPLES = 200
_SAMPLES_IN_A_PIECE = 4
_BEND = 2e-4  # of the curve's height: a fraction of a pixel
_MOST_SAMPLES = 8000


@dataclass(frozen=True)
class CurveSamples:
    t: Array
    lo: Array
    hi: Array


def sampled(curve: BoundedCurve, ends: CurveSamples) -> CurveSamples:
    """Start from the curve's own pieces, which are short where it changes fast, and halve wherever it bends."""
    first, last = float(ends.t[0]), float(ends.t[-1])
    known: dict[float, Ends] = {first: (ends.lo[0], ends.hi[0]), last: (ends.lo[-1], ends.hi[-1])}

    def added(t: float) -> bool:
        if not first < t < last or t in known:
            return False
        with contextlib.suppress(InputError):  # an end's nearest double may lie outside the domain
            known[t] = curve.at(t)
        return t in known

    def middle(t: float) -> float:
        return known[t][0] / 2 + known[t][1] / 2

    pieces = itertools.pairwise(sorted({first, *curve.knots(), last}))
    starts = [np.linspace(a, b, _SAMPLES_IN_A_PIECE + 1) for a, b in pieces]
    for t in np.concatenate([np.linspace(first, last, _EVEN_SAMPLES + 1), *starts]).tolist():
        added(t)
    tolerance = _BEND * float(np.ptp([middle(t) for t in known]))
    gaps = list(itertools.pairwise(sorted(known)))
    while gaps and len(known) < _MOST_SAMPLES:
        halved = [(a, t, b) for a, b in gaps if added(t := a / 2 + b / 2)]
        bent = [(a, t, b) for a, t, b in halved if abs(middle(t) - (middle(a) + middle(b)) / 2) > tolerance]
        gaps = [gap for a, t, b in bent for gap in ((a, t), (t, b))]
    places = sorted(known)
    lo, hi = np.array([known[t] for t in places]).T
    return CurveSamples(np.array(places), lo, hi)
