"""A sweep's outcome: one row for each value."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from freebound_runtime.base import files
from freebound_runtime.base.number_text import above
from freebound_runtime.results import saving

from .rows import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Column = Sequence[str | float | None]
_OUTWARD = {"max_radius": 1, "least_lo": -1, "least_hi": 1, "greatest_lo": -1, "greatest_hi": 1}
_SUBJECTS = {"discrete": "discrete problem", "continuous": "differential problem"}


@dataclass(repr=False)
class Sweep:
    """`results` holds one dictionary for each value, in order, with the keys of `freebound sweep --json`."""

    model: str
    results: list[Row] = field(default_factory=list)
    inputs: frozenset[str] = field(default=frozenset(), compare=False)  # the model's files, which no output replaces
    is_saved: bool = field(default=False, compare=False)  # whether the sweep left all its rows in `out`

    def to_dict(self) -> dict[str, object]:
        return {"results": self.results, "model": self.model}

    def __repr__(self) -> str:
        return "\n".join("  ".join(f"{cell:14}" for cell in line).rstrip() for line in summary(self.results))

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """A matplotlib figure of the solution against the first parameter, saved when `path` is given."""
        from freebound_runtime.results import plots

        if path is not None:
            saving.require_destination(path, saving.PICTURE_SUFFIXES, self.inputs)
        return plots.plot_sweep([dict(row) for row in self.results], path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows as .csv, .npz or .json."""
        suffix = saving.require_destination(path, saving.RESULT_SUFFIXES, self.inputs)
        if suffix == ".json":
            files.write_text(path, saving.as_json(self.to_dict()) + "\n")
            return
        columns = _columns(self.results)
        if suffix == ".csv":
            cells = ([_cell(value, key) for value in column] for key, column in columns.items())
            saving.write_csv(path, [list(columns), *zip(*cells, strict=True)])
            return
        arrays = {key: np.array([np.nan if x is None else x for x in column]) for key, column in columns.items()}
        with files.replacing(path) as stream:
            saving.write_arrays(stream, {**arrays, "results": json.dumps(self.results)})


def summary(rows: Sequence[Row]) -> list[list[str]]:
    """A table for a person, under its headings."""
    names = list(rows[0]["parameters"]) if rows else []
    lines = [[*names, "status", "proved of", "largest radius", "unique", ""]]
    for row in rows:
        if "max_radius" in row:
            proved = [_SUBJECTS.get(row["encloses"], "problem"), above(row["max_radius"], 2), row["unique"], ""]
        else:
            proved = ["", "", "", row["reason"]]
        lines.append([*(f"{value:.10g}" for value in row["parameters"].values()), row["status"], *proved])
    return lines


def _columns(rows: Sequence[Row]) -> dict[str, _Column]:
    columns: dict[str, _Column] = {
        "status": [row["status"] for row in rows],
        "encloses": [row["encloses"] for row in rows],
        "unique": [row["unique"] for row in rows],
        "max_radius": [row.get("max_radius") for row in rows],
    }
    extremes = {"least": [row.get("least") for row in rows], "greatest": [row.get("greatest") for row in rows]}
    for key, pairs in extremes.items():
        for k, end in enumerate(("lo", "hi")):
            columns[f"{key}_{end}"] = [pair[k] if pair else None for pair in pairs]
    columns["exact_parameters"] = [" ".join(map("=".join, row["exact_parameters"].items())) for row in rows]
    columns["reason"] = [row["reason"] for row in rows]
    names = list(rows[0]["parameters"]) if rows else []
    values: dict[str, _Column] = {
        name + "_" * (name in columns): [row["parameters"][name] for row in rows] for name in names
    }
    return values | columns


def _cell(value: str | float | None, key: str) -> str | float | None:
    if isinstance(value, str):
        return saving.as_cell(value)
    return saving.outward(value, _OUTWARD[key]) if value is not None and key in _OUTWARD else value
