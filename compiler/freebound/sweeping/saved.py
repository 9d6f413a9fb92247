"""Reads the file of an earlier sweep. A row is vouched for only if it is exactly what freebound wrote."""

import codecs
import csv
import io
import json
import re
import zipfile
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from . import provenance
from .provenance import KEY, Provenance
from .rows import Row

MARK = "exact_parameters"  # every sweep's file has this word
_STATUSES = ("verified", "unverified", "no-solution", "excluded")


@dataclass
class SavedSweep:
    vouched: list[tuple[Provenance, Row]] = field(default_factory=list)
    others: int = 0  # rows that were changed, or that do not record what they were solved from
    model: str | None = None  # its text, which only a .json file holds


def read(content: bytes, suffix: str) -> SavedSweep:
    """Raises ValueError, with the cause, if the content is damaged or is no sweep."""
    try:
        if suffix == ".csv":
            return _from_table(_text(content))
        return _from_object(json.loads(_text(content)) if suffix == ".json" else _archived(content))
    except (csv.Error, zipfile.BadZipFile, EOFError, OSError, RecursionError, NotImplementedError) as error:
        raise ValueError(str(error)) from None


def _text(content: bytes) -> str:
    """All that is used of a table is ASCII, so only a wide encoding matters."""
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")


def _archived(content: bytes) -> dict[str, object]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in ("results", KEY) if f"{name}.npy" in archive.namelist()]
        return {name: json.loads(str(np.load(io.BytesIO(archive.read(f"{name}.npy"))))) for name in names}


def _from_object(saved: object) -> SavedSweep:
    if not (isinstance(saved, dict) and isinstance(saved.get("results"), list)):
        raise ValueError("it has no list of results")
    rows, model = list(map(_row, saved["results"])), saved.get("model")
    if KEY not in saved:
        return SavedSweep(others=len(rows), model=model if isinstance(model, str) else None)
    source, listed = provenance.from_record(saved[KEY]), saved[KEY].get("checksums")
    checksums = set(map(str, listed)) if isinstance(listed, list) else set()
    vouched = [(source, row) for row in rows if source.checksum(row) in checksums]
    return SavedSweep(vouched, len(rows) - len(vouched))


def _row(row: object) -> Row:
    if not (isinstance(row, dict) and isinstance(row.get(MARK), dict) and row.get("status") in _STATUSES):
        raise ValueError("a row lacks its values or its status")
    return cast(Row, row)


def _from_table(text: str) -> SavedSweep:
    """Rows come from the packed column alone, so it does not matter what a spreadsheet did to the numbers."""
    saved, lines = SavedSweep(), text.splitlines()
    start = next((k for k, line in enumerate(lines) if _names(line) >= {MARK, "status"}), None)
    if start is None:
        raise ValueError(f"it has no columns status and {MARK}")
    is_packed = KEY in _names(lines[start])
    delimiter = max(",;\t|", key=lines[start].count)
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        words = [cell.strip().strip("'\"") for cell in cells]
        packed = [word for word in words if word.startswith(provenance.PREFIX)]
        if not packed and not any(word.lower() in _STATUSES for word in words):
            continue  # headings, an empty row or a note
        if not is_packed and not packed:
            saved.others += 1
            continue
        try:
            source, row = provenance.unpacked(packed[-1] if packed else "")
            saved.vouched.append((source, _row(row)))
        except ValueError as error:
            raise ValueError(f"in line {start + reader.line_num}, {error}") from None
    return saved


def _names(line: str) -> set[str]:
    return {name.strip().replace(" ", "_") for name in re.findall(r"[\w ]+", line.lower())}
