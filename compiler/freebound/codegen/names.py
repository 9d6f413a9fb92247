"""Python names: for the model's symbols, and for parts of formulas, after what they are."""

import collections
import keyword
import re
import unicodedata
from collections.abc import Callable, Iterable
from fractions import Fraction

from freebound_runtime.base.scalars import spelled
from freebound_runtime.formulas.expression import TRUTHS, Expr
from freebound_runtime.formulas.notation import ATOM, POWER, PRODUCT, SUM, Printed

_LONGEST = 30
_COUNTS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve")
_PARTS = {2: "half", 3: "third", 4: "quarter", 5: "fifth", 6: "sixth", 8: "eighth", 10: "tenth", 12: "twelfth"}
_POWERS = {2: "squared", 3: "cubed"}
_NOUNS = {
    **dict.fromkeys(TRUTHS, "condition"),
    **{"add": "total", "sub": "difference", "mul": "product", "div": "quotient"},
    **{
        "pow": "power_term",
        "steep_power": "power_term",
        "sqrt": "root",
        "abs": "size",
        "min": "lesser",
        "max": "greater",
    },
    **{"cases": "piecewise", "switch": "piecewise", "same": "either_form", "index": "list_entry", "number": "numeral"},
    **{"within": "bounded_slope", "summed": "total", "entry_of": "list_entry", "raised": "power_term"},
}


class Namespace:
    """Hands out Python names: plain ASCII, each only once, and none that is `reserved` or that `outer` has."""

    def __init__(self, reserved: Iterable[str] = (), outer: "Namespace | None" = None) -> None:
        self._taken, self._outer = {*reserved, *keyword.kwlist}, outer
        self._repeats: collections.Counter[str] = collections.Counter()

    def __contains__(self, name: str) -> bool:
        return name in self._taken or (self._outer is not None and name in self._outer)

    def claim(self, *choices: str) -> str:
        """The first choice that is free. Failing that, the last one with an underscore, or with a number."""
        *others, stem = map(_plain, choices)
        name = next((other for other in others if other not in self), stem)
        while name in self:
            self._repeats[stem] += 1
            is_a_clash = self._repeats[stem] == 1 and (len(stem) <= 2 or keyword.iskeyword(stem))
            name = f"{stem}_" if is_a_clash else f"{stem}_{self._repeats[stem] + 1}"
        self._taken.add(name)
        return name


def _plain(name: str) -> str:
    """mu for μ, du for u′, and no marks: those start at a `#` that does not stand first."""
    name = name.lstrip("#").partition("#")[0]
    name = f"d{name[:-1]}" if name.endswith("'") else name
    letters = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in name)
    stem = re.sub(r"[^A-Za-z0-9]+", "_", "".join(letters)).strip("_")[:40]
    return stem if stem[:1].isalpha() else f"v{stem}"


def in_words(formula: Expr, name_of: Callable[[Expr], str | None]) -> str | None:
    """The formula read aloud, as two_h for 2·h, if that is short and clear. `name_of` knows the parts with names."""
    words = _words(formula, name_of, depth=4)
    return words[0] if words and len(words[0]) <= _LONGEST else None


def kind_of(formula: Expr) -> str:
    """A name for a formula that is too long to read aloud."""
    if formula.op == "call":
        return _NOUNS.get(formula.value) or f"{_plain(formula.value)}_value"
    return kind_of(formula.args[0]) if formula.op == "neg" else _NOUNS.get(formula.op) or f"{formula.op}_term"


def _words(formula: Expr, name_of: Callable[[Expr], str | None], depth: int) -> Printed | None:
    if name := name_of(formula):
        return name, ATOM
    if formula.op == "number":
        return _number_in_words(formula.value), ATOM
    if formula.op in ("symbol", "pi"):
        return _plain(formula.value.removesuffix(".here") if formula.value else "pi"), ATOM
    operands = [_words(arg, name_of, depth - 1) for arg in formula.args] if depth and len(formula.args) <= 2 else [None]
    known = [operand for operand in operands if operand]
    return _joined(formula, known) if len(known) == len(operands) else None


def _joined(formula: Expr, operands: list[Printed]) -> Printed | None:
    """An operation in words. One that would need brackets has none."""
    op, (left, left_binding), (right, right_binding) = formula.op, operands[0], operands[-1]
    last = formula.args[-1]
    whole = int(last.value) if last.is_integer else None
    if op in ("add", "sub") and right_binding > SUM:
        return f"{left}_{'plus' if op == 'add' else 'minus'}_{right}", SUM
    if op == "mul" and min(left_binding, right_binding) >= PRODUCT and "_over_" not in left:
        return f"{left}_{right}", PRODUCT
    if op == "div" and left_binding >= PRODUCT and right_binding > PRODUCT:
        return (f"{_PARTS[whole]}_{left}" if whole in (2, 4) and whole else f"{left}_over_{right}"), PRODUCT
    if op == "neg" and left_binding >= PRODUCT:
        return f"minus_{left}", PRODUCT
    if op in ("pow", "steep_power") and left_binding == right_binding == ATOM:
        return f"{left}_{_POWERS.get(whole or 0, f'to_{right}')}", POWER
    if op == "call" and formula.value == "entry_of":
        return f"{left}_at_{right}", POWER
    if len(operands) == 1 and op not in ("neg", "call", "index") and left_binding == ATOM:
        return f"{op}_{left}", POWER
    return None


def _number_in_words(value: Fraction) -> str:
    if value < 0:
        return f"minus_{_number_in_words(-value)}"
    for denominator, part in ((1, ""), (10, "tenth"), *_PARTS.items()):
        count = value * denominator
        if count.denominator == 1 and count < len(_COUNTS) and (denominator == 1 or value != Fraction(1, 2)):
            counted = _COUNTS[int(count)]
            return counted if not part else part if count == 1 else f"{counted}_{part}s"
    text = "half" if value == Fraction(1, 2) else spelled(value)
    return text if text == "half" else f"n{text}".replace(".", "_point_").replace("/", "_over_").replace("-", "_minus_")
