"""The library's functions. Each takes a model, the path of a model file, or a bundled model's name."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from freebound_runtime import entry
from freebound_runtime.base.errors import InputError, Unproved
from freebound_runtime.results.report import Report
from freebound_runtime.results.result import Result

from .language.differential_model import DifferentialModel
from .language.statements import Statement
from .program import Program

if TYPE_CHECKING:
    from freebound_runtime.drivers.grid.discretized import Discretized

Source = Statement | str | os.PathLike[str]
Values = Mapping[Any, Any] | None


def compile(model: Source, *, scheme: str | None = None) -> Program:
    """Analyse, discretize and emit the model once, for many solves."""
    return Program(model, scheme)


def check(model: Source, n: Any = None, *, scheme: str | None = None, parameters: Values = None) -> Report:
    """Derive the bounds and judge every condition, without solving."""
    return compile(model, scheme=scheme).check(n, parameters)


def solve(
    model: Source, n: Any = None, *, scheme: str | None = None, parameters: Values = None, **options: Any
) -> Result:
    """Check, solve and prove. The options are those of `Program.solve`."""
    entry.options_from(
        **{name: value for name, value in options.items() if name not in ("continuous", "discrete", "outputs", "at")}
    )
    return compile(model, scheme=scheme).solve(n, parameters, **options)


def verify(
    model: Source,
    point: Any,
    radius: Any = None,
    *,
    n: Any = None,
    scheme: str | None = None,
    parameters: Values = None,
    method: str = "auto",
    outputs: Values = None,
    at: object = None,
) -> Result:
    """Prove how far `point` is from a solution; with `radius`, test whether that box around it holds one."""
    program = compile(model, scheme=scheme).asking(outputs, at)
    return program.verify(point, radius, n=n, parameters=parameters, method=method)


def discretize(model: Source, n: Any = None, *, scheme: str | None = None, parameters: Values = None) -> "Discretized":
    """The discrete problem f(x) = Mx + φ(x) of a differential problem, for a solver of your own."""
    program = compile(model, scheme=scheme)
    if not isinstance(program.record, DifferentialModel):
        raise InputError("only a differential problem is discretized; this model is finite already")

    def job(own: Program, values: Any) -> Any:
        try:
            with entry.guarded():
                return own._problem.discretize(entry.options_from(n=n, parameters=values))
        except Unproved as failure:
            raise InputError(str(failure)) from None

    discretized: Discretized = program._call(parameters, job)
    return discretized
