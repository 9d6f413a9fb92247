"""A boundary condition, solved for the value or for the slope where it is linear in one."""

from dataclasses import dataclass
from typing import Literal

from freebound_runtime.base.errors import InputError
from freebound_runtime.formulas.expression import ZERO, Expr, substitute
from freebound_runtime.formulas.linear import linear_form
from freebound_runtime.problems.exact_values import exact_value

from ..language.boundary import Side
from ..language.differential_model import DifferentialModel


@dataclass(frozen=True)
class End:
    """u = formula, or u's slope across the side = formula, or (implicit) formula = 0."""

    kind: Literal["value", "slope", "implicit"]
    formula: Expr
    key: str
    presumed: dict[Expr, bool]  # whether each of these constants is 0, which other parameters could change


def solved(model: DifferentialModel, side: Side) -> End:
    condition, unknown = model.boundary[side], model.unknown
    formula, slope, value = condition.formula, unknown.symbol(side[0]), unknown.symbol()
    end = model.domain[side[0]][side[1]]
    presumed = {place - end: True for place in condition.places if place is not end}
    if slope.value in formula.symbols and (form := linear_form(formula, [slope])):
        if form[slope].symbols and form[slope].symbols <= model.values.keys():
            presumed[form[slope]] = _vanishes(form[slope], model)
        if not _vanishes(form[slope], model):
            return End("slope", -form[None] / form[slope], condition.key, presumed)
        formula = substitute(formula, {slope: ZERO})
    if slope.value not in formula.symbols and (form := linear_form(formula, [value])):
        if _vanishes(form.get(value, ZERO), model):
            raise InputError(f"the condition does not involve {unknown.name}: its coefficients are 0", condition.key)
        return End("value", -form[None] / form[value], condition.key, presumed)
    if len(unknown.axes) > 1:
        raise InputError(
            "in two dimensions a condition must be linear in the slope, or else in the value", condition.key
        )
    if slope.value not in formula.symbols and (model.lower or model.upper):
        raise InputError(f"with an obstacle, give this end's value itself, as {unknown.name}({end}) = …", condition.key)
    return End("implicit", formula, condition.key, presumed)


def _vanishes(coefficient: Expr, model: DifferentialModel) -> bool:
    if not coefficient.symbols <= model.values.keys():
        return False
    value = exact_value(coefficient, model.values)
    return value.defined and value.lo == value.hi == 0
