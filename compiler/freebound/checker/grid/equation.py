"""A boundary-value problem, read from its model as docs/schemes.md describes."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from freebound.checker.core import fields
from freebound.checker.core.algebra import SWITCHES, coefficient, derivative, is_linear, without
from freebound.checker.core.fields import field, typed
from freebound.checker.core.formulas import Formulas, Piece, infinite
from freebound.checker.core.numbers import BELOW, INFINITY, is_zero, low
from freebound_runtime.base.errors import InputError, Unproved
from freebound_runtime.formulas.expression import ZERO, Expr, node, rewrite, substitute, symbol, total, unrolled, walk

from ...syntax.scope import Scope
from ...syntax.tokens import canonical

U = symbol("#u")
SLOPES, BENDS = ((symbol(f"#{kind}0"), symbol(f"#{kind}1")) for kind in ("slope", "bend"))
STATE = frozenset(part.value for part in (U, *SLOPES))


class Flux(NamedTuple):
    """The term factor·diff(flux, axis)."""

    factor: Expr
    flux: Expr
    axis: int


class Condition(NamedTuple):
    """u = formula (value), the slope across the side = formula (slope), or formula = 0 (implicit)."""

    kind: str
    formula: Expr


class Equation:
    """Σ leading[k]·u_kk + Σ fluxes + rest = 0. A side is -1 or 1: an end of an axis, or the lower or upper obstacle."""

    def __init__(self, spec: Mapping[str, Any], piece: Piece) -> None:
        fields.require_keys(spec, ("unknown", "domain", "equation", "boundary", "grid"))
        unknown = typed(_only(spec.get("unknown")), str, "unknown")
        self.name, *axes = [canonical(word) for word in re.findall(r"[^\s(),]+", unknown)] or [""]
        if len(axes) not in (1, 2) or len({self.name, *axes}) <= len(axes):
            raise InputError("must be a function of one or two variables", "unknown")
        self.axes, self._spellings = tuple(map(symbol, axes)), _spellings(spec, self.name, axes)
        self._scope = Scope(spec, [*axes, *self._spellings], callables=["diff", *self._spellings])
        self.formulas, self.grid = Formulas(self._scope, piece), field(spec, "grid", dict, {})
        for key in self.grid.keys() - {"n", "scheme"}:
            raise InputError(f"has the unknown key {key!r}", "grid")
        ends = {canonical(name): value for name, value in field(spec, "domain", dict).items()}
        self.ends = [[self._field(end, []) for end in fields.sized(ends.get(axis), 2, "domain")] for axis in axes]
        self.domain = [[self.formulas.value(end, {}) for end in pair] for pair in self.ends]
        if not all(low(last - first) > 0 for first, last in self.domain):
            raise Unproved("the domain's ends are not shown to increase")
        self.obstacles = {
            side: self._field(spec[key], axes)
            for side, key, absent in ((-1, "lower", BELOW), (1, "upper", INFINITY))
            if key in spec and infinite(spec[key]) is not absent
        }
        self._sort(self._difference(_only(spec.get("equation"))))
        texts = spec.get("boundary")
        located = [self._located(self._difference(text)) for text in (texts if isinstance(texts, list) else [texts])]
        sides = [(axis, side) for axis in range(len(axes)) for side in (-1, 1)]
        given = dict(located)
        complete = given.keys() >= set(sides)
        if len(given) < len(located) or complete == (None in given) or not (complete or axes[1:]):
            raise InputError("must give one condition for each side", "boundary")
        self.conditions = {side: self._solved(given.get(side) or given[None], *side) for side in sides}

    def _field(self, value: Any, allowed: list[str]) -> Expr:
        return unrolled(self._scope.formula(value, "model", allowed))

    def _difference(self, text: Any) -> Expr:
        sides = self._scope.equation(text, "model", self._scope.variables)
        return substitute(unrolled(node("sub", *sides)), {symbol(text): term for text, term in self._spellings.items()})

    def _sort(self, formula: Expr) -> None:
        fluxes: dict[tuple[Expr, int], Expr] = {}
        formula = rewrite(formula, lambda part: self._resolved(part, fluxes) if part.op == "call" else part)
        names = frozenset(term.value for term in (*BENDS, *fluxes.values()))
        if not is_linear(formula, names):
            raise InputError("must be linear in the second derivatives", "equation")
        self.leading = [coefficient(formula, bend) for bend in BENDS[: len(self.axes)]]
        self.fluxes = [Flux(coefficient(formula, term), *key) for key, term in fluxes.items()]
        self.rest = without(formula, names)
        across = (term.factor * derivative(term.flux, SLOPES[0]) for term in self.fluxes if term.axis == 0)
        self.diffusion = total([self.leading[0], *across])
        along = (term.factor * self._along(term.flux, term.axis) for term in self.fluxes)
        self.g = -total([self.rest, *along]) / self.diffusion
        self.symbols = formula.symbols | self.g.symbols

    def _along(self, formula: Expr, axis: int) -> Expr:
        return derivative(formula, self.axes[axis]) + derivative(formula, U) * SLOPES[axis]

    def _resolved(self, call: Expr, fluxes: dict[tuple[Expr, int], Expr]) -> Expr:
        """u(t) as u, and diff(…) carried out, or else as a symbol for its flux."""
        if call.value != "diff" and call.args == self.axes:
            return self._spellings[call.value]
        formula, *variables = call.args
        if len(variables) == 2 and variables[1].op == "number" and variables[1].value in (1, 2):
            variables = variables[:1] * int(variables[1].value)
        if call.value != "diff" or not variables or not set(variables) <= set(self.axes):
            raise InputError("holds a term that is not local", "equation")
        for axis in map(self.axes.index, variables):
            if any(name[0] == "#" and name not in (U.value, SLOPES[axis].value) for name in formula.symbols):
                raise InputError("holds a mixed or a third derivative", "equation")
            varying = (part for part in walk(formula) if not self.formulas.is_constant(part))
            if formula is SLOPES[axis]:
                formula = BENDS[axis]
            elif SLOPES[axis].value in formula.symbols or any(part.op in SWITCHES for part in varying):
                formula = fluxes.setdefault((formula, axis), symbol(f"#flux{len(fluxes)}"))
            else:
                formula = self._along(formula, axis) + ZERO * formula  # the product stays if it limits the domain
        return formula

    def _located(self, formula: Expr) -> tuple[tuple[int, int] | None, Expr]:
        calls = [part for part in walk(formula) if part.op == "call"]
        sides = {self._side(call) for call in calls if call.args != self.axes or call.value == "diff"}
        if len(sides) > 1:
            raise InputError("a condition links two sides", "boundary")
        return next(iter(sides), None), substitute(formula, {call: self._spellings[call.value] for call in calls})

    def _side(self, call: Expr) -> tuple[int, int]:
        fixed = [k for k, (arg, axis) in enumerate(zip(call.args, self.axes, strict=False)) if arg is not axis]
        if call.value != "diff" and len(call.args) == len(self.axes) and len(fixed) == 1:
            place = call.args[fixed[0]]
            for side, end in zip((-1, 1), self.ends[fixed[0]], strict=True):
                if place is end or is_zero(self.formulas.value(place - end, {})):
                    return fixed[0], side
        raise Unproved("a boundary condition is not at an end of the domain")

    def _solved(self, formula: Expr, axis: int, side: int) -> Condition:
        formula = substitute(formula, {self.axes[axis]: self.ends[axis][side > 0]})
        for kind, term in (("slope", SLOPES[axis]), ("value", U)):
            names = frozenset([term.value])
            if not formula.reads(names):
                continue
            if not is_linear(formula, names):
                break
            factor, formula = coefficient(formula, term), without(formula, names)
            if not (self.formulas.is_constant(factor) and is_zero(self.formulas.value(factor, {}))):
                return Condition(kind, -formula / factor)
        if self.axes[1:] or not formula.reads(STATE) or (self.obstacles and SLOPES[0].value not in formula.symbols):
            raise InputError("holds a condition of a kind that has no row", "boundary")
        return Condition("implicit", formula)


def _only(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _spellings(spec: Mapping[str, Any], name: str, axes: list[str]) -> dict[str, Expr]:
    """u', u'', u_x and u_xx. On a line, the subscripted forms give way to the model's own names."""
    found = {name: U} | ({} if axes[1:] else {name + "'": SLOPES[0], name + "''": BENDS[0]})
    taken = () if axes[1:] else (*field(spec, "parameters", dict, {}), *field(spec, "definitions", dict, {}))
    for axis, slope, bend in zip(axes, SLOPES, BENDS, strict=False):
        found |= {
            text: term for text, term in ((f"{name}_{axis}", slope), (f"{name}_{axis * 2}", bend)) if text not in taken
        }
    return found
