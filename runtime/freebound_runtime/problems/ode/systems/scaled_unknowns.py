"""The change of unknowns u = xᵐ·v, where x is the distance from the start of the domain.

It gives a centre of the plain kind to an equation such as Bessel's u″ + u′/x − m²u/x² = f, whose solutions vanish like
xᵐ. Each v keeps the name of its u.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from freebound_runtime.formulas.derivative_names import primed, unprimed
from freebound_runtime.formulas.expression import ONE, ZERO, Expr, substitute, symbol, total
from freebound_runtime.formulas.functionals import Functional, Integral, Output, Partial, PointValue

from ..forms import tidied
from .statement import SystemStatement
from .timeline import coincide

Powers = Mapping[str, int]
"""The m of each unknown that is scaled. It is at least 1."""


def in_scaled(formula: Expr, statement: SystemStatement, powers: Powers) -> Expr:
    """A formula in the model's unknowns and their derivatives, written in the scaled ones."""
    distance = symbol(statement.variable) - statement.domain[0]
    replacements = {}
    for name in formula.symbols:
        unknown, order = unprimed(name)
        if unknown in powers:
            weights = _leibniz(powers[unknown], order, distance)
            replacements[symbol(name)] = total([weight * symbol(primed(unknown, k)) for k, weight in weights.items()])
    return substitute(formula, replacements)


def scaled(statement: SystemStatement, powers: Powers) -> SystemStatement:
    """Each solution v of the result gives the solution xᵐ·v of `statement`. The converse is not claimed."""
    if not powers:
        return statement
    time, (first, last) = symbol(statement.variable), statement.domain

    def written(formula: Expr) -> Expr:
        return in_scaled(formula, statement, powers)

    highest = {name: written(formula) for name, formula in statement.highest.items()}
    start = dict(statement.start)
    for name, power in powers.items():
        weights = _leibniz(power, statement.orders[name], time - first)
        leading = weights.pop(statement.orders[name])
        lower = total([weight * symbol(primed(name, k)) for k, weight in weights.items()])
        highest[name] = (highest[name] - lower) / leading
        if name in start:  # a little further on, where the quotient is defined
            later = time + (last - time) / 32
            start[name] = substitute(start[name] / leading, {time: later})
    return replace(
        statement,
        highest=highest,
        divisors=tuple(map(written, statement.divisors)),
        fluxes={name: written(flux) for name, flux in statement.fluxes.items()},
        conditions=tuple(_scaled_condition(condition, statement, powers) for condition in statement.conditions),
        start=start,
    )


def _scaled_condition(condition: Output, statement: SystemStatement, powers: Powers) -> Output:
    functionals: dict[str, Functional] = {}
    replacements = {}
    for text, functional in condition.functionals.items():
        if isinstance(functional, Integral):
            formula = in_scaled(functional.formula, statement, powers)
            read = {name: unprimed(name) for name in formula.symbols if unprimed(name)[0] in statement.orders}
            partials = {name: Partial(unknown, (order,)) for name, (unknown, order) in read.items()}
            functionals[text] = replace(functional, formula=formula, partials=partials)
        elif isinstance(functional, PointValue) and (unknown := functional.partial.unknown) in powers:
            (place,), (order,), first = functional.point, functional.partial.orders, statement.domain[0]
            distance = ZERO if coincide(place, first, statement.values) else place - first
            terms = []
            for k, weight in _leibniz(powers[unknown], order, distance).items():
                functionals[name := f"{primed(unknown, k)} of {text}"] = PointValue(Partial(unknown, (k,)), (place,))
                terms.append(weight * symbol(name))
            replacements[symbol(text)] = total(terms)
        else:
            functionals[text] = functional
    return Output(condition.name, tidied(substitute(condition.formula, replacements)), functionals)


def _leibniz(power: int, order: int, distance: Expr) -> dict[int, Expr]:
    """The weight of each v⁽ᵏ⁾ in the derivative of that order of xᵐ·v, unless it is 0."""
    weights = {}
    for k in range(max(order - power, 0), order + 1):
        left = power - (order - k)
        if left == 0 or distance is not ZERO:
            weights[k] = math.comb(order, k) * math.perm(power, order - k) * (distance**left if left else ONE)
    return weights
