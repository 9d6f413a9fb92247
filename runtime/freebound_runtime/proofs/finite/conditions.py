"""The hypotheses of the theorems on finite problems, each proved, refuted by a witness, or left undecided."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from freebound_runtime.base.number_text import below
from freebound_runtime.interval import Interval, mag, mig
from freebound_runtime.interval.matrices import IntervalMatrix, entries
from freebound_runtime.problems.finite.matrix_system import FiniteSystem
from freebound_runtime.proofs.claims import Verdict
from freebound_runtime.results.draft import DraftReport as Report
from freebound_runtime.results.report import Bounds, Condition

from . import definite
from .comparison import Comparison, diagonal_of
from .survey import Slopes, Survey

Finding = tuple[Verdict, str]

_UNIQUE_BY = {
    "m-matrix": "the matrix M̃ of the slope bounds is an M-matrix",
    "positive-definite": "the slopes of f are positive definite",
    "p-matrix": "the slopes of f are P-matrices",
}
_QUICK_BLOCK = 96
_EIGENVECTORS = 2000
_ALL_MINORS = 16
_EXACT_MINORS = 10
_EXACT_PIVOTS = 30


def check(system: FiniteSystem) -> Report:
    """Bounds on Φ′ and every condition, over all that lies between the bounds.

    Each property in `_UNIQUE_BY` is proved of a set of matrices that is compact but for larger diagonals. So f is a
    uniform P-function, and has exactly one solution on any closed box (Facchinei and Pang 2003, Proposition 3.5.10).
    """
    judge = Judge(system)
    conditions = [judge.h_matrix, judge.m_matrix, judge.positive_definite, judge.p_matrix]
    report = Report(judge.bounds, [judge.monotone, *conditions], guaranteed=True)
    if name := next((name for name in _UNIQUE_BY if report._verdict(name) == "proved"), None):
        report.reason = f"Exactly one solution lies between the bounds, since {_UNIQUE_BY[name]}."
    elif np.isfinite([system.lower.lo, system.upper.hi]).all() and judge.survey.continuous.all():
        report.reason = "A solution exists, since f is continuous on a bounded box (Brouwer); there may be several."
    else:
        report.guaranteed = False
        report.reason = "No theorem here guarantees a solution; solve may still prove one, or that there is none."
    return report


def global_uniqueness(report: Report) -> str | None:
    """The property, proved throughout the bounds, that leaves room for at most one solution."""
    name = next((name for name in _UNIQUE_BY if report._verdict(name) == "proved"), None)
    return "h-matrix" if name == "m-matrix" and report._verdict("h-matrix") == "proved" else name


class Judge:
    """The conditions of one system. `h-matrix` is about M where f is Mx plus a nonlinearity; the others are about f."""

    def __init__(self, system: FiniteSystem) -> None:
        self.system, self.survey = system, Survey(system)
        self._slopes = self.survey.throughout.of_f
        self._subject = "M" if system.phi is None else "f′"
        self._scope = "" if system.is_linear else " throughout the bounds"

    def _of_phi(self, slopes: Slopes) -> tuple[Interval, float]:
        """The diagonal of Φ′, and the greatest size of the rest. With named unknowns, all of f counts as Φ."""
        if self.system.phi:
            own = self.system.on_diagonal
            return slopes.of_phi[own], mag(slopes.of_phi)[~own].max(initial=0)
        if self.system.names:
            return diagonal_of(slopes.of_f), entries(self._comparison.off).max(initial=0)
        return Interval(np.zeros(1), np.zeros(1)), 0.0

    @functools.cached_property
    def bounds(self) -> Bounds:
        diagonal, rest = self._of_phi(self.survey.throughout)
        ends = diagonal.lo.min(), diagonal.hi.max(), rest
        return Bounds() if np.isnan(ends).any() else Bounds(*(float(end) + 0.0 for end in ends))

    @functools.cached_property
    def monotone(self) -> Condition:
        least, subject = self.bounds.gamma_lower, "∂fᵢ/∂xᵢ" if self.system.names else "∂Φᵢ/∂xᵢ"
        if least is not None and least >= 0:
            shown = f"each {subject} is at least {below(least, 6)}"
            return Condition("monotone", "proved", shown if self.system.phi or self.system.names else "there is no Φ")
        for sample in self.survey.samples:
            slopes = self._of_phi(sample)[0].hi
            if slopes[row := int(np.argmin(slopes))] < 0:
                detail = f"{subject} is about {slopes[row]:.6g} for {self.system.name(row)}{sample.where}"
                return Condition("monotone", "refuted", detail)
        return Condition("monotone", *self._undecided(f"{subject} is not proved to be 0 or more"))

    def _undecided(self, detail: str) -> Finding:
        if not self.survey.continuous.all():
            name = self.system.name(int(np.argmin(self.survey.continuous)))
            detail = f"the function of {name} is not proved to be defined and continuous throughout the bounds"
        return "undecided", detail

    def _refuted(self, refute: Callable[[IntervalMatrix], str | None]) -> Finding | None:
        found = ((refute(sample.of_f), sample.where) for sample in self.survey.samples)
        return next((("refuted", cause + where) for cause, where in found if cause), None)

    @functools.cached_property
    def _exact(self) -> Any:
        """The matrix of a small linear problem in fractions, which settles what rounding leaves open."""
        problem = self.system.rational() if self.system.size <= _EXACT_PIVOTS else None
        return problem and np.array(problem.matrix, object)

    @functools.cached_property
    def _comparison(self) -> Comparison:
        return Comparison.worst(self._slopes)

    @functools.cached_property
    def _h_of_f(self) -> Finding:
        """Whether every slope matrix of f is an H-matrix with a positive diagonal."""
        proved: Finding = "proved", f"{self._subject} is an H-matrix with a positive diagonal{self._scope}"
        if self.system.is_linear and (early := self._refuted(_quickly_not_h)):
            return early
        if self.survey.continuous.all() and self._comparison.positive_vector is not None:
            return proved
        if refuted := self._refuted(lambda slopes: Comparison.best(slopes).refutation()):
            return refuted
        if self._exact is None:
            return self._undecided(f"the comparison matrix of {self._subject} is not proved to be an M-matrix")
        comparison = np.where(np.eye(self.system.size, dtype=bool), self._exact, -abs(self._exact))
        if definite.judge_minors(comparison, every=False) == "proved":
            return proved
        return "refuted", "a leading minor of the comparison matrix is not positive"

    @functools.cached_property
    def h_matrix(self) -> Condition:
        system = self.system
        alone = self if system.is_linear or not system.has_matrix else Judge(system.linear_part())
        return Condition("h-matrix", *alone._h_of_f)

    @functools.cached_property
    def tilde(self) -> Comparison:
        """M̃ of Assumptions 3.2 in Alefeld and Wang (2008), which bounds M and Φ′ apart off the diagonal."""
        if self._is_tilde_plain:
            return self._comparison
        return Comparison.worst(self.system.with_sizes_added(self.survey.throughout.of_phi))

    @property
    def _is_tilde_plain(self) -> bool:
        return self.system.phi is None or self.system.phi.is_diagonal or not self.system.has_matrix

    @functools.cached_property
    def m_matrix(self) -> Condition:
        plain = self._is_tilde_plain
        if self._h_of_f[0] == "refuted":
            return Condition("m-matrix", *self._h_of_f)
        if self._h_of_f[0] == "proved" and (plain or self.tilde.positive_vector is not None):
            return Condition("m-matrix", "proved", "the matrix M̃ of the slope bounds is an M-matrix")
        if not self.system.is_linear or not plain:
            seen = [sample.of_phi for sample in self.survey.samples]
            if seen and (cause := Comparison.best(self.system.with_sizes_added(self._extremes(seen))).refutation()):
                return Condition("m-matrix", "refuted", f"with slopes that occur between the bounds, {cause}")
        return Condition("m-matrix", *self._undecided("M̃ is not proved to be an M-matrix"))

    def _extremes(self, seen: list[Interval]) -> Interval:
        """What any bounds of Φ′ must reach: the least slope on the diagonal, and the greatest size off it."""
        least, largest = np.min([each.hi for each in seen], axis=0), np.max([mig(each) for each in seen], axis=0)
        extremes = np.where(self.system.on_diagonal, least, largest)
        return Interval(extremes, extremes)

    @functools.cached_property
    def positive_definite(self) -> Condition:
        return Condition("positive-definite", *self._definiteness())

    def _definiteness(self) -> Finding:
        proved: Finding = "proved", f"the symmetric part of {self._subject} is positive definite{self._scope}"
        if self._h_of_f[0] == "proved":
            v = self._comparison.positive_vector
            if v is not None and self._comparison.symmetrized().exceeds(v):
                return proved
        if self.survey.continuous.all() and definite.is_positive_definite(self._slopes):
            return proved
        if refuted := self._refuted(_not_definite):
            return refuted
        if self._exact is None:
            return self._undecided(f"the symmetric part of {self._subject} is not proved to be positive definite")
        if definite.judge_minors(self._exact + self._exact.T, every=False) == "proved":
            return proved
        return "refuted", "a leading minor of the symmetric part is not positive"

    @functools.cached_property
    def p_matrix(self) -> Condition:
        return Condition("p-matrix", *self._minors())

    def _minors(self) -> Finding:
        if self._h_of_f[0] == "proved":
            return "proved", "every H-matrix with a positive diagonal is a P-matrix"
        if self.positive_definite.verdict == "proved":
            return "proved", "every positive definite matrix is a P-matrix"
        size = self.system.size
        proved: Finding = "proved", f"every principal minor of {self._subject} is positive{self._scope}"
        if size <= _ALL_MINORS and self.survey.continuous.all():
            least = definite.least_diagonal(definite.leading_block(self._slopes, size))
            if np.isfinite(least.hi - least.lo).all() and definite.judge_minors(least) == "proved":
                return proved
        if refuted := self._refuted(functools.partial(_not_p, _ALL_MINORS if self.system.is_linear else 8)):
            return refuted
        if size <= _EXACT_MINORS and self._exact is not None:
            verdict = definite.judge_minors(self._exact)
            return proved if verdict == "proved" else ("refuted", "a principal minor is not positive")
        large = f"the principal minors are all examined only up to size {_ALL_MINORS}"
        return self._undecided(large if size > _ALL_MINORS else "some principal minor is not proved to be positive")


def _quickly_not_h(slopes: IntervalMatrix) -> str | None:
    """A corner of a large full matrix often shows enough."""
    if not isinstance(slopes.lo, np.ndarray) or len(slopes.lo) <= _QUICK_BLOCK:
        return None
    cause = Comparison.best(definite.leading_block(slopes, _QUICK_BLOCK)).refutation()
    return cause and f"in the first {_QUICK_BLOCK} rows and columns, {cause}"


def _bad_diagonal(slopes: IntervalMatrix) -> str | None:
    bad = diagonal_of(slopes).hi <= 0
    return f"the diagonal entry in row {np.argmax(bad) + 1} is not positive" if bad.any() else None


def _not_definite(slopes: IntervalMatrix) -> str | None:
    size = slopes.lo.shape[0]
    sizes = [_QUICK_BLOCK] + [size] * (_QUICK_BLOCK < size <= (_EIGENVECTORS if slopes.lo is slopes.hi else 500))
    blocks = (definite.leading_block(slopes, count) for count in sizes)
    if (cause := _bad_diagonal(slopes)) or not any(map(definite.has_nonpositive_direction, blocks)):
        return cause
    return "the symmetric part has an eigenvalue that is not positive"


def _not_p(size: int, slopes: IntervalMatrix) -> str | None:
    corner = definite.leading_block(slopes, size)
    if (cause := _bad_diagonal(slopes)) or definite.judge_minors(Interval(corner.lo, corner.hi)) != "refuted":
        return cause
    return "a principal minor is not positive"
