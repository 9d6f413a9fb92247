"""The change of a formula over a small step, written without cancellation.

f(x + Δ) − f(x) loses a factor 1/Δ in relative accuracy when both terms are rounded. The identities below are exact
wherever they are defined, and keep the relative accuracy of Δ.
"""

from collections.abc import Mapping

from freebound_runtime.formulas.elementary import FUNCTIONS, Move
from freebound_runtime.formulas.expression import ZERO, Expr, fold, node, rebuilt

Step = tuple[Expr, Expr, Expr]  # before, after, and their difference


def increment(formula: Expr, steps: Mapping[Expr, Step], plain: Expr | None = None) -> Expr:
    """`formula` after the steps less `formula` before them, in both the plain and the accurate form.

    Slopes are taken of the plain form, which the caller may write in its own way.
    """

    def combine(part: Expr, args: list[Step]) -> Step:
        if part in steps:
            return steps[part]
        before, after = (rebuilt(part, [arg[side] for arg in args]) for side in (0, 1))
        return before, after, ZERO if before is after else _change(part, before, after, args)

    before, after, change = fold(formula, combine)
    plain = plain or after - before
    if change is after - before:
        return plain
    return node("same", plain, change) + ZERO * plain  # the last term keeps the domain


def _times(change: Expr, factor: Expr) -> Expr:
    return ZERO if change is ZERO else change * factor


def _change(part: Expr, before: Expr, after: Expr, args: list[Step]) -> Expr:
    (x0, x1, dx), (y0, y1, dy) = args[0], args[-1]
    if part.op in ("add", "sub", "neg"):
        return {"add": dx + dy, "sub": dx - dy, "neg": -dx}[part.op]
    if part.op == "mul":
        return _times(dx, y1) + _times(dy, x0)
    if part.op == "div":
        return (dx - _times(dy, before)) / y1
    if part.op == "pow" and dy is ZERO and y0.is_integer and 2 <= y0.value <= 8:
        factor = x0 + x1
        for power in range(2, int(y0.value)):
            factor = factor * x1 + x0**power
        return dx * factor
    if part.op == "cases":
        return _within(x0, x1, args[1][2], dy, after - before)
    if part.op == "abs":
        return _within(node("less", x0, ZERO), node("less", x1, ZERO), -dx, dx, after - before)
    if part.op in ("min", "max"):
        changes = (dx, dy) if part.op == "min" else (dy, dx)
        return _within(node("less", x0, y0), node("less", x1, y1), *changes, after - before)
    accurate = _of_function(part.op, before, after, args)
    return after - before if accurate is None else accurate


def _within(held: Expr, holds: Expr, if_true: Expr, if_false: Expr, across: Expr) -> Expr:
    """A branch's own change where the step stays in that branch."""
    return node("cases", held, node("cases", holds, if_true, across), node("cases", holds, across, if_false))


def _of_function(op: str, before: Expr, after: Expr, args: list[Step]) -> Expr | None:
    x0, x1, dx = args[0]
    if op == "pow" and args[1][2] is ZERO:
        return node("same", after - before, before * node("expm1", args[1][0] * node("log1p", dx / x0)))
    identity = FUNCTIONS[op].increment if op in FUNCTIONS else None
    return identity(node, Move(x0, x1, dx, before, after)) if identity else None
