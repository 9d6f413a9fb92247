"""Run one of the iterative methods of Alefeld and Wang, from `start` or from 0."""

import numpy as np

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.failures import Failure
from freebound_runtime.interval import mid
from freebound_runtime.problems.finite.matrix_system import FiniteSystem
from freebound_runtime.problems.finite.witnesses import NearPoint
from freebound_runtime.proofs.finite import papers
from freebound_runtime.results.diagnostics import Diagnostics
from freebound_runtime.results.result import Result
from freebound_runtime.solvers.finite import proposals, samples

from . import verdicts
from .prover import Prover

_TITLES = {
    "gamma-1": "Method I of Alefeld and Wang (2005)",
    "gamma-2": "Method II of Alefeld and Wang (2005)",
    "gamma-3": "Method III of Alefeld and Wang (2005)",
    "jacobi": "Algorithm 4.1 of Alefeld and Wang (2008)",
    "gauss-seidel": "The Gauss-Seidel form of Algorithm 4.1 of Alefeld and Wang (2008)",
}


def solve(prover: Prover) -> Result:
    """A hypothesis that is not proved gives an unverified result."""
    system, options, zeros = prover.system, prover.options, np.zeros(prover.system.size)
    if options.all:
        raise InputError(f"the method {options.method} encloses one solution; use auto to find all", "all")
    if not isinstance(system, FiniteSystem):
        raise InputError(f"the method {options.method} does not apply to this problem", "method")
    title, start = _TITLES[options.method], NearPoint(zeros if system.start is None else system.start, zeros)
    outcome = papers.enclose(system, start, options, proposals, samples.points)
    if isinstance(outcome, Failure):
        return verdicts.unverified(prover, f"{title} {outcome.text}; try the method auto.")
    found, _ = outcome
    steps = "1 step" if found.steps == 1 else f"{found.steps:,} steps"
    progress = f"in {steps}" if found.converged else f"but is still above the tolerance after {steps}"
    reason = f"{title} encloses the only solution between the bounds {progress}."
    diagnostics = Diagnostics(
        approximation=mid(found.box), iterations=found.steps, converged=found.converged, history=found.radii
    )
    return verdicts.result_of(prover, outcome, reason, diagnostics)
