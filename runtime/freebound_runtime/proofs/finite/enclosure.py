"""What a proof of existence returns."""

from dataclasses import dataclass, field
from typing import Any, Literal

from freebound_runtime.interval import Interval


@dataclass
class Enclosure:
    """A box that is proved to hold a solution. `local` means that it holds no other."""

    box: Interval
    unique: Literal["local", "unproved"]
    theorem: str  # a short key
    reason: str  # a phrase that names the theorem
    witness: dict[str, Any] = field(default_factory=dict)  # for an independent checker; at least "centre" and "tail"
    isolated: bool = False  # proved to have no other solution arbitrarily near, outside the box either
