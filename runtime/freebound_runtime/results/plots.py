"""Pictures of results and sweeps. Figures are made without pyplot, so they need no screen and leave no global state."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from freebound_runtime.base import files
from freebound_runtime.base.number_text import above
from freebound_runtime.proofs.claims import Contact

from .result import ListedSolution, Result
from .saving import PICTURE_SUFFIXES, require_destination

_SOLUTION, _FAILED, _BOUNDARY = "#1f5fa8", "#c0392b", "#7b3294"
_OBSTACLES = {"lower": (-1, "#d9822b"), "upper": (1, "#2e8b57")}
_SUBJECTS = {"discrete": " for the discrete problem", "continuous": " for the differential problem", "solution": ""}
_TITLES = {
    "unverified": "Unverified: the best point found, not proved to be near a solution",
    "no-solution": "No solution",
    "excluded": "No solution in the box",
}
_MOST_POINTS = 4000
_MOST_NAMED = 16

Path = str | os.PathLike[str] | None


class _Figure(Figure):
    """Shows itself in a notebook even when pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        import io

        self.savefig(stream := io.BytesIO(), format="png")
        return stream.getvalue()


def plot(result: Result, path: Path) -> Figure:
    if path is not None:
        require_destination(path, PICTURE_SUFFIXES, result.inputs)
    flat = bool(result.grid and len(result.grid) == 2)
    proved, history = result.status == "verified", len(result.diagnostics.history) > 1
    count = 1 + proved * (1 + (flat and bool(result.layout.obstacles)) + history)
    figure = _Figure((4.2 * count + 0.6, 4.2) if flat else (7.5, 2.6 + 1.7 * count), layout="constrained")
    heights = None if flat else [2.2] + [1] * (count - 1)
    panels = list(np.ravel(figure.subplots(*((1, count) if flat else (count, 1)), height_ratios=heights)))
    if proved and history:
        _convergence(panels.pop(), result.diagnostics.history)
    if result.status in ("no-solution", "excluded") or result.approximation is None:
        panels[0].set_axis_off()
        panels[0].text(0.5, 0.5, result.reason, ha="center", va="center", wrap=True, parse_math=False)
    else:
        (_rectangle if flat else _line if result.grid else _components)(panels, result)
    figure.suptitle(_title(result), color="black" if proved else _FAILED)
    return _finished(figure, path)


def _finished(figure: Figure, path: Path) -> Figure:
    if path is not None:
        suffix = require_destination(path, PICTURE_SUFFIXES)
        with files.replacing(path) as stream:
            figure.savefig(stream, format=suffix[1:], dpi=120)
    return figure


def _title(result: Result) -> str:
    if result.status == "verified":
        accuracy = f"radius ≤ {above(result.max_radius, 2)}" if result.max_radius else "exact"
        return f"Proved{_SUBJECTS[result.encloses]}: {accuracy}"
    return _TITLES[result.status]


def _thinned(count: int) -> Any:
    return np.unique(np.linspace(0, count - 1, min(count, _MOST_POINTS)).astype(int))


def _radius(panel: Any, places: Any, result: Result, style: str) -> None:
    """The largest radius between neighbouring points that are drawn. Exact values leave a gap."""
    shown = _thinned(len(places))
    radius = np.maximum.reduceat((result.hi - result.lo) / 2, shown)
    if radius.any():
        visible = np.where(radius > 0, np.maximum(radius, radius.max() * 1e-8), np.nan)
        panel.semilogy(places[shown], visible, style, color=_SOLUTION, linewidth=0.9, markersize=4)
        panel.set_ylim(np.nanmin(visible) / 4, np.nanmax(visible) * 4)
        panel.tick_params(axis="y", which="minor", labelleft=False)
    else:
        panel.text(0.5, 0.5, "every value is exact", ha="center", va="center", transform=panel.transAxes)
        panel.set_yticks([])
    panel.set_ylabel("radius")


def _line(panels: list[Any], result: Result) -> None:
    ((name, t),) = (result.grid or {}).items()
    top, shown = panels[0], _thinned(len(t))
    proved = result.status == "verified"
    values: Any = result.lo / 2 + result.hi / 2 if proved else result.approximation
    top.plot(
        t[shown],
        values[shown],
        "-" if proved else ":",
        color=_SOLUTION,
        label="solution" if proved else "best point",
        zorder=3,
    )
    if proved:
        top.fill_between(t[shown], result.lo[shown], result.hi[shown], color=_SOLUTION, alpha=0.25, linewidth=0)
    low, high = top.get_ylim()
    for side, obstacle in result.layout.obstacles.items():
        top.plot(t[shown], obstacle[shown], "--", color=_OBSTACLES[side][1], linewidth=1.2, label=f"{side} obstacle")
    top.set_ylim(max(top.get_ylim()[0], low - (high - low) / 2), min(top.get_ylim()[1], high + (high - low) / 2))
    for run in result.contact or []:
        colour = _OBSTACLES[run["obstacle"]][1]
        top.axvspan(
            t[run["first"]], t[run["last"]], color=colour, alpha=0.15, label=f"proved contact ({run['obstacle']})"
        )
    for lo, hi in result.free_boundaries or []:
        top.axvline((lo + hi) / 2, color=_BOUNDARY, linewidth=1, label="free boundary")
    for lo, hi in result.undecided_contact or []:
        top.axvspan(lo, hi, color="grey", alpha=0.4, label="undecided contact")
    _legend(top)
    top.set_ylabel(result.layout.unknown)
    if proved:
        panels[1].sharex(top)
        _radius(panels[1], t, result, "-")
    panels[-1].set_xlabel(name)


