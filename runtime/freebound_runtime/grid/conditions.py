"""The theorems' conditions for one grid, each judged with a reason and, where it fails, a remedy."""

import functools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ..display.numbers import about
from ..functions import cos
from ..interval import Exact
from ..proofs import grid_slopes, grid_unique
from ..result import Condition, Verdict
from ..solvers.grid_ladder import first_guess
from ..solvers.grid_newton import starting_at
from .bounds import Number, SlopeBounds
from .mesh import Mesh, first_node

JUMP_ADVICE = "a jump in the unknown is never proved across; if it stands for a limit on the unknown, state that as `lower` or `upper`"


def _verdict(proved: bool, refuted: bool) -> Verdict:
    return "proved" if proved else "refuted" if refuted else "undecided"


class Conditions:
    """Judges a condition from the proved bounds, and refutes it only from values that are attained."""

    def __init__(self, mesh: Mesh, bounds: SlopeBounds) -> None:
        self.mesh, self.bounds, self.code = mesh, bounds, mesh.code
        self.h = mesh.widths[0]
        self.compact = self.code.scheme == "mehrstellen"
        self.gamma_name = f"dg/d{self.code.unknown}"
        self.as_in_paper = self.code.in_standard_form and self.code.has_given_ends and len(mesh.shape) == 1

    @functools.cached_property
    def all(self) -> tuple[Condition, ...]:
        judged = list(self._of_the_papers())
        if self.bounds.trouble:
            detail = f"g is not shown to be defined and continuous near {self.bounds.trouble}"
            detail += f"; {JUMP_ADVICE}" if self.code.has_jumps else "; an obstacle could keep the unknown from there"
            judged = [Condition(c.name, "undecided", "see monotone" if k else detail) for k, c in enumerate(judged)]
        judged.append(self._signed_step())
        if (
            not any(c.verdict == "proved" for c in judged if c.name in ("m-matrix", "signed-step"))
            and self._is_dominant()
        ):
            judged.append(Condition("h-matrix", "proved", "one positive vector makes every slope matrix dominant"))
        return tuple(judged)

    def proved(self, name: str) -> bool:
        return any(condition.name == name and condition.verdict == "proved" for condition in self.all)

    @property
    def uniqueness(self) -> str | None:
        """The condition by which the discrete problem has at most one solution between the obstacles."""
        return next((name for name in ("signed-step", "m-matrix", "h-matrix") if self.proved(name)), None)

    @property
    def existence(self) -> str | None:
        """The condition by which it has one, provided that its rows are defined at some point."""
        if self.uniqueness == "signed-step" and not self._signed_by_bounds():
            bounded = all(np.isfinite(coupling.lo).all() for coupling in self.slopes.couplings)
            return "signed-step" if bounded else None
        return self.uniqueness

    @functools.cached_property
    def slopes(self) -> grid_slopes.Jacobian:
        return grid_unique.slopes_everywhere(self.mesh, self.bounds.ranges)

    def _is_dominant(self) -> bool:
        return self.bounds.least.attained > -1e199 and grid_unique.is_dominant(self.slopes, self.bounds.ranges)

    def _of_the_papers(self) -> Iterator[Condition]:
        yield self._monotone()
        if self.compact:
            yield self._mehrstellen_ratio()
        elif self.code.in_standard_form and len(self.mesh.shape) == 1:
            yield from (self._step_size(), self._step_size_as_printed())
        if self.as_in_paper:
            yield self._m_matrix()

    def _monotone(self) -> Condition:
        least = self.bounds.least
        verdict = _verdict(least.bound >= 0, least.attained < 0)
        details = {
            "proved": f"{self.gamma_name} >= {about(least.bound)}",
            "refuted": f"{self.gamma_name} = {about(least.attained)} at {least.place}; "
            "obstacles that exclude such values, or a larger linear term, would mend it",
            "undecided": f"{self.gamma_name} is only known to be at least {about(least.bound)}",
        }
        return Condition("monotone", verdict, details[verdict])

    def _mehrstellen_ratio(self) -> Condition:
        least, greatest = self.bounds.least, self.bounds.greatest
        verdict = _verdict(5 * least.bound >= greatest.bound, 5 * least.attained < greatest.attained)
        detail = f"5*gamma_lower = {about(5 * least.bound)} {'>=' if verdict == 'proved' else '<'} gamma_upper = {about(greatest.bound)}"
        if verdict == "refuted":
            detail += f", from {least.place} and {greatest.place}; signed-step, or the central scheme, does without it"
        return Condition("mehrstellen-ratio", verdict, detail)

    def _coarse_enough(self, slope: Number) -> str:
        """Advice on the largest n with τ ≤ h·slope."""
        if 0 < slope < math.inf and 0 < self.bounds.tau < math.inf:
            n = math.floor(self.h.lo * (self.mesh.sizes[0] + 1) * slope / self.bounds.tau) - 1
            if n > 0:
                return f"it needs n <= {n}, but signed-step does without it"
        return "no n would do, but signed-step does without it"

    def _step_size(self) -> Condition:
        least, drift = self.bounds.least, self.bounds.drifts[0]
        proved = least.bound >= 0 and drift.bound <= self.h.lo * least.bound
        verdict = _verdict(proved, least.attained < 0 or drift.attained > self.h.hi * least.attained)
        if least.bound < 0:
            return Condition("step-size", verdict, "it needs monotone")
        detail = (
            f"tau = {about(drift.bound)} {'<=' if proved else '>'} h*gamma_lower = {about(self.h.lo * least.bound)}"
        )
        if not proved:
            detail += f" (tau at {drift.place})" * bool(drift.place) + f"; {self._coarse_enough(least.bound)}"
        return Condition("step-size", verdict, detail)

    def _step_size_as_printed(self) -> Condition:
        greatest, drift = self.bounds.greatest, self.bounds.drifts[0]
        proved = drift.bound == 0 or (greatest.attained > 0 and drift.bound <= self.h.lo * greatest.attained)
        verdict = _verdict(proved, greatest.bound >= 0 and drift.attained > self.h.hi * greatest.bound)
        relation = {"proved": "<=", "refuted": ">", "undecided": "is not shown to be <="}[verdict]
        detail = f"tau/gamma_upper {relation} h; this form of Alefeld and Wang's (31) proves nothing and is not used"
        return Condition("step-size-as-printed", verdict, detail)

    def paper_matrix(self, least: Number, largest: Number, tau: Number) -> tuple[Exact, Exact]:
        """The row sum of the paper's M̃, and the size of its off-diagonal entries, from γ̲, the largest |γ| and τ."""
        extra = self.h**2 * largest / 12 if self.compact else self.h * tau / 2
        return self.h**2 * least * (Fraction(5, 6) if self.compact else 1) - 2 * extra, 1 + extra

    def _least_eigenvalue(self, least: Number, largest: Number, tau: Number) -> Exact:
        """Of M̃, which is a symmetric tridiagonal Toeplitz Z-matrix, so an M-matrix exactly when this is positive."""
        if not (math.isfinite(least) and math.isfinite(largest if self.compact else tau)):
            return Exact(-math.inf, math.inf)
        total, coupling = self.paper_matrix(least, largest, tau)
        result: Exact = total + 2 * coupling * (1 - cos(Exact.pi() / (self.mesh.sizes[0] + 1)))
        return result

    def _m_matrix(self) -> Condition:
        least, greatest, drift = self.bounds.least, self.bounds.greatest, self.bounds.drifts[0]
        worst = self._least_eigenvalue(least.bound, max(greatest.bound, -least.bound), drift.bound)
        best = self._least_eigenvalue(
            least.attained, max(greatest.attained, -least.attained, 0), max(drift.attained, 0)
        )
        verdict = _verdict(worst.lo > 0, best.hi <= 0)
        detail = (
            "a slope is not shown to be bounded"
            if worst.lo == -math.inf
            else f"its least eigenvalue is {about(worst.lo, 3)}"
        )
        advice = "" if verdict == "proved" else "; only jacobi and gauss-seidel need it, and a coarser grid may mend it"
        return Condition("m-matrix", verdict, f"for Alefeld and Wang's comparison matrix at this n, {detail}{advice}")

    def _signed_by_bounds(self) -> bool:
        bounds = self.bounds
        if not (
            self.code.in_standard_form and self.code.has_given_ends and bounds.least.bound >= 0 and not bounds.trouble
        ):
            return False
        if self.compact:
            return len(self.mesh.shape) == 1 and self.h.hi**2 * bounds.greatest.bound < 12
        weights = (1, bounds.ratio.lo)
        return all(
            h.hi * drift.bound < 2 * w for h, drift, w in zip(self.mesh.widths, bounds.drifts, weights, strict=False)
        )

    def _signed_step(self) -> Condition:
        bounds = self.bounds
        if self._signed_by_bounds():
            h = max(width.hi for width in self.mesh.widths)
            small = (
                f"h^2*gamma_upper = {about(h**2 * bounds.greatest.bound)} < 12"
                if self.compact
                else f"h*tau/2 = {about(h * bounds.tau / 2)} is small enough"
            )
            return Condition("signed-step", "proved", f"monotone, and {small}, so every slope matrix is an M-matrix")
        failing = grid_unique.failing_rows(self.slopes)
        if not failing.any():
            return Condition("signed-step", "proved", "row by row, every slope matrix is an M-matrix")
        if bounds.least.attained < 0 and self.code.in_standard_form:
            return Condition("signed-step", "refuted", "it needs monotone")
        return self._too_coarse() or self._failing_row(first_node(failing))

    def _too_coarse(self) -> Condition | None:
        """The refutation by a slope that is too large for this grid, with the n that would do."""
        bounds, sizes = self.bounds, self.mesh.sizes
        if not self.code.in_standard_form:
            return None
        for axis, h in enumerate(self.mesh.widths):
            slope, weight = bounds.drifts[axis], bounds.ratio.hi if axis else 1
            power, limit, what = (1, 2 * weight, "convection is too strong")
            if self.compact:
                slope, power, limit, what = bounds.greatest, 2, 12, "the reaction is too strong"
            if h.lo**power * slope.attained >= limit and (slope.bound < math.inf or self.compact):
                enough = slope.bound < math.inf and math.floor(
                    h.hi * (sizes[axis] + 1) * (slope.bound / limit) ** Fraction(1, power)
                )
                remedy = f"n >= {enough} would do" if enough else "the central scheme, or an upper obstacle, would do"
                return Condition("signed-step", "refuted", f"{what} for this grid at {slope.place}; {remedy}")
        return None

    def _failing_row(self, node: tuple[int, ...]) -> Condition:
        mesh, slopes = self.mesh, self.slopes
        x = starting_at(mesh, first_guess(mesh)).x
        there = grid_slopes.jacobian(mesh, grid_slopes.with_given_values(mesh, x, x))
        place = f"the row at {mesh.where(node)}"
        if not slopes.total.lo[node] <= slopes.total.hi[node]:
            return Condition("signed-step", "undecided", f"{place} is not shown to be continuous between the obstacles")
        if any(not coupling.hi[node] <= 0 for coupling in slopes.couplings):
            verdict = _verdict(False, any(coupling.lo[node] > 0 for coupling in there.couplings))
            remedy = finer_grid(mesh, [coupling.hi for coupling in slopes.couplings]) or "no n is known to mend it"
            return Condition("signed-step", verdict, f"convection may outweigh diffusion in {place}; {remedy}")
        if slopes.total.lo[node] < 0:
            verdict = _verdict(False, there.total.hi[node] < 0)
            remedy = (
                "a slope condition du/dn + b(u) = 0 needs b nondecreasing"
                if any(mesh.rows_at(node).position)
                else "it needs monotone"
            )
            return Condition("signed-step", verdict, f"{place} may fall as the unknown rises; {remedy}")
        return Condition(
            "signed-step", "undecided", f"nothing fixes the level in {place}; a given value or gamma_lower > 0 would"
        )


def finer_grid(mesh: Mesh, couplings: list[np.ndarray]) -> str | None:
    """Which n would make every interior coupling negative, from the largest cell Péclet number."""
    interior, needed = mesh.block((0,) * len(mesh.shape)), 0.0
    for offset, coupling in zip(mesh.offsets, couplings, strict=True):
        if sum(map(abs, offset)) == 1 and (coupling[interior] > 0).any():
            opposite = couplings[mesh.offsets.index(tuple(-k for k in offset))]
            peclet = np.abs((coupling - opposite) / (coupling + opposite))[interior]
            needed = max(
                needed,
                np.nan_to_num(peclet, nan=np.inf, posinf=np.inf).max() * (mesh.sizes[np.flatnonzero(offset)[0]] + 1),
            )
    return f"n >= {math.ceil(needed)} or so would do" if 0 < needed < 1e12 else None
