"""From a witness to what it proves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval.taylor.balls import arb
from freebound_runtime.problems.ode.problem import LOWER, UPPER, OdeProblem
from freebound_runtime.results.report import Bounds
from freebound_runtime.results.result import Uniqueness as Unique

from . import comparison as existence
from . import shooting, uniqueness
from .contact import Contact, locate
from .curves import CurvePiece, CurveReader
from .strips import Margin, strips

COMPARISON, SHOOTING = "continuous-comparison", "continuous-shooting"


@dataclass(frozen=True)
class Proof:
    """A solution lies between curves[-1] - padding and curves[1] + padding."""

    curves: dict[int, Sequence[CurvePiece]]
    padding: arb
    unique: Unique
    contact: Contact


def curves_of(problem: OdeProblem, witness: Mapping[str, Any]) -> dict[int, Sequence[CurvePiece]]:
    reader = CurveReader(problem)
    if witness["theorem"] == SHOOTING:
        return dict.fromkeys((LOWER, UPPER), reader.curve(witness["approximation"]))
    return {LOWER: reader.curve(witness["subsolution"]), UPPER: reader.curve(witness["supersolution"])}


def prove(problem: OdeProblem, witness: Mapping[str, Any], bounds: Bounds) -> Proof:
    """Apply the theorem that the witness names, trusting nothing in it. Raises Unproved with the failed hypothesis."""
    if witness["theorem"] == SHOOTING:
        reader = CurveReader(problem)
        curve, variation = (reader.curve(witness[key]) for key in ("approximation", "variation"))
        constants = (Fraction(witness[key]) for key in ("radius", "slope_radius", "weight", "defect"))
        distance = shooting.prove(problem, shooting.Shot(curve, variation, *constants))
        unique: Unique = "global" if shooting.is_linear(problem) else _local(curve, distance)
        return Proof(dict.fromkeys((LOWER, UPPER), curve), distance, unique, Contact())
    curves = curves_of(problem, witness)
    band = existence.prove(problem, curves[LOWER], curves[UPPER])
    return Proof(curves, arb(0), uniqueness.judge(band, bounds), locate(problem, curves))


def _local(curve: Sequence[CurvePiece], distance: arb) -> Unique:
    """Theorem 4 leaves a margin within its radius, which the reported bounds must keep to."""
    try:
        strips(curve, Margin.around([curve], distance).tolerance)
    except Unproved:
        return "unproved"
    return "local"
