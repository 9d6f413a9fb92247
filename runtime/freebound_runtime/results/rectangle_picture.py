"""A function on a rectangle: its values, its proved contact, and its radius."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.patches import Patch

from freebound_runtime.base.arrays import Array, Sides
from freebound_runtime.proofs.claims import Contact
from freebound_runtime.results.result import Result

from .canvas import OBSTACLE_COLOURS

_MOST_PIXELS = 600


def draw(panels: Sequence[Axes], result: Result, grid: Mapping[str, Array]) -> None:
    if result.approximation is not None:
        _with_scale(panels[0], _image(panels[0], grid, result.approximation, result.layout.unknown))
    if result.status != "verified":
        return
    if result.layout.obstacles and (contact := result.claim(Contact)):
        colours = ListedColormap([OBSTACLE_COLOURS["lower"], "#f2f2f2", OBSTACLE_COLOURS["upper"]])
        _image(panels[1], grid, contact.resting, "proved contact").set(cmap=colours, clim=(-1.5, 1.5))
        keys = [Patch(color=OBSTACLE_COLOURS[side], label=f"{side} obstacle") for side in result.layout.obstacles]
        panels[1].figure.legend(handles=keys, frameon=False, loc="outside lower center", ncols=2)
    radius = np.ma.masked_equal((result.hi - result.lo) / 2, 0.0)
    largest = result.max_radius or 1e-16
    image = _image(panels[-1], grid, radius, "radius (white: exact)")
    image.set(norm=LogNorm(largest / 1000, largest), cmap="magma")
    _with_scale(panels[-1], image)


def _image(panel: Axes, grid: Mapping[str, Array], values: Array | Sides, title: str) -> QuadMesh:
    (first, x), (second, y) = grid.items()
    rows, columns = (slice(None, None, len(axis) // _MOST_PIXELS + 1) for axis in (x, y))
    panel.set(title=title, xlabel=first, ylabel=second, aspect="equal" if 0.3 < np.ptp(x) / np.ptp(y) < 3 else "auto")
    return panel.pcolormesh(x[rows], y[columns], values[rows, columns].T, rasterized=True)


def _with_scale(panel: Axes, image: QuadMesh) -> None:
    panel.figure.colorbar(image, cax=panel.inset_axes((1.04, 0, 0.04, 1)))
