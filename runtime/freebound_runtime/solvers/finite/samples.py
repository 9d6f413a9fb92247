"""Points between the bounds at which a condition on the slopes might fail."""

from collections.abc import Iterator, Sequence

import numpy as np

from freebound_runtime.base.arrays import Array

_LANDMARKS = (0.0, 1.0, -1.0, 10.0, 0.5, 2.0, -10.0, 4.0, 1e3, -1e3)
_RANDOM_SAMPLES = 4


def points(lower: Array, upper: Array, start: Array | None, suspects: Sequence[float]) -> Iterator[Array]:
    size, draw = len(lower), np.random.default_rng(0)
    for value in dict.fromkeys((*suspects, *_LANDMARKS)):
        yield np.full(size, value)
    if start is not None:
        yield start
    for _ in range(_RANDOM_SAMPLES):
        free = np.clip(0.0, lower, upper) + draw.standard_normal(size) * 10 ** draw.uniform(-1, 2, size)
        yield np.where(np.isfinite(upper - lower), lower + draw.random(size) * (upper - lower), free)
