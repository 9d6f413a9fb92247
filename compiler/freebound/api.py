"""The library's functions. Each takes a model, the path of a model file, or a bundled model's name."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, cast

from freebound_runtime import entry
from freebound_runtime.base.errors import InputError, Unproved
from freebound_runtime.results.report import Report
from freebound_runtime.results.result import Result

from .language.differential_model import DifferentialModel
from .language.statements import Statement
from .program import LoadedModule, Program, Values

if TYPE_CHECKING:
    from freebound_runtime.drivers.grid.discretized import Discretized
    from freebound_runtime.drivers.grid.driver import GridProblem

Source = Statement | str | os.PathLike[str]


def compile(model: Source, *, scheme: str | None = None) -> Program:
    """Analyse, discretize and emit the model once, for many solves."""
    return Program(model, scheme)


def check(model: Source, n: object = None, *, scheme: str | None = None, parameters: Values = None) -> Report:
    """Derive the bounds and judge every condition, without solving."""
    return compile(model, scheme=scheme).check(n, parameters)


def solve(
    model: Source, n: object = None, *, scheme: str | None = None, parameters: Values = None, **options: object
) -> Result:
    """Check, solve and prove. The options are those of `Program.solve`."""
    entry.options_from(
        **{name: value for name, value in options.items() if name not in ("continuous", "discrete", "outputs", "at")}
    )
    checked = cast("Callable[..., Result]", compile(model, scheme=scheme).solve)  # each option checks its own value
    return checked(n, parameters, **options)


def verify(
    model: Source,
    point: object,
    radius: object = None,
    *,
    n: object = None,
    scheme: str | None = None,
    parameters: Values = None,
    method: str = "auto",
    outputs: Values = None,
    at: object = None,
) -> Result:
    """Prove how far `point` is from a solution; with `radius`, test whether that box around it holds one."""
    program = compile(model, scheme=scheme).asking(outputs, at)
    return program.verify(point, radius, n=n, parameters=parameters, method=method)


def discretize(
    model: Source, n: object = None, *, scheme: str | None = None, parameters: Values = None
) -> "Discretized":
    """The discrete problem f(x) = Mx + φ(x) of a differential problem, for a solver of your own."""
    program = compile(model, scheme=scheme)
    if not isinstance(program.record, DifferentialModel):
        raise InputError("only a differential problem is discretized; this model is finite already")

    def job(module: LoadedModule, values: Values) -> "Discretized":
        try:
            with entry.guarded():
                return cast("GridProblem", module.problem).discretize(entry.options_from(n=n, parameters=values))
        except Unproved as failure:
            raise InputError(str(failure)) from None

    return program.module.call(parameters, job)
