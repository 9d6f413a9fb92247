"""The iterative methods of Alefeld and Wang (2005 and 2008), each after its own hypotheses and from its own box."""

import numpy as np

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.options import Options
from freebound_runtime.interval import Interval, mag, mid
from freebound_runtime.problems.finite.matrix_system import FiniteSystem
from freebound_runtime.proofs.finite import gamma
from freebound_runtime.proofs.finite.comparison import Comparison
from freebound_runtime.proofs.finite.conditions import Judge
from freebound_runtime.proofs.finite.h_bound import Centre
from freebound_runtime.proofs.refinement import refine
from freebound_runtime.results.draft import Draft as Result
from freebound_runtime.results.report import Condition
from freebound_runtime.results.result import ListedSolution as Box

_TITLES = {
    "gamma-1": "Method I of Alefeld and Wang (2005)",
    "gamma-2": "Method II of Alefeld and Wang (2005)",
    "gamma-3": "Method III of Alefeld and Wang (2005)",
    "jacobi": "Algorithm 4.1 of Alefeld and Wang (2008)",
    "gauss-seidel": "The Gauss-Seidel form of Algorithm 4.1 of Alefeld and Wang (2008)",
}


def solve(system: FiniteSystem, options: Options) -> Result:
    """Prove the start box, then shrink it. A hypothesis that is not proved gives an unverified result."""
    title, judge = _TITLES[options.method], Judge(system)
    try:
        start = start_box(judge, options.method)
        step = gamma.Operator(system, judge.survey.throughout.of_phi, start, options.method)
    except Unproved as failure:
        return Result("unverified", f"{title} {failure}; try the method auto.")
    refined = refine(start, step, options)
    box, steps = refined.box, f"{refined.steps:,} step{'s' * (refined.steps != 1)}"
    progress = f"in {steps}" if refined.converged else f"but is still above the tolerance after {steps}"
    return Result(
        "verified",
        f"{title} encloses the only solution between the bounds {progress}.",
        unique="global",
        approximation=mid(box),
        iterations=refined.steps,
        converged=refined.converged,
        _box=Box(box.lo, box.hi),
        _history=refined.history,
        _witness={"theorem": "gamma", "centre": mid(box), "tail": np.zeros(system.size), "unique_by": "m-matrix"},
    )


def start_box(judge: Judge, method: str) -> Interval:
    """The paper's first box around x̂, which is `start` or 0, cut to the bounds. It holds the only solution.

    Hypothesis: A bounds the slopes of f throughout the bounds and is an M-matrix. In 2005, A is the comparison matrix
    of M, for an increasing diagonal Φ, and Ar ≥ ρ, which at x̂ = 0 is max(0, −f(0)) (Theorems 3 and 4). In 2008, A is
    the M̃ of Assumptions 3.2 and Ar ≥ |f(x̂)| ≥ ρ (Theorem 3.3). Both are cases of the theorem in `h_bound.enclose`.
    """
    system, older = judge.system, method.startswith("gamma")
    slopes = _almost_linear(judge) if older else judge.tilde
    if not older:
        _require(judge.m_matrix, "an M-matrix M̃ in Assumptions 3.2")
    x = np.zeros(system.size) if system.start is None else system.start
    centre = Centre.near(system, np.clip(x, system.lower.lo, system.upper.hi), np.zeros(system.size))
    values = system.enclose(centre.box(np.zeros(system.size)))
    radius = slopes.dominating(centre.defect(values, slopes.diagonal) if older else mag(values))
    if radius is None:
        raise Unproved("needs a start box, but its radius overflows or is lost in rounding")
    return centre.box(radius)


def _almost_linear(judge: Judge) -> Comparison:
    system = judge.system
    if system.phi is None or (system.is_linear and judge.survey.continuous.all()):
        _require(judge.h_matrix, "an H-matrix with a positive diagonal")
        return Comparison.worst(judge.survey.throughout.of_f)
    if not system.phi.is_diagonal:
        row = system.phi.rows[np.argmax(system.phi.rows != system.phi.columns)]
        raise Unproved(
            f"needs a diagonal Φ, but the function of {system.name(row)} has a part outside M that reads other unknowns"
        )
    if not system.has_matrix:
        raise Unproved("needs an H-matrix M with a positive diagonal (h-matrix), but the model states no `matrix`")
    _require(judge.h_matrix, "an H-matrix M with a positive diagonal")
    _require(judge.monotone, "an increasing Φ")
    return Comparison.worst(system.matrix.enclosure)


def _require(condition: Condition, hypothesis: str) -> None:
    if condition.verdict != "proved":
        raise Unproved(f"needs {hypothesis}, but {condition.name} is {condition.verdict}: {condition.detail}")