def _legend(panel: Any) -> None:
    handles, labels = panel.get_legend_handles_labels()
    distinct = dict(zip(labels, handles, strict=True))
    panel.legend(distinct.values(), distinct.keys(), fontsize="small")


def _rectangle(panels: list[Any], result: Result) -> None:
    (first, x), (second, y) = (result.grid or {}).items()
    stride = (slice(None, None, len(x) // 600 + 1), slice(None, None, len(y) // 600 + 1))

    def image(panel: Any, values: Any, title: str, **style: Any) -> Any:
        panel.set(
            title=title, xlabel=first, ylabel=second, aspect="equal" if 0.3 < np.ptp(x) / np.ptp(y) < 3 else "auto"
        )
        return panel.pcolormesh(x[stride[0]], y[stride[1]], values[stride].T, rasterized=True, **style)

    def with_scale(picture: Any) -> None:
        picture.figure.colorbar(picture, cax=picture.axes.inset_axes((1.04, 0, 0.04, 1)))

    with_scale(image(panels[0], result.approximation, result.layout.unknown))
    if result.status != "verified":
        return
    if result.layout.obstacles and (contact := result.claim(Contact)):
        colours = ListedColormap([_OBSTACLES["lower"][1], "#f2f2f2", _OBSTACLES["upper"][1]])
        image(panels[1], contact.resting, "proved contact", cmap=colours, vmin=-1.5, vmax=1.5)
        keys = [Patch(color=_OBSTACLES[side][1], label=f"{side} obstacle") for side in result.layout.obstacles]
        panels[1].figure.legend(handles=keys, frameon=False, loc="outside lower center", ncols=2)
    radius = np.ma.masked_equal((result.hi - result.lo) / 2, 0.0)
    largest = result.max_radius or 1e-16
    with_scale(image(panels[-1], radius, "radius (white: exact)", norm=LogNorm(largest / 1000, largest), cmap="magma"))


def _components(panels: list[Any], result: Result) -> None:
    top, values = panels[0], np.asarray(result.approximation)
    places, shown = np.arange(1, len(values) + 1), _thinned(len(values))
    style = "o" if len(values) <= 60 else "."
    if result.status == "verified":
        for count, box in enumerate(result.solutions or [ListedSolution(result.lo, result.hi)], 1):
            middle = (box.lo / 2 + box.hi / 2)[shown]
            label = f"solution {count}" if result.solutions and count < 9 else None
            (line,) = top.plot(places[shown], middle, style, color=None if result.solutions else _SOLUTION, label=label)
            top.vlines(places[shown], box.lo[shown], box.hi[shown], color=line.get_color(), alpha=0.4)
        panels[1].sharex(top)
        _radius(panels[1], places, result, style)
    else:
        top.plot(places[shown], values[shown], style, color=_SOLUTION, fillstyle="none")
    if result.solutions:
        _legend(top)
    top.set_ylabel("value")
    panels[-1].set_xlabel("unknown")
    top.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if result.names and len(values) <= _MOST_NAMED:
        top.tick_params(labelbottom=len(panels) == 1)
        panels[-1].set_xticks(places, result.names, rotation=45 * (sum(map(len, result.names)) > 50), parse_math=False)


def _convergence(panel: Any, history: Sequence[float]) -> None:
    panel.semilogy(np.where(np.array(history) > 0, history, np.nan), color=_SOLUTION)
    panel.set(xlabel="refinement step", ylabel="largest radius")


def plot_sweep(rows: Sequence[dict[str, Any]], path: Path) -> Figure:
    """The unknowns if they are few, else the solution's extremes; the free boundaries, if any; and the radius."""
    name = next(iter(rows[0]["parameters"]))
    proved = sorted((row for row in rows if row["status"] == "verified"), key=lambda row: row["parameters"][name])
    edges = [(row["parameters"][name], sum(ends) / 2) for row in proved for ends in row.get("free_boundaries", [])]
    figure = _Figure((7.5, 6 + 1.7 * bool(edges)), layout="constrained")
    top, *middle, bottom = figure.subplots(2 + bool(edges), sharex=True, height_ratios=[2.2, *[1.5] * bool(edges), 1])
    values, style = [row["parameters"][name] for row in proved], ".-" if len(rows[0]["parameters"]) == 1 else "."
    if proved and all(row["encloses"] == "solution" and len(row.get("lo", ())) in range(1, 9) for row in proved):
        for k in range(min(len(row["lo"]) for row in proved)):
            label = proved[0]["names"][k] if "names" in proved[0] else f"x[{k + 1}]"
            top.plot(values, [row["lo"][k] / 2 + row["hi"][k] / 2 for row in proved], style, label=label)
    else:
        for key in ("greatest", "least"):
            top.plot(values, [sum(row[key]) / 2 for row in proved], style, label=f"{key} value")
    for row in rows:
        if row["status"] != "verified":
            top.plot(
                row["parameters"][name],
                0.03,
                "x",
                color=_FAILED,
                transform=top.get_xaxis_transform(),
                label=row["status"],
            )
    _legend(top)
    for panel in middle:
        panel.plot(*zip(*edges, strict=True), ".", color=_BOUNDARY)
        panel.set_ylabel("free boundaries")
    if any(row["max_radius"] for row in proved):
        bottom.semilogy(values, [row["max_radius"] or np.nan for row in proved], style, color=_SOLUTION)
    bottom.set(xlabel=name, ylabel="largest radius")
    subject = _SUBJECTS[proved[0]["encloses"]] if proved else ""
    figure.suptitle(f"{len(proved)} of {len(rows)} values proved{subject}")
    return _finished(figure, path)
