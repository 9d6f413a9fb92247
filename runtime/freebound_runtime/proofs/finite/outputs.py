"""Bounds on the functionals of a finite model's solution."""

import functools
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from freebound_runtime.base.errors import InputError, Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.expression import ONE, Expr, node, number, substitute, symbol, unrolled
from freebound_runtime.formulas.functionals import UNKNOWNS, Component, ExtremeTerm, Functional, Summation, UnknownCount
from freebound_runtime.interval import Exact, Interval, functions
from freebound_runtime.interval.ratios import Ratios
from freebound_runtime.problems.exact_values import ExactValues, exact_value
from freebound_runtime.problems.finite.array_values import Places
from freebound_runtime.problems.finite.indexing import whole
from freebound_runtime.problems.finite.witnesses import ExactPoint
from freebound_runtime.problems.parameters import Parameters
from freebound_runtime.proofs.claims import Claim, Exists

from .enumeration import ENUMERATION
from .solutions import Enclosed
from .substitution import EXACT_POINT

_EXACT_UP_TO = 2000  # unknowns; past this, sums are formed in doubles
_EXACT_OPERATIONS = 30_000


def rational_point(solution: Exists) -> Sequence[Fraction] | None:
    """The solution itself, if its theorem showed that very point to be one."""
    is_exact = solution.theorem in (EXACT_POINT, ENUMERATION)
    return solution.witness.point if is_exact and isinstance(solution.witness, ExactPoint) else None


def is_enclosed_one(solution: Exists, other: Exists) -> bool:
    """Whether `other` is a rational solution of the same problem, inside an enclosure that holds only one solution."""
    point, box = rational_point(other), solution.enclosure
    if point is None or other.subject != solution.subject:
        return False
    is_inside = all(lo <= x <= hi for lo, x, hi in zip(box.lo.tolist(), point, box.hi.tolist(), strict=True))
    return is_inside and isinstance(solution, Enclosed) and solution.is_alone


class VectorBounds:
    """Implements `SolutionBounds`. Each unknown lies in its enclosure, or is its entry of a rational point.

    That point is the solution's own, or that of `candidate` if `is_enclosed_one` shows them to be the same solution.
    """

    def __init__(self, solution: Exists, parameters: Parameters, candidate: Exists | None = None) -> None:
        if parameters.text != solution.subject.parameters:
            raise Unproved("the solution is that of other parameters", Cause.NOT_APPLICABLE)
        self.solution, self.parameters = solution, parameters.values
        same = candidate if candidate is not None and is_enclosed_one(solution, candidate) else None
        self.premises: tuple[Claim, ...] = (same,) if same else ()
        self._point = rational_point(same or solution)
        self._box = Interval(solution.enclosure.lo, solution.enclosure.hi)
        self._size = len(solution.enclosure.lo)

    def enclose(self, functional: Functional, known: ExactValues) -> Exact:
        match functional:
            case UnknownCount():
                return Exact(self._size)
            case Component():
                position = whole(exact_value(functional.position, known))
                if position is None or not 1 <= position <= self._size:
                    raise Unproved(
                        f"there is no x[{functional.position}] among x[1] to x[{self._size}]", Cause.UNDEFINED
                    )
                return self._entry(position - 1)
            case Summation():
                total = node("sum", functional.term, functional.first, functional.stop, value=functional.variable)
                return self._exactly(total, known) or self._sum(total, known)
            case ExtremeTerm():
                return self._extreme(functional, known)
        raise Unproved("a finite model has no such output", Cause.NOT_APPLICABLE)

    def _entry(self, k: int) -> Exact:
        return Exact(self._point[k]) if self._point else Exact(float(self._box.lo[k]), float(self._box.hi[k]))

    @functools.cached_property
    def _entries(self) -> list[Exact]:
        return [self._entry(k) for k in range(self._size)]

    def _exactly(self, formula: Expr, known: ExactValues) -> Exact | None:
        """The formula written out and evaluated in fractions, if it is short and that shows it to be defined."""
        if self._size > _EXACT_UP_TO:
            return None
        given = {name: whole(value) for name, value in known.items() if isinstance(value, Exact)}
        counts = {symbol(name): number(count) for name, count in given.items() if count is not None}
        try:
            written_out = unrolled(substitute(formula, counts), _EXACT_OPERATIONS)
            if "sum" in written_out.ops:
                return None
            value = exact_value(written_out, {**known, UNKNOWNS: self._entries})
        except InputError:  # too long, or an index is out of range
            return None
        return value if value.defined else None

    def _sum(self, total: Expr, known: ExactValues) -> Exact:
        value = Places(1, {}, known, {UNKNOWNS: self._box}).enclose(total)
        return _defined(float(value.lo[0]), float(value.hi[0]))

    def _extreme(self, functional: ExtremeTerm, known: ExactValues) -> Exact:
        """The largest of some numbers lies between the largest of their lower bounds and that of their upper bounds."""
        term = functional.term if functional.side > 0 else -functional.term
        if self._point and self._size * term.size <= _EXACT_OPERATIONS:
            rows = (substitute(term, {symbol(functional.variable): ONE + k}) for k in range(self._size))
            exact = [value for row in rows if (value := self._exactly(row, known)) is not None]
            if len(exact) == self._size:
                return functools.reduce(functions.maximum, exact) * functional.side
        columns = {functional.variable: Ratios(np.arange(1.0, self._size + 1))}
        terms = Places(self._size, columns, known, {UNKNOWNS: self._box}).enclose(term)
        return _defined(float(np.max(terms.lo)), float(np.max(terms.hi))) * functional.side


def _defined(lo: float, hi: float) -> Exact:
    if not lo <= hi:
        cause = "a term is not shown to be defined at the solution, or its index is out of range"
        raise Unproved(cause, Cause.UNDEFINED)
    return Exact(lo, hi)
