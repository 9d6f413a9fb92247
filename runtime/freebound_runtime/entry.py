"""The doors into a compiled problem, shared by the library and by emitted modules."""

import contextlib
import dataclasses
import functools
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Protocol, TypeAlias, cast, runtime_checkable

import numpy as np

from freebound_runtime.base import deadline
from freebound_runtime.base.breakdowns import call_back, contained
from freebound_runtime.base.errors import InputError, NeedsCompiling, Unproved
from freebound_runtime.base.options import Options, Progress
from freebound_runtime.base.scalars import suggestion
from freebound_runtime.drivers import output_pieces, salvage
from freebound_runtime.drivers import outputs as output_driver
from freebound_runtime.drivers.ode.tightening import tightened
from freebound_runtime.problems.outputs import OutputRequest
from freebound_runtime.problems.parameters import as_text
from freebound_runtime.problems.subject import NO_GRID, Kind, Subject
from freebound_runtime.proofs.outputs import SolutionBounds
from freebound_runtime.results.report import Report
from freebound_runtime.results.result import Result
from freebound_runtime.solvers.ode.fineness import USUAL, Fineness

from .interval import Interval, require_ieee

if TYPE_CHECKING:
    from freebound_runtime.problems.finite.problem import FiniteProblem
    from freebound_runtime.problems.ode.statement import OdeStatement

Differential = Callable[[Mapping[str, object]], "OdeStatement"]
"""An emitted module's `differential_problem`, which takes the parameters that the caller overrides."""

Outputs = Callable[[Mapping[str, object]], OutputRequest]
"""An emitted module's `outputs`, which takes the same."""


@runtime_checkable
class Problem(Protocol):
    """What an emitted module's `problem()` returns. Each method may raise InputError or Unproved."""

    @property
    def model(self) -> str:
        """The model file's text."""

    @property
    def encloses(self) -> Kind:
        """What its own results enclose: 'discrete' on a grid, 'continuous' for a system, or 'solution'."""

    def check(self, options: Options) -> Report: ...

    def solve(self, options: Options) -> Result: ...

    def require_sensible(self, request: OutputRequest, options: Options) -> None:
        """Refuse an output that no solution could have."""

    def bounds(self, result: Result, request: OutputRequest) -> SolutionBounds:
        """For the outputs of one of its verified results."""

    def verify(self, point: Interval, radius: Fraction | None, options: Options) -> Result:
        """`point` holds the user's exact numbers."""


Stated: TypeAlias = "Problem | FiniteProblem"


def options_from(**given: object) -> Options:
    known = [entry.name for entry in dataclasses.fields(Options)]
    for name in given.keys() - known:
        raise InputError(f"there is no option '{name}'{suggestion(name, [*known, 'time_limit'])}")
    if (progress := given.get("progress")) is not None:
        given["progress"] = functools.partial(call_back, cast("Progress", progress))
    validated = cast("Callable[..., Options]", Options)  # which checks each value itself
    return validated(**{name: value for name, value in given.items() if value is not None})


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """The setting in which every proof runs: checked IEEE arithmetic that overflows quietly, and contained errors."""
    require_ieee()
    with contained(), np.errstate(all="ignore"):
        yield


def _driven(problem: Stated) -> Problem:
    """A finite problem only states itself."""
    if isinstance(problem, Problem):
        return problem
    from freebound_runtime.drivers.finite.compiled import FiniteDriver

    return FiniteDriver(problem)


def check(stated: Stated, **given: object) -> Report:
    problem = _driven(stated)
    try:
        with guarded():
            return problem.check(options_from(**given))
    except Unproved as failure:
        return Report(reason=str(failure))


def solve(
    stated: Stated,
    point: Interval | None = None,
    radius: Fraction | None = None,
    *,
    continuous: bool = False,
    differential: Differential | None = None,
    discrete: bool = False,
    outputs: Outputs | None = None,
    **given: object,
) -> Result:
    """Solve and prove; with `point`, audit that point; with `continuous`, prove the differential problem itself.

    `outputs` of a differential problem imply `continuous`, unless `discrete` asks for the grid's own values.
    """
    problem, options = _driven(stated), options_from(**given)
    require_one_problem(continuous, discrete, problem.encloses)
    continuous = continuous and problem.encloses == "discrete"  # any other problem has only one way to be proved
    if salvage.needs_keeping():
        is_implied = outputs is not None and problem.encloses == "discrete" and not discrete and point is None
        kind: Kind = "continuous" if continuous or is_implied else problem.encloses
        with deadline.under(None):
            names = [output.name for output in outputs(options.parameters).outputs] if outputs else []
        question = salvage.Question(Subject(kind, problem.model, as_text(options.parameters)), names, point is not None)
        again = functools.partial(solve, stated, point, radius, continuous=continuous, differential=differential)
        return salvage.best_of(functools.partial(again, discrete=discrete, outputs=outputs, **given), question)
    if outputs is not None:
        if options.all and problem.encloses == "discrete" and not discrete:
            raise InputError("lists the grid's solutions, so with outputs it needs `--discrete`", "all")
        continuous = continuous or (problem.encloses == "discrete" and not discrete and point is None)
        return _solved_for_outputs(problem, differential, outputs, (point, radius, continuous), given)
    if continuous:
        if point is not None or options.all:
            raise InputError("cannot be combined with `continuous`", "all" if options.all else "point")
        return _continuous(problem, differential, options)
    try:
        with guarded():
            return problem.solve(options) if point is None else problem.verify(point, radius, options)
    except Unproved as failure:
        return Result(
            subject=Subject(problem.encloses, problem.model, as_text(options.parameters)), reason=str(failure)
        )


