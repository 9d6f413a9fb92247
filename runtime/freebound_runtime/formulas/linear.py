"""Linear structure, read off the tree so that no domain is lost."""

from collections.abc import Callable, Collection

from .expression import ONE, ZERO, Expr, fold, node

Linear = dict[Expr | None, Expr]  # each term's coefficient, and the rest under None


def linear_form(formula: Expr, terms: Collection[Expr]) -> Linear | None:
    """`formula` as rest + Σ coefficient·term, or None when it is not written linearly in `terms`."""

    def combine(part: Expr, args: list[Linear | None]) -> Linear | None:
        if part in terms:
            return {part: ONE}
        forms = [form for form in args if form is not None]
        if len(forms) < len(args):
            return None
        free = [form.keys() == {None} for form in forms]
        if all(free):
            return {None: part}
        if part.op == "add":
            return _merged(forms, lambda a, b: a + b)
        if part.op == "sub":
            return _merged(forms, lambda a, b: a - b)
        if part.op == "neg":
            return _merged(forms, lambda a: -a)
        if part.op == "mul" and free[0]:
            return _merged(forms[1:], lambda b: part.args[0] * b)
        if part.op in ("mul", "div") and free[1]:
            return _merged(forms[:1], lambda a: a * part.args[1] if part.op == "mul" else a / part.args[1])
        if part.op == "cases" and free[0]:
            return _merged(forms[1:], lambda a, b: node("cases", part.args[0], a, b))
        return forms[0] if part.op == "pow" and part.args[1] is ONE else None

    form = fold(formula, combine, lambda part: part in terms)
    return None if form is None else {None: ZERO} | form


def _merged(forms: list[Linear], combine: Callable[..., Expr]) -> Linear:
    keys = dict.fromkeys(key for form in forms for key in form)
    return {key: combine(*(form.get(key, ZERO) for form in forms)) for key in keys}
