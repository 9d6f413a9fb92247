"""What a saved row was solved from, recorded so that a later sweep may keep the row. It shows accidents, not fraud."""

import base64
import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

from freebound_runtime import RELEASE

from ..language.model import Model
from .rows import Row

KEY = "resume_record"  # a column of a .csv file, and a key of the others
PREFIX = "fb1_"  # no spreadsheet takes a cell that starts so for a number or a formula
_LONGEST = 2**26  # bytes in one unpacked row


@dataclass(frozen=True)
class Provenance:
    """All that determines a row, besides its values. `model` is a digest of the text and data, outputs included."""

    model: str
    options: Mapping[str, object]
    release: str = RELEASE

    def checksum(self, row: object) -> str:
        return _digest(json.dumps([asdict(self), row], sort_keys=True))

    def with_checksums(self, rows: Sequence[Row]) -> dict[str, object]:
        return {**asdict(self), "checksums": list(map(self.checksum, rows))}

    def packed(self, row: Row) -> str:
        """The whole row as one word, since a table's cells hold only a part of it, and may be rounded later."""
        return PREFIX + base64.urlsafe_b64encode(zlib.compress(json.dumps([asdict(self), row]).encode())).decode()

    def difference(self, saved: "Provenance") -> str | None:
        """In words, how the saved sweep asked another question."""
        if saved.model != self.model:
            return "another model, or with other data, parameters or outputs"
        for name in sorted({*saved.options, *self.options}):
            then, now = (each.options.get(name, "the default") for each in (saved, self))
            if then != now:
                return f"other options ({name} was {then}, and is now {now})"
        return None


def of_sweep(model: Model, options: Mapping[str, object]) -> Provenance:
    from freebound_runtime.problems.stored import encode

    chosen = {name: value for name, value in options.items() if not (value is None or value is False)}
    stated = json.loads(json.dumps(chosen, default=float))
    data = repr(encode(model.data)) if model.data else ""
    return Provenance(_digest(model.text + data), {name: value for name, value in stated.items() if value != "auto"})


def from_record(record: object) -> Provenance:
    """Raises ValueError unless a `Provenance` wrote it."""
    match record:
        case {"model": str(model), "options": dict(options), "release": str(release)}:
            return Provenance(model, options, release)
    raise ValueError(f"its {KEY} is incomplete")


def unpacked(word: str) -> tuple[Provenance, object]:
    """The inverse of `packed`. Raises ValueError if any of it was changed, which zlib's own checksum shows."""
    unpacker = zlib.decompressobj()
    try:
        text = unpacker.decompress(base64.urlsafe_b64decode(word.removeprefix(PREFIX)), _LONGEST)
    except (zlib.error, ValueError):
        text = b""
    match json.loads(text) if text and unpacker.eof else None:
        case [record, row]:
            return from_record(record), row
    raise ValueError(f"its {KEY} is missing, cut short or changed")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:24]
