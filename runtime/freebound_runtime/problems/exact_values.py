"""The value of a formula in exact rational intervals."""

from collections.abc import Mapping

from freebound_runtime.base import deadline
from freebound_runtime.formulas.expression import ARITHMETIC, RUNTIME_NAMES, Expr, unrolled
from freebound_runtime.interval import Exact, functions

from .parameters import Value, element

ExactValues = Mapping[str, Value]


def exact_value(formula: Expr, values: ExactValues) -> Exact:
    """`formula` with each name at its Exact value, or list of them, in `values`.

    A branch that is shown not to be taken is not evaluated, so measured data cost the logarithm of their length.
    """
    deadline.check()
    root = unrolled(formula)
    found: dict[Expr, Exact] = {}
    pending = [root]
    while pending:
        part = pending.pop()
        if part in found:
            continue
        operands = _needed(part, found)
        if missing := [operand for operand in operands if operand not in found]:
            pending += [part, *reversed(missing)]
        else:
            found[part] = _combined(part, [found[operand] for operand in operands], values)
    return found[root]


def _needed(part: Expr, found: Mapping[Expr, Exact]) -> tuple[Expr, ...]:
    """The operands to evaluate. Of a choice that is first its condition, and then one branch if that decides it."""
    if part.op != "cases":
        return part.args
    condition, if_true, if_false = part.args
    if condition not in found:
        return (condition,)
    truth = found[condition]
    return (if_true,) if truth.lo >= 1 else (if_false,) if truth.hi <= 0 else part.args


def _combined(part: Expr, args: list[Exact], values: ExactValues) -> Exact:
    if part.op in ("number", "pi"):
        return Exact.pi() if part.op == "pi" else Exact(part.value)
    if part.op in ("symbol", "index"):
        named = values[part.value]
        return element(named, args[0]) if isinstance(named, list) else named
    if part.op == "cases" and len(args) == 1:
        return args[0]
    operation = ARITHMETIC.get(part.op) or getattr(functions, RUNTIME_NAMES.get(part.op, part.op))
    value: Exact = operation(*args)
    return value
