"""The iterative methods of Alefeld and Wang (2005 and 2008), each after its own hypotheses and from its own box."""

import numpy as np

from freebound_runtime.base.arrays import Array
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.options import Options
from freebound_runtime.interval import Interval, mag
from freebound_runtime.problems.finite.matrix_system import FiniteSystem
from freebound_runtime.problems.finite.witnesses import MatrixHelper, NearPoint, PointSampler
from freebound_runtime.proofs.claims import Judgement, Unique
from freebound_runtime.proofs.refinement import refine
from freebound_runtime.proofs.theorem import Theorem, proof

from . import untrusted
from .comparison import ComparisonMatrix
from .conditions import Judge
from .gamma import GammaOperator
from .h_bound import FeasibleCentre
from .region import boxed
from .solutions import Narrowed

GAMMA = Theorem("gamma", "an iterative method of Alefeld and Wang")


@proof
def enclose(
    system: FiniteSystem, witness: NearPoint, options: Options, helper: MatrixHelper, sampler: PointSampler
) -> tuple[Narrowed, Unique]:
    """By `start_box`, a box around the witness holds the only solution. By `GammaOperator`, each later box does."""
    x, _ = untrusted.point(witness, system.size)
    judge = Judge(system, helper, sampler)
    start = start_box(judge, options.method, x, helper)
    step = GammaOperator(system, judge.survey.throughout.of_phi, start, options.method)
    refined = refine(start, step, options)
    found = Narrowed(
        subject=system.subject,
        theorem=GAMMA,
        witness=NearPoint(x, np.zeros(system.size)),
        enclosure=boxed(refined.box),
        radii=tuple(refined.history),
        converged=refined.converged,
    )
    return found, Unique(subject=system.subject, theorem=GAMMA)


def start_box(judge: Judge, method: str, x: Array, helper: MatrixHelper) -> Interval:
    """The paper's first box around x̂, which is x cut to the bounds. It holds the only solution.

    Hypothesis: A bounds the slopes of f throughout the bounds and is an M-matrix. In 2005, A is the comparison matrix
    of M, for an increasing diagonal Φ, and Ar ≥ ρ, which at x̂ = 0 is max(0, −f(0)) (Theorems 3 and 4). In 2008, A is
    the M̃ of Assumptions 3.2 and Ar ≥ |f(x̂)| ≥ ρ (Theorem 3.3). Both are cases of the theorem in `h_bound.enclose`.
    """
    system, is_of_2005, zeros = judge.system, method.startswith("gamma"), np.zeros(judge.system.size)
    if is_of_2005:
        slopes = _almost_linear(judge)
    else:
        _require(judge.m_matrix, "an M-matrix M̃ in Assumptions 3.2")
        slopes = judge.tilde
    centre = FeasibleCentre.near(system, np.clip(x, system.lower.lo, system.upper.hi), zeros, zeros.astype(np.int8))
    values = system.enclose(centre.box(zeros))
    floor = centre.defect(values, slopes.diagonal) if is_of_2005 else mag(values)
    radius = slopes.dominating(floor, helper)
    if radius is None:
        raise Unproved("needs a start box, but its radius overflows or is lost in rounding")
    return centre.box(radius)


def _almost_linear(judge: Judge) -> ComparisonMatrix:
    system = judge.system
    if system.phi is None or (system.is_linear and judge.survey.continuous.all()):
        _require(judge.h_matrix, "an H-matrix with a positive diagonal")
        return ComparisonMatrix.worst(judge.survey.throughout.of_f)
    if not system.phi.is_diagonal:
        row = system.phi.rows[np.argmax(system.phi.rows != system.phi.columns)]
        raise Unproved(
            f"needs a diagonal Φ, but the function of {system.name(row)} has a part outside M that reads other unknowns"
        )
    if not system.has_matrix:
        raise Unproved("needs an H-matrix M with a positive diagonal (h-matrix), but the model states no `matrix`")
    _require(judge.h_matrix, "an H-matrix M with a positive diagonal")
    _require(judge.monotone, "an increasing Φ")
    return ComparisonMatrix.worst(system.matrix.enclosure)


def _require(condition: Judgement, hypothesis: str) -> None:
    if condition.verdict != "proved":
        raise Unproved(f"needs {hypothesis}, but {condition.name} is {condition.verdict}: {condition.detail}")
