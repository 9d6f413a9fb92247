"""One solution, or a proof that there is none: the cheap attempts first, the exhaustive ones last."""

from collections.abc import Iterator

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.breakdowns import Breakdown, attempted
from freebound_runtime.proofs.budget import Budget
from freebound_runtime.proofs.finite.enclosure import Enclosure
from freebound_runtime.solvers.finite import auto, lemke

from . import searches
from .prover import Prover
from .searches import Census

_EXACT_PIVOTING_SIZE = 60
_EXACT_PIVOTS = 4000
_EXACT_PIVOTING_SECONDS = 5


def settle(prover: Prover, wish: Array | None) -> Enclosure | Census | None:
    """An enclosure, reached from the start `wish` if possible; or a complete and empty census; or neither.

    With a solver or a method chosen by name, the searches serve only to prove that there is no solution.
    """
    by_name = (prover.options.solver, prover.options.method) != ("auto", "auto")
    for outcome in _outcomes(prover, auto.starting_point(prover.problem, wish)):
        if isinstance(outcome, Enclosure):
            return outcome
        if outcome is not None and outcome.is_empty and outcome.complete:
            return outcome
        if outcome is not None and not outcome.is_empty and (not by_name or prover.options.solver != "auto"):
            return None if by_name else outcome.first()
    return None


def _outcomes(prover: Prover, start: Array) -> Iterator[Enclosure | Census | None]:
    problem, system, solver = prover.problem, prover.system, prover.options.solver
    yield prover.first_proved(auto.first_attempts(problem, start, solver))
    assert prover.best
    if searches.can_enumerate(prover) or not prover.best.converged:
        yield searches.take_census(prover, searches.QUICK, most=0)
    if system.is_linear:
        yield _infeasible(prover)
    if not prover.best.converged or system.size <= searches.ENUMERATION_SIZE:
        yield prover.first_proved(auto.further_attempts(problem, start, solver))
    if (solver, prover.options.method) == ("auto", "auto"):
        yield _pivoted_exactly(prover)
    if not prover.best.converged:
        yield prover.prove(prover.best)
    if prover.options.method != "auto" and prover.best.converged:
        return
    census = searches.take_census(prover, searches.THOROUGH, most=0)
    if census.is_empty and not census.complete:
        prover.limits.append(census.shortfall)
    if system.is_linear and prover.is_too_large_for_fractions:
        prover.limits[-1:] = ["the problem is too large for exact arithmetic"]
    yield census


def _infeasible(prover: Prover) -> Census | None:
    from freebound_runtime.proofs.finite import infeasibility

    if prover.report.guaranteed:
        return None
    multipliers = attempted(lambda: infeasibility.find(prover.problem, prover.rational))
    return None if multipliers is None or isinstance(multipliers, Breakdown) else searches.by_farkas(multipliers)


def _pivoted_exactly(prover: Prover) -> Enclosure | None:
    """Lemke's method in rationals, for data too ill-conditioned for doubles."""
    if prover.system.size > _EXACT_PIVOTING_SIZE or not (prover.rational and prover.support):
        return None
    form = prover.rational.form
    budget = Budget("pivoting", "pivots", _EXACT_PIVOTS, _EXACT_PIVOTING_SECONDS, prover.options.progress)
    return prover.support.confirmed(form.point(lemke.path_end(form, 0.0, budget.spend)))
