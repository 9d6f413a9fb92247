"""A compiled model: its emitted module, loaded and ready to solve."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from freebound_runtime import entry
from freebound_runtime.base import files
from freebound_runtime.base.errors import InputError, NeedsCompiling
from freebound_runtime.base.options import Progress, grid_sizes, require_choice
from freebound_runtime.base.scalars import rational
from freebound_runtime.formulas.functionals import Output
from freebound_runtime.problems.grid.schemes import scheme_names
from freebound_runtime.problems.outputs import OutputRequest
from freebound_runtime.problems.parameters import Parameters, as_text
from freebound_runtime.results.report import Report
from freebound_runtime.results.result import Result

from . import pipeline
from .codegen import cache
from .language.added_outputs import with_outputs
from .language.differential_model import DifferentialModel
from .language.loading import from_text
from .language.model import Model
from .syntax.scope import reading
from .syntax.tokens import by_name

T = TypeVar("T")


class Program:
    """A compiled model. `n` and the parameters are chosen for each call, and every condition is proved anew."""

    def __init__(self, model: pipeline.ModelSource, scheme: str | None = None) -> None:
        model = pipeline.read(model)
        if scheme is not None:
            require_choice("scheme", scheme, scheme_names())
            if not isinstance(model, DifferentialModel):
                raise InputError("applies only to a differential problem", "scheme")
        self._model = model
        self._scheme = scheme or (model.scheme if isinstance(model, DifferentialModel) else None)
        with model.located():
            self._name, self._source = cache.source_for(f"{self._scheme}\n{model.text}", self._emitted)

    def _emitted(self, data: str = "{}") -> str:
        return pipeline.compile_module(self._model, self._scheme).source(data)

    @property
    def record(self) -> Model:
        return self._model

    @property
    def scheme(self) -> str | None:
        return self._scheme

    @property
    def source(self) -> str:
        """The emitted module, which runs on its own."""
        if not self._model.data:
            return self._source
        from freebound_runtime.problems.finite.data import encode

        return self._emitted(repr(encode(self._model.data)))

    @functools.cached_property
    def _problem(self) -> Any:
        module = cache.load(self._name, self._source)
        return module.problem(self._model.data) if self._model.data else module.problem()

    @functools.cached_property
    def _differential(self) -> entry.Differential | None:
        return getattr(cache.load(self._name, self._source), "differential_problem", None)

    @functools.cached_property
    def _formulas(self) -> list[str]:
        return self._model.typeset()

    def __getstate__(self) -> dict[str, Any]:
        return {"model": self._model, "scheme": self._scheme, "name": self._name, "source": self._source}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._model, self._scheme = state["model"], state["scheme"]
        self._name, self._source = cache.name_for(f"{self._scheme}\n{self._model.text}"), state["source"]
        if self._name != state["name"]:  # pickled by another version
            self._source = Program(self._model, self._scheme)._source

    def _call(self, parameters: Any, job: Callable[["Program", Any], T]) -> T:
        """job(program, values). Numbers go in at run time; a formula or a new form makes a new model."""
        if isinstance(parameters, Mapping):
            parameters = by_name(parameters.items(), "parameters")
            self._model.require_assumptions(parameters)
        if not isinstance(parameters, Mapping) or _are_numbers(parameters):
            with self._model.located(), contextlib.suppress(NeedsCompiling):
                return job(self, parameters)
        changed = Program(self._model.with_parameters(parameters), self._scheme)
        with changed._model.located():
            return job(changed, None)

    def check(self, n: Any = None, parameters: Mapping[Any, Any] | None = None) -> Report:
        """Derive the bounds and judge every condition, without solving."""
        report = self._call(parameters, lambda own, values: entry.check(own._problem, n=n, parameters=values))
        return dataclasses.replace(report, formulas=tuple(self._formulas))

    def solve(
        self,
        n: Any = None,
        parameters: Mapping[Any, Any] | None = None,
        *,
        method: str = "auto",
        solver: str = "auto",
        tol: float | None = None,
        max_iterations: int | None = None,
        continuous: bool = False,
        all: bool = False,
        progress: Progress | None = None,
        discrete: bool = False,
        outputs: Mapping[Any, object] | None = None,
        at: object = None,
    ) -> Result:
        """Check, solve and prove. `progress(task, done, total)` is called during long work."""
        chosen = {"method": method, "solver": solver, "tol": tol, "max_iterations": max_iterations, "all": all}
        require_applicable(self._model, n, continuous)
        return self.asking(outputs, at)._run(
            parameters, n=n, continuous=continuous, discrete=discrete, progress=progress, **chosen
        )

    def verify(
        self,
        point: Any,
        radius: Any = None,
        *,
        n: Any = None,
        parameters: Mapping[Any, Any] | None = None,
        method: str = "auto",
        outputs: Mapping[Any, object] | None = None,
        at: object = None,
    ) -> Result:
        """Prove how far `point` is from a solution; with `radius`, test whether that box around it holds one."""
        from .language.points import point_for

        with reading("radius"):
            exact_radius = None if radius is None else rational(radius)
            if exact_radius is not None and exact_radius < 0:
                raise InputError(f"must not be negative, but is {radius}")
        result = self.asking(outputs, at)._run(
            parameters,
            point=point_for(self._model, point),
            radius=exact_radius,
            n=n,
            method=method,
        )
        if isinstance(point, str | os.PathLike):
            return dataclasses.replace(result, inputs=result.inputs | files.located(point))
        return result

    def asking(self, outputs: object = None, at: object = None) -> "Program":
        """The program with more outputs: the formulas in the mapping `outputs`, and the unknown at the points `at`."""
        model = with_outputs(self._model, outputs, at)
        return self if model is self._model else Program(model, self._scheme)

    def answered(self, result: Result, output: Output) -> Result:
        """Internal: one of this program's results, with a claim or a failure for `output`."""
        request = dataclasses.replace(self._request(result.subject.parameters), outputs=(output,))
        request.require_sensible()
        return entry.with_outputs(result, self._problem, self._differential, request)

    def _request(self, given: Mapping[str, object]) -> OutputRequest:
        values = Parameters(cache.load(self._name, self._source).parameters, given)
        return OutputRequest(self._model.outputs, values, self._model.ends_by_axis)

    def _solved(self, values: Mapping[str, object] | None, **options: Any) -> Result:
        outputs = self._request if self._model.outputs else None
        return entry.solve(
            self._problem, differential=self._differential, outputs=outputs, parameters=values, **options
        )

    def _run(self, parameters: Any, **options: Any) -> Result:
        result = self._call(parameters, lambda own, values: own._solved(values, **options))
        if result.status == "unverified":
            result = dataclasses.replace(result, reason=result.reason + self._model.caution)
        return dataclasses.replace(result, formulas=tuple(self._formulas), inputs=self._model.origin.inputs)


def require_applicable(model: Model, n: object, continuous: bool, discrete: bool = False) -> None:
    entry.require_one_problem(continuous, discrete, isinstance(model, DifferentialModel))
    if n is not None:
        grid_sizes(n, len(model.unknown.axes) if isinstance(model, DifferentialModel) else 1)


def _are_numbers(parameters: Mapping[str, Any]) -> bool:
    try:
        as_text(parameters)
    except InputError:
        return False
    return True


def _regenerate(model: str, data: Mapping[str, Any], scheme: str | None = None) -> Program:
    """The program of a module that another version emitted."""
    if data:
        from freebound_runtime.problems.finite.data import decode

        data = decode(dict(data))
    return Program(from_text(model, None, data), scheme)
