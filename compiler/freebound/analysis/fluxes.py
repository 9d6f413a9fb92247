"""What diff(…) means in an equation: the chain rule between breakpoints, and a continuous flux across them."""

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened
from freebound_runtime.formulas.derivative_names import order_in, primed, raised_symbols
from freebound_runtime.formulas.expression import ZERO, Expr, rewrite, symbol, total, walk
from freebound_runtime.formulas.linear import linear_form
from freebound_runtime.formulas.total_derivative import branchwise_derivative, switches_with

from ..language.system_model import SystemModel
from ..syntax.scope import reading

_ADVICE = "make the flux an unknown of its own"


def expanded(formula: Expr, model: SystemModel) -> Expr:
    """With each diff(…) carried out. That is right on any open stretch where no data switch."""

    def rule(part: Expr) -> Expr:
        if part.op != "call":
            return part
        inner, variable = part.args
        return branchwise_derivative(inner, variable, raised_symbols(inner, model.orders))

    return rewrite(formula, rule)


def fluxes_of(model: SystemModel) -> dict[str, Expr]:
    """The formula that is continuous across a breakpoint, for each component that may then jump.

    An equation that differentiates switching data is integrated across the breakpoint. That gives a flux, which takes
    the place of its own unknown's last component. If the flux differentiates such data too, it is integrated in turn.
    No other term may differentiate a component that jumps, since it would hold a point force that was left out.
    """
    fluxes: dict[str, Expr] = {}
    bounded: list[tuple[str, Expr]] = []
    for (unknown, order), (key, formula) in zip(model.orders.items(), model.equations.items(), strict=True):
        with reading(key):
            while _has_switching_flux(formula, model):
                formula, others = _integrated(formula, unknown, order, model)
                order -= 1
                fluxes[primed(unknown, order)] = expanded(formula, model)
                bounded += [(key, other) for other in others]
        bounded.append((key, formula))
    for key, formula in bounded:
        for unknown in model.orders:
            if (order := order_in(formula, unknown)) > 0 and (jumping := primed(unknown, order - 1)) in fluxes:
                raise InputError(f"this differentiates {jumping}, which jumps where the data switch; {_ADVICE}", key)
    return fluxes


def _has_switching_flux(formula: Expr, model: SystemModel) -> bool:
    return any(part.op == "call" and switches_with(part.args[0], model.variable) for part in walk(formula))


def _integrated(formula: Expr, unknown: str, order: int, model: SystemModel) -> tuple[Expr, list[Expr]]:
    """The flux of Σ factor·diff(flux) + rest, where `order` is its order in `unknown`; and the rest and the factors."""
    top = symbol(primed(unknown, order))
    outermost = (part for part in walk(formula, stop=lambda part: part.op == "call") if part.op == "call")
    calls = [call for call in outermost if _has_switching_flux(call, model) or order_in(call, unknown) == order]
    form = linear_form(formula, [top, *calls])
    if form is None or order < 1 or order_in(formula, unknown) != order:
        need = f"be linear in each diff(…), and hold {top.value}, since equation k is paired with unknown k"
        raise InputError(f"an equation that differentiates switching data must {need}")
    inner = {top: symbol(primed(unknown, order - 1))} | {call: call.args[0] for call in calls}
    factors = {term: form[term] for term in inner if form.get(term, ZERO) is not ZERO}
    if len(factors) == 1:
        flux = inner[next(iter(factors))]
    else:
        for term, factor in factors.items():
            is_smooth_data = not (switches_with(factor, model.variable) or raised_symbols(factor, model.orders))
            if not is_smooth_data or _has_switching_flux(inner[term], model):
                raise InputError(f"it is not clear what {shortened(repr(term))} means where data switch; {_ADVICE}")
        flux = total([factor * inner[term] for term, factor in factors.items()])
    if order_in(flux, unknown) != order - 1:
        raise InputError(f"the flux {shortened(repr(flux))} must read {primed(unknown, order - 1)}; {_ADVICE}")
    return flux, [form[None], *factors.values()]
