"""Solve or audit any `System`, and say what was proved.

`Result._witness["theorem"]` names the proof, and the other keys let a separate checker repeat it. Fractions are
strings such as "-1/3"; the rest are numbers, lists and arrays.

A solution. Every witness has "centre" and "tail", whose sum is the approximation.
    krawczyk, monotone, singular-value
                 "sides" (-1 or 1 where the centre is on that bound, else 0) and "doubt" (the unknowns that were neither
                 fixed nor taken to be free)
    slope        "tested", the [lo, hi] that passed the inclusion test
    faces        nothing more: the enclosure itself passes the face test
    exact-point  "point", the solution in fractions
    any other    as `proofs.h_bound` and `finite.papers` describe
    With `unique` global, "unique_by" is a condition's name, "semidefinite", "enumeration" or "bisection".
    With `all`, "all" is the search's witness, as below, or has the theorem "condition" or "semidefinite".

No solution, or none in the box "box" = [lo, hi].
    farkas           "multipliers", the y of `proofs.infeasibility.refutes`
    enumeration      "points" and "continua", all that it found
    bisection        "boxes", how many it took, and "solutions", the witness of each that it found
    slope-exclusion  the test excludes on "box", or on what the bounds leave of it
    bounds           "box" lies outside the bounds
    a solution's     with "unique_by", and its enclosure "elsewhere" = [lo, hi], which misses "box"
"""

from collections.abc import Callable
from fractions import Fraction

from freebound_runtime.base.errors import InputError, Unproved
from freebound_runtime.base.options import Options
from freebound_runtime.interval import Interval, as_interval
from freebound_runtime.problems.finite.matrix_system import FiniteSystem
from freebound_runtime.problems.finite.system import System
from freebound_runtime.proofs.finite.enclosure import Enclosure
from freebound_runtime.proofs.finite.region import holds
from freebound_runtime.results.draft import Draft as Result
from freebound_runtime.results.draft import DraftReport as Report
from freebound_runtime.solvers.finite import auto

from . import audit, existence, searches, verdicts
from .prover import Prover
from .searches import Census

_OWN_METHODS = ("auto", "slope")


def solve(system: System, options: Options, report: Callable[[], Report]) -> Result:
    return _explained(Prover(system, options, report), _solve)


def verify(
    system: System, point: Interval, radius: Fraction | None, options: Options, report: Callable[[], Report]
) -> Result:
    """How far `point` is from a solution; with a radius, whether that box around it holds one."""
    if options.method not in _OWN_METHODS:
        raise InputError(f"a point is verified by auto or slope, not by {options.method}", "method")
    point = audit.as_vector(point, system.size)
    return _explained(
        Prover(system, options, report),
        lambda prover: audit.measure(prover, point) if radius is None else audit.decide_box(prover, point, radius),
    )


def _explained(prover: Prover, job: Callable[[Prover], Result]) -> Result:
    """A hypothesis that fails still leaves a result with its conditions and its best point."""
    try:
        return job(prover)
    except Unproved as failure:
        if prover.best is None:
            prover.best = prover.problem.rated(auto.starting_point(prover.problem, prover.system.start))
        return verdicts.unverified(prover, str(failure))


def _solve(prover: Prover) -> Result:
    if prover.options.method not in _OWN_METHODS:
        return _by_paper(prover)
    if prover.options.all:
        return verdicts.listed(prover, _all(prover))
    found = existence.settle(prover, prover.system.start)
    if isinstance(found, Enclosure):
        return verdicts.verified(prover, found, verdicts.quick_census(prover, found))
    return verdicts.unverified(prover) if found is None else verdicts.empty(prover, found)


def _by_paper(prover: Prover) -> Result:
    from . import papers

    if prover.options.all:
        raise InputError(f"the method {prover.options.method} encloses one solution; use auto to find all", "all")
    if not isinstance(prover.system, FiniteSystem):
        raise InputError(f"the method {prover.options.method} does not apply to this problem", "method")
    result = papers.solve(prover.system, prover.options)
    if result.status == "verified" and prover.unique_by and result.unique != "global":
        result.unique, result._witness["unique_by"] = "global", prover.unique_by
    return verdicts.completed(prover, result)


def _all(prover: Prover) -> Census:
    """Every solution. Where the exhaustive search is cut short, the solvers add what they can find."""
    size, found = prover.system.size, None
    solve_first = prover.unique_by or (prover.system.is_linear and size > searches.ALWAYS_ENUMERATED)
    if solve_first and isinstance(found := existence.settle(prover, prover.system.start), Enclosure):
        if prover.unique_by:
            return Census([found], complete=True, witness={"theorem": "condition", "unique_by": prover.unique_by})
        if (census := verdicts.quick_census(prover, found)).complete:
            return census
    census = found if isinstance(found, Census) else searches.take_census(prover, searches.FULL)
    if census.complete:
        return census
    if census.is_empty and not solve_first:
        found = existence.settle(prover, prover.system.start)
    if isinstance(found, Census):
        return found
    census.add(found)
    start = auto.starting_point(prover.problem, prover.system.start)
    for attempts in (auto.first_attempts, auto.further_attempts):
        for point in attempts(prover.problem, start, prover.options.solver):
            if not any(holds(known.box, as_interval(point.x)) for known in census.solutions):
                census.add(prover.first_proved([point]))
    return census
