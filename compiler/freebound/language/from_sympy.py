"""sympy expressions as formulas of the model language."""

from typing import Any

import sympy

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.precision import mpmath_precision
from freebound_runtime.base.scalars import rational, shortened, spelled
from freebound_runtime.formulas.expression import FUNCTIONS
from freebound_runtime.formulas.notation import ATOM, LOOSEST, POWER, PRODUCT, SIGN, SUM, Printed, bracketed

from ..syntax.tokens import is_name


@mpmath_precision()
def formula_text(value: Any) -> str:
    """An equality becomes `left = right`."""
    if isinstance(value, sympy.Equality):
        return f"{_printed(value.lhs)[0]} = {_printed(value.rhs)[0]}"
    if value in (sympy.true, sympy.false):
        raise InputError(f"sympy has already reduced this equation to {value}")
    return _printed(value)[0]


def _name(value: Any) -> str:
    if isinstance(value, sympy.Dummy):  # which differs from every other symbol of its name
        return f"{value.name}_{value.dummy_index}"
    if not is_name(value.name):
        raise InputError(f"the symbol {shortened(value.name)!r} needs a name of letters, digits and _")
    return str(value.name)


def _number(value: Any) -> Printed:
    if value in (sympy.oo, -sympy.oo):
        return str(float(value)), SIGN
    text = spelled(rational(value if value.is_Rational else float(value)))
    return text, PRODUCT if "/" in text else SIGN if text.startswith("-") else ATOM


def _call(name: str, *args: Any) -> Printed:
    return f"{name}({', '.join(_printed(arg)[0] for arg in args)})", ATOM


def _printed(value: Any) -> Printed:
    if value.is_Number:
        return _number(value)
    if value in (sympy.pi, sympy.E, sympy.true):
        return {sympy.pi: "pi", sympy.E: "exp(1)", sympy.true: "True"}[value], ATOM
    if isinstance(value, sympy.Indexed) and len(value.indices) == 1:
        return f"{_name(value.base)}[{_printed(value.indices[0])[0]}]", ATOM
    if isinstance(value, sympy.Symbol | sympy.Idx):
        return _name(value), ATOM
    if value.is_Add:
        first, *rest = (bracketed(_printed(term), SUM) for term in value.as_ordered_terms())
        return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest), SUM
    if value.is_Mul or (value.is_Pow and value.exp.is_Number and value.exp < 0):
        return _product(sympy.Mul.make_args(value))
    if value.is_Pow:
        return _power(value.base, value.exp)
    if isinstance(value, sympy.Derivative):
        return _derivative(value)
    if isinstance(value, sympy.Subs):
        return _derivative(value.expr, dict(zip(value.variables, value.point, strict=True)))
    if isinstance(value, sympy.core.function.AppliedUndef):
        return _call(_name(value), *value.args)
    return _other(value)


def _power(base: Any, exponent: Any) -> Printed:
    if exponent == 1:
        return _printed(base)
    if exponent == sympy.S.Half:
        return _call("sqrt", base)
    return f"{bracketed(_printed(base), ATOM)}^{bracketed(_printed(exponent), ATOM)}", POWER


def _product(factors: tuple[Any, ...]) -> Printed:
    sign, above, below = "", [], []
    for factor in factors:
        if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
            below.append(_power(factor.base, -factor.exp))
            continue
        if factor.is_Number and factor < 0:
            sign, factor = "" if sign else "-", -factor
        if factor.is_Rational:
            above += [_number(sympy.Integer(factor.p))] * (factor.p != 1)
            below += [_number(sympy.Integer(factor.q))] * (factor.q != 1)
        else:
            above.append(_printed(factor))
    top = "*".join(bracketed(factor, POWER) for factor in above) or "1"
    return sign + top + "".join(f"/{bracketed(factor, POWER)}" for factor in below), PRODUCT


def _derivative(value: Any, point: dict[Any, Any] | None = None) -> Printed:
    """u', u'(0), u_x(1, y) or diff(…, t)."""
    if not isinstance(value, sympy.Derivative):
        return _printed(value.subs(point))
    function, variables = value.expr, value.variables
    if isinstance(function, sympy.core.function.AppliedUndef):
        if not set(variables) <= set(function.args):
            raise InputError(f"{shortened(str(value))} is a derivative in something that is not an argument")
        marks = "'" * len(variables) if len(function.args) == 1 else "_" + "".join(map(_name, variables))
        return _call(_name(function) + marks, *(arg.subs(point or {}) for arg in function.args))
    if point:
        return _printed(value.doit().subs(point))
    text = _printed(function)[0]
    for variable in variables:
        text = f"diff({text}, {_name(variable)})"
    return text, ATOM


def _other(value: Any) -> Printed:
    kind = type(value).__name__
    if kind.lower() in FUNCTIONS:
        return _call(kind.lower(), *value.args)
    if kind == "Piecewise":
        return f"Piecewise({', '.join(_call('', *piece)[0] for piece in value.args)})", ATOM
    if isinstance(value, sympy.Rel):
        return f"{bracketed(_printed(value.lhs), SUM)} {value.rel_op} {bracketed(_printed(value.rhs), SUM)}", LOOSEST
    if kind in ("And", "Or"):
        return f" {kind.lower()} ".join(bracketed(_printed(arg), ATOM) for arg in value.args), LOOSEST
    if kind == "Not":
        return _call("not ", *value.args)[0], LOOSEST
    if kind == "Sum":
        text = _printed(value.function)[0]
        for variable, first, last in value.limits:
            name, forward = _name(variable), _call("range", first, last + 1)[0]
            reverse = f" - sum({text} for {name} in {_call('range', last + 1, first)[0]})"  # as sympy defines it
            ordered = (last + 1 - first).is_nonnegative
            text = (
                f"sum({text} for {name} in {forward})" if ordered else f"(sum({text} for {name} in {forward}){reverse})"
            )
        return text, ATOM
    raise InputError(f"{shortened(str(value))} is not in the model language, whose functions are {' '.join(FUNCTIONS)}")
