"""The picture of a sweep: each output, the free boundaries and the radius, against the first parameter."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from freebound_runtime.results.canvas import BOUNDARY, FAILED, SOLUTION, SUBJECTS, Destination, legend, saved, stacked

from .rows import Row

_MOST_OUTPUTS = 8
_MOST_CURVES = 8  # that a legend names
_MISSING = (math.nan, math.nan)

_Reading = Callable[[Row], Sequence[float]]
"""The two ends of one quantity in a row, or NaN where it is not proved."""


class _Families:
    """The rows in the order of the first parameter, in one family for each combination of the others."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.name, *others = rows[0]["parameters"]
        self.members: dict[str, list[Row]] = {}
        for row in sorted(rows, key=lambda row: row["parameters"][self.name]):
            label = ", ".join(f"{name} = {row['parameters'][name]:.6g}" for name in others)
            self.members.setdefault(label, []).append(row)

    def draw(self, panel: Axes, read: _Reading, label: str = "", colour: str | None = None) -> None:
        """A point and a bar for each value. A value that is not proved leaves a gap in the line."""
        for family, rows in self.members.items():
            places = [row["parameters"][self.name] for row in rows]
            lo, hi = np.array([read(row) for row in rows], float).T
            words = ", ".join(filter(None, [label, family])) if len(self.members) <= _MOST_CURVES else ""
            (line,) = panel.plot(places, lo / 2 + hi / 2, ".-", label=words or None, linewidth=0.9)
            if colour and len(self.members) == 1:
                line.set_color(colour)
            panel.vlines(places, lo, hi, color=line.get_color(), alpha=0.4)


def plot(rows: Sequence[Row], path: Destination) -> Figure:
    families, proved = _Families(rows), [row for row in rows if row["status"] == "verified"]
    outputs = list(dict.fromkeys(name for row in proved for name in row.get("outputs", {})))
    boundaries = max((len(row.get("free_boundaries", [])) for row in proved), default=0)
    shown = outputs[:_MOST_OUTPUTS]
    figure, panels = stacked([*([1.7] * len(shown) or [3.2]), *([1.7] if boundaries else []), 1.1])
    top, bottom = panels[0], panels[-1]
    for name, panel in zip(shown, panels, strict=False):
        families.draw(panel, _output(name), colour=SOLUTION)
        panel.set_ylabel(name, parse_math=False)
    if not outputs:
        _values(top, families, proved)
    for k in range(boundaries):
        families.draw(panels[-2], _free_boundary(k), colour=BOUNDARY)
        panels[-2].set_ylabel("free boundaries")
    for row in rows:
        if row["status"] != "verified":
            place = row["parameters"][families.name]
            top.plot(place, 0.04, "x", color=FAILED, transform=top.get_xaxis_transform(), label=row["status"])
    legend(top)
    if radii := [row["max_radius"] for row in proved if row["max_radius"]]:
        families.draw(bottom, lambda row: [row.get("max_radius") or math.nan] * 2, colour=SOLUTION)
        bottom.set(yscale="log", ylim=(min(radii) / 4, max(radii) * 4))
        bottom.tick_params(axis="y", which="minor", labelleft=False)
    bottom.set(xlabel=families.name, ylabel="largest radius")
    for panel in panels[:-1]:
        panel.sharex(bottom)
        panel.tick_params(labelbottom=False)
    subject = SUBJECTS[proved[0]["encloses"]] if proved else ""
    left_out = f"; the first {len(shown)} of {len(outputs)} outputs" if len(shown) < len(outputs) else ""
    figure.suptitle(f"{len(proved)} of {len(rows)} values proved{subject}{left_out}")
    return saved(figure, path)


def _values(panel: Axes, families: _Families, proved: Sequence[Row]) -> None:
    """The unknowns if they are few, and else the solution's extremes."""
    sizes = [len(row.get("lo", ())) if row["encloses"] == "solution" else 0 for row in proved]
    if sizes and min(sizes) > 0 and max(sizes) <= _MOST_CURVES:
        for k in range(min(sizes)):
            families.draw(panel, _unknown(k), proved[0]["names"][k] if "names" in proved[0] else f"x[{k + 1}]")
    else:
        families.draw(panel, lambda row: row.get("greatest", _MISSING), "greatest value")
        families.draw(panel, lambda row: row.get("least", _MISSING), "least value")


def _output(name: str) -> _Reading:
    def read(row: Row) -> Sequence[float]:
        output = row.get("outputs", {}).get(name, {})
        return [float(output.get(end, math.nan)) for end in ("lo", "hi")]

    return read


def _free_boundary(k: int) -> _Reading:
    return lambda row: found[k] if k < len(found := row.get("free_boundaries", [])) else _MISSING


def _unknown(k: int) -> _Reading:
    return lambda row: [np.ravel(row["lo"])[k], np.ravel(row["hi"])[k]] if "lo" in row else _MISSING
