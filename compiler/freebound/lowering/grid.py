"""A differential model on a grid: every formula that the runtime evaluates."""

from dataclasses import dataclass

from freebound_runtime.problems.ode.statement import OdeStatement

from ..analysis.differential import AnalysedDifferential
from ..language.differential_model import DifferentialModel
from ..syntax.scope import reading
from . import ode
from .rows import Discretization, Region, discretize
from .slopes import RowFormulas, Slopes


@dataclass(frozen=True)
class LoweredGrid:
    model: DifferentialModel
    analysed: AnalysedDifferential
    whole: Discretization
    rows: list[tuple[Region, RowFormulas]]
    differential: OdeStatement | None  # the problem itself, on an interval


def lower_grid(analysed: AnalysedDifferential, scheme: str) -> LoweredGrid:
    model, equation = analysed.model, analysed.equation
    with reading("equation"):
        whole = discretize(model, equation, scheme)
        rows = [(region, Slopes(whole, analysed.slopes).of_row(region)) for region in whole.regions]
    return LoweredGrid(model, analysed, whole, rows, ode.lower(model, equation) if len(model.domain) == 1 else None)
