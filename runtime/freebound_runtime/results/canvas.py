"""What all pictures share. Figures are made without pyplot, so they need no screen and leave no global state."""

import io
import os
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from freebound_runtime.base import files
from freebound_runtime.base.arrays import Array, Integers
from freebound_runtime.results.saving import PICTURE_SUFFIXES, require_destination

SOLUTION, FAILED, BOUNDARY = "#1f5fa8", "#c0392b", "#7b3294"
OBSTACLE_COLOURS = {"lower": "#d9822b", "upper": "#2e8b57"}
SUBJECTS = {"discrete": " for the discrete problem", "continuous": " for the differential problem", "solution": ""}
_MOST_POINTS = 4000

Destination = str | os.PathLike[str] | None


class NotebookFigure(Figure):
    """Shows itself in a notebook even when pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(stream := io.BytesIO(), format="png")
        return stream.getvalue()


def stacked(heights: Sequence[float]) -> tuple[Figure, list[Axes]]:
    """Panels one above the other, with these heights in inches."""
    figure = NotebookFigure((7.5, 1 + sum(heights)), layout="constrained")
    return figure, list(figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0])


def saved(figure: Figure, path: Destination) -> Figure:
    if path is not None:
        suffix = require_destination(path, PICTURE_SUFFIXES)
        with files.replacing(path) as stream:
            figure.savefig(stream, format=suffix[1:], dpi=120)
    return figure


def thinned(values: Array) -> Integers:
    """The indices to draw: both ends, and the least and the greatest of each run, so that no spike is lost."""
    length = -(-len(values) // (_MOST_POINTS // 2))
    runs = np.pad(values, (0, -len(values) % length), mode="edge").reshape(-1, length)
    starts = length * np.arange(len(runs))
    chosen = np.concatenate([[0, len(values) - 1], starts + runs.argmin(axis=1), starts + runs.argmax(axis=1)])
    return np.unique(np.minimum(chosen, len(values) - 1))


def legend(panel: Axes) -> None:
    handles, labels = panel.get_legend_handles_labels()
    if distinct := dict(zip(labels, handles, strict=True)):
        panel.legend(list(distinct.values()), list(distinct), fontsize="small")


def radii(panel: Axes, places: Array, radius: Array, style: str) -> None:
    """On a logarithmic scale. Exact values leave a gap."""
    if radius.any():
        shown = thinned(radius)
        visible = np.where(radius[shown] > 0, np.maximum(radius[shown], radius.max() * 1e-8), np.nan)
        panel.semilogy(places[shown], visible, style, color=SOLUTION, linewidth=0.9, markersize=4)
        panel.set_ylim(np.nanmin(visible) / 4, np.nanmax(visible) * 4)
        panel.tick_params(axis="y", which="minor", labelleft=False)
    else:
        panel.text(0.5, 0.5, "every value is exact", ha="center", va="center", transform=panel.transAxes)
        panel.set_yticks([])
    panel.set_ylabel("radius")
