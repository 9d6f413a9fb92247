"""A sweep's outcome: one row for each value."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from freebound_runtime.base import files
from freebound_runtime.base.records import plain
from freebound_runtime.results import saving
from freebound_runtime.results.numbers import above
from freebound_runtime.results.result import Result, entries

Row = dict[str, Any]
_WHOLE_UP_TO = 1000  # values in an enclosure that a row still carries
_BOUNDS = {"max_radius": 1, "least_lo": -1, "least_hi": 1, "greatest_lo": -1, "greatest_hi": 1}
_KEPT = (
    "status",
    "reason",
    "encloses",
    "unique",
    "max_radius",
    "converged",
    "contact",
    "contact_nodes",
    "free_boundaries",
)


def row_of(result: Result) -> Row:
    """The result without its large arrays. `least` and `greatest` enclose the extremes over nodes or unknowns."""
    row = {key: plain(value) for key, value in entries(result, _KEPT)}
    if result.status != "verified":
        return row
    whole = ["lo", "hi", *["names"] * bool(result.names)] * (result.lo.size <= _WHOLE_UP_TO)
    ends = (result.lo, result.hi)
    extremes = {"least": [float(end.min()) for end in ends], "greatest": [float(end.max()) for end in ends]}
    return row | {key: plain(value) for key, value in entries(result, whole)} | extremes


@dataclass(repr=False)
class Sweep:
    """`results` holds one dictionary for each value, in order, with the keys of `freebound sweep --json`."""

    model: str
    results: list[Row] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return {"results": self.results, "model": self.model}

    def _rows(self) -> list[list[str]]:
        names = list(self.results[0]["parameters"]) if self.results else []
        rows = [[*names, "status", "proved of", "largest radius", "unique", ""]]
        for row in self.results:
            values = [f"{value:.10g}" for value in row["parameters"].values()]
            subject = {"discrete": "discrete problem", "continuous": "differential problem"}.get(
                row["encloses"], "problem"
            )
            proved = (
                [subject, above(row["max_radius"], 2), row["unique"], ""]
                if "max_radius" in row
                else ["", "", "", row["reason"]]
            )
            rows.append([*values, row["status"], *proved])
        return rows

    def __repr__(self) -> str:
        return "\n".join("  ".join(f"{cell:14}" for cell in row).rstrip() for row in self._rows())

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A matplotlib figure of the solution against the first parameter, saved when `path` is given."""
        from freebound_runtime.results import plots

        return plots.plot_sweep(self.results, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows as .csv, .npz or .json."""
        saving.require_destination(path, saving.RESULT_SUFFIXES)
        if Path(path).suffix.lower() == ".json":
            files.write_text(path, saving.as_json(self.to_dict()) + "\n")
            return
        columns = self._columns()
        if Path(path).suffix.lower() == ".csv":
            for key, direction in _BOUNDS.items():
                columns[key] = [None if x is None else _Number(saving.outward(x, direction)) for x in columns[key]]
            saving.write_csv(
                path, [list(columns), *zip(*(map(_cell, column) for column in columns.values()), strict=True)]
            )
            return
        arrays = {
            key: np.array([np.nan if cell is None else cell for cell in column]) for key, column in columns.items()
        }
        with files.replacing(path) as stream:
            saving.write_arrays(stream, arrays | {"results": json.dumps(self.results)})

    def _columns(self) -> dict[str, list[Any]]:
        rows = self.results
        columns = {key: [row.get(key) for row in rows] for key in ("status", "encloses", "unique", "max_radius")}
        for key in ("least", "greatest"):
            columns |= {
                f"{key}_{end}": [row.get(key, [None] * 2)[k] for row in rows] for k, end in enumerate(("lo", "hi"))
            }
        columns["exact_parameters"] = [" ".join(map("=".join, row["exact_parameters"].items())) for row in rows]
        columns["reason"] = [row["reason"] for row in rows]
        names = rows[0]["parameters"] if rows else ()
        return {name + "_" * (name in columns): [row["parameters"][name] for row in rows] for name in names} | columns


class _Number(str):
    """A number's text, which may start with a sign."""


def _cell(value: Any) -> Any:
    return saving.as_cell(value) if type(value) is str else value