def solve_emitted(
    stated: Stated,
    n: object,
    parameters: object,
    options: Mapping[str, object],
    differential: Differential | None = None,
    outputs: Outputs | None = None,
) -> Result:
    """An emitted module's `solve`, with the options of the library's. Raises NeedsCompiling for new formulas."""
    given = dict(options)
    limit = deadline.after(given.pop("time_limit", None))
    for key in ("outputs", "at"):
        if given.pop(key, None) is not None:
            raise NeedsCompiling("adds formulas to the model", key)
    continuous, discrete = bool(given.pop("continuous", False)), bool(given.pop("discrete", False))
    require_numbers(options_from(parameters=parameters, **given).parameters)
    given |= {"n": n, "parameters": parameters}
    with deadline.under(limit):
        return solve(
            stated,
            None,
            None,
            continuous=continuous,
            discrete=discrete,
            differential=differential,
            outputs=outputs,
            **given,
        )


def require_numbers(parameters: Mapping[str, object]) -> None:
    """Raises NeedsCompiling unless the runtime itself can read every name and value."""
    for name in parameters:
        if not (isinstance(name, str) and unicodedata.is_normalized("NFKC", name)):
            raise NeedsCompiling(f"{name} is not a plain name", "parameters")
    try:
        as_text(parameters)
    except InputError as error:
        raise NeedsCompiling(error.cause, error.key) from None


def _solved_for_outputs(
    problem: Problem,
    differential: Differential | None,
    outputs: Outputs,
    task: tuple[Interval | None, Fraction | None, bool],
    given: Mapping[str, object],
) -> Result:
    """`task` is the point, the radius and `continuous`. The pieces of an interval parameter's range are only solved."""
    options, (point, radius, continuous) = options_from(**given), task
    request = outputs(options.parameters)
    problem.require_sensible(request, options)

    def in_tube(fineness: Fineness) -> Result:
        result = _continuous(problem, differential, options, fineness)
        salvage.offer(lambda: result)
        result = with_outputs(result, problem, differential, request)
        salvage.offer(lambda: result)
        return result

    def on_piece(ranges: Mapping[str, object]) -> Result:
        parameters = {**options.parameters, **ranges}
        result = solve(problem, n=options.n, parameters=parameters)
        return with_outputs(result, problem, None, outputs(parameters))

    def attempt(tol: float | None) -> Result:
        chosen = {**given, "tol": tol}
        result = solve(
            problem,
            point,
            radius,
            continuous=continuous,
            differential=differential,
            discrete=False,
            outputs=None,
            **chosen,
        )
        salvage.offer(lambda: result, is_audited=True)
        result = with_outputs(result, problem, differential, request)
        salvage.offer(lambda: result, is_audited=True)
        if result.encloses == "continuous":
            return result
        return output_pieces.narrowed(result, request.parameters.ranges, on_piece)

    if continuous and point is None and problem.encloses == "discrete":
        return tightened(in_tube, request, options.tol)
    return attempt(None) if options.tol is None else output_driver.refined(attempt, options.tol)


def require_one_problem(continuous: bool, discrete: bool, encloses: Kind) -> None:
    """`encloses` is what a solve with neither option proves."""
    if discrete and continuous:
        raise InputError("cannot be combined with `continuous`", "discrete")
    if discrete and encloses == "continuous":
        raise InputError(NO_GRID, "discrete")
    if (continuous or discrete) and encloses == "solution":
        key = "continuous" if continuous else "discrete"
        raise InputError("applies only to a differential problem; this model is finite", key)


def with_outputs(result: Result, problem: Stated, differential: Differential | None, request: OutputRequest) -> Result:
    """`result`, which came from `problem`, with a claim or a failure for each output."""

    def bounds_of(result: Result) -> SolutionBounds:
        require_ieee()
        if result.encloses == "continuous" and _driven(problem).encloses == "discrete":
            from freebound_runtime.proofs.ode.outputs.bounds import TubeBounds

            return TubeBounds(result.solution)
        return _driven(problem).bounds(result, request)

    with np.errstate(all="ignore"):
        return output_driver.answered(result, request.outputs, bounds_of)


def _continuous(
    problem: Problem, differential: Differential | None, options: Options, fineness: Fineness = USUAL
) -> Result:
    from freebound_runtime.drivers.ode import driver, outcome

    if differential is None:
        return outcome.in_two_dimensions(Subject(problem.encloses, problem.model, as_text(options.parameters)))

    def on_grid(n: object) -> Result:
        return solve(
            problem,
            n=n,
            parameters=options.parameters,
            method=options.method,
            solver=options.solver,
            max_iterations=options.max_iterations,
        )

    grid = on_grid(options.n)
    try:
        with guarded():
            return driver.enclose(differential(options.parameters), grid, on_grid, options, fineness)
    except Unproved as failure:
        return outcome.unverified(failure.failure, grid)
