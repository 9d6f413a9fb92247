"""A finite model in the form in which the runtime evaluates it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..analysis.finite import AnalysedFinite
from ..language.entries import Banded, Entries
from ..language.finite_model import FiniteModel

if TYPE_CHECKING:
    from ..analysis.nonlinear_part import AnalysedPhi


@dataclass(frozen=True)
class LoweredFinite:
    model: FiniteModel
    entries: Mapping[str, Entries | Banded]
    phi: AnalysedPhi | None


def lower_finite(analysed: AnalysedFinite) -> LoweredFinite:
    return LoweredFinite(analysed.model, analysed.entries, analysed.phi)
