"""The theorems' conditions for one grid, each judged with a reason and, where it fails, a remedy."""

import functools
import math
from fractions import Fraction

import numpy as np

from freebound_runtime.base.number_text import about
from freebound_runtime.interval import Interval, mag
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.mesh import FREE, Mesh, first_node
from freebound_runtime.proofs.witness_boxes import witness_box
from freebound_runtime.results.report import Condition
from freebound_runtime.solvers.grid.ladder import first_guess
from freebound_runtime.solvers.grid.newton import starting_at

from . import paper_conditions
from . import uniqueness as grid_unique
from .paper_conditions import verdict_of
from .slope_bounds import SlopeBounds

JUMP_ADVICE = (
    "a jump in the unknown is never proved across; in place of a case that switches, state a limit on the unknown as "
    "`lower` or `upper`"
)


class Conditions:
    """The paper's conditions, then `signed-step`, and `h-matrix` where neither gives uniqueness and it does."""

    def __init__(self, mesh: Mesh, bounds: SlopeBounds) -> None:
        self.mesh, self.bounds, self.code = mesh, bounds, mesh.code

    @functools.cached_property
    def all(self) -> tuple[Condition, ...]:
        judged = list(paper_conditions.judged(self.mesh, self.bounds))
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

    def is_only_solution(self, box: Interval) -> bool:
        """Whether the slopes beside a solution in this box supply what `signed-step` lacks for uniqueness."""
        return grid_unique.is_anchored(self.slopes, self.bounds.ranges, box)

    def has_free_level(self) -> bool:
        """Whether any solution stays one when a constant is added to it."""
        code = self.code
        return not (code.given or code.lower or code.upper or mag(self.slopes.total).any())

    @functools.cached_property
    def slopes(self) -> evaluation.Jacobian:
        return grid_unique.slopes_everywhere(self.mesh, self.bounds.ranges)

    def _is_dominant(self) -> bool:
        return self.bounds.least.attained > -1e199 and grid_unique.is_dominant(self.slopes, self.bounds.ranges)

    def _signed_by_bounds(self) -> bool:
        bounds = self.bounds
        if not (
            self.code.in_standard_form and self.code.has_given_ends and bounds.least.bound >= 0 and not bounds.trouble
        ):
            return False
        scheme = self.code.scheme
        if scheme.is_compact:
            on_a_line = len(self.mesh.shape) == 1 and scheme.is_averaging
            return on_a_line and self.mesh.widths[0].hi ** 2 * bounds.greatest.bound < 1 / scheme.largest_weight_along(
                0
            )
        weights = (1, bounds.ratio.lo)
        return all(
            h.hi * drift.bound < 2 * w for h, drift, w in zip(self.mesh.widths, bounds.drifts, weights, strict=False)
        )

    def _signed_step(self) -> Condition:
        bounds = self.bounds
        if self._signed_by_bounds():
            h = max(width.hi for width in self.mesh.widths)
            small = (
                f"h^2*gamma_upper = {about(h**2 * bounds.greatest.bound)} "
                f"< {about(1 / self.code.scheme.largest_weight_along(0))}"
                if self.code.scheme.is_compact
                else f"h*tau/2 = {about(h * bounds.tau / 2)} is small"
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
            if self.code.scheme.is_compact:
                share = self.code.scheme.largest_weight_along(axis)
                if not (share and self.code.scheme.is_averaging):
                    continue
                slope, power, limit, what = bounds.greatest, 2, 1 / share, "the reaction is too strong"
            if h.lo**power * slope.attained >= limit and (slope.bound < math.inf or self.code.scheme.is_compact):
                enough = slope.bound < math.inf and math.floor(
                    h.hi * (sizes[axis] + 1) * (slope.bound / limit) ** Fraction(1, power)
                )
                remedy = f"n >= {enough} would do" if enough else "the central scheme, or an upper obstacle, would do"
                return Condition("signed-step", "refuted", f"{what} for this grid at {slope.place}; {remedy}")
        return None

    def _failing_row(self, node: tuple[int, ...]) -> Condition:
        mesh, slopes = self.mesh, self.slopes
        x = starting_at(mesh, first_guess(mesh)).x
        there = evaluation.jacobian(mesh, witness_box(x, mesh.lower.hi, mesh.upper.lo))
        place = f"the row at {mesh.where(node)}"
        if not slopes.total.lo[node] <= slopes.total.hi[node]:
            return Condition("signed-step", "undecided", f"{place} is not shown to be continuous between the obstacles")
        if any(not coupling.hi[node] <= 0 for coupling in slopes.couplings):
            verdict = verdict_of(False, any(coupling.lo[node] > 0 for coupling in there.couplings))
            greatest = [coupling.hi for coupling in slopes.couplings]
            remedy = finer_grid(mesh, greatest, mesh.states == FREE) or "no n is known to mend it"
            return Condition("signed-step", verdict, f"convection may outweigh diffusion in {place}; {remedy}")
        if slopes.total.lo[node] < 0:
            verdict = verdict_of(False, there.total.hi[node] < 0)
            remedy = (
                "a slope condition du/dn + b(u) = 0 needs b nondecreasing"
                if any(mesh.rows_at(node).position)
                else "it needs monotone"
            )
            return Condition("signed-step", verdict, f"{place} may fall as the unknown rises; {remedy}")
        if self.code.given:
            return Condition("signed-step", "undecided", f"the diffusion may vanish in {place}")
        return Condition(
            "signed-step", "undecided", f"nothing fixes the level in {place}; a given value or gamma_lower > 0 would"
        )


def finer_grid(mesh: Mesh, couplings: list[np.ndarray], rows: np.ndarray) -> str | None:
    """Which n would make the interior couplings of these rows negative, from the largest cell Péclet number."""
    interior, needed = mesh.block((0,) * len(mesh.shape)), 0.0
    for offset, coupling in zip(mesh.offsets, couplings, strict=True):
        ahead, behind = coupling[interior], couplings[mesh.offsets.index(tuple(-k for k in offset))][interior]
        positive = rows[interior] & (ahead > 1e-9 * np.nan_to_num(np.abs(behind), posinf=0.0))
        if sum(map(abs, offset)) == 1 and positive.any():
            axis = int(np.flatnonzero(offset)[0])
            peclet = np.nan_to_num(np.abs((ahead - behind) / (ahead + behind)), nan=np.inf, posinf=np.inf)
            if place := _singular_end(mesh, axis, np.moveaxis(peclet, axis, 0).reshape(mesh.sizes[axis], -1).max(1)):
                return f"no n would mend that beside {place}, where the equation is singular"
            needed = max(needed, peclet.max() * (mesh.sizes[axis] + 1))
    return f"n >= {math.ceil(needed)} or so would do" if 0 < needed < 1e12 else None


def _singular_end(mesh: Mesh, axis: int, peclet: np.ndarray) -> str | None:
    """An end from which the Péclet numbers fall off as one over the distance, as they then do on every grid."""
    for end, inward in zip(mesh.domain[axis], (peclet, peclet[::-1]), strict=True):
        if len(inward) > 3 and 1 < inward[0] < np.inf and np.allclose(inward[2:4] * (3, 4), 2 * inward[1], 0.15):
            return f"{mesh.code.axes[axis]} = {float(end):.6g}"
    return None
