"""Numbers as files spell them, brought to one spelling without changing their value."""

import re

from freebound_runtime.base.scalars import decimal

_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?")
_DECIMAL = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eEdDqQ]([+-]?[0-9]+))?")
_BARE_EXPONENT = re.compile(r"([+-]?[0-9]*\.[0-9]+)([+-][0-9]{3})")  # Fortran drops the letter from 0.1E-100
_INFINITY = re.compile(r"([+-]?)\s*(?:inf|infinity|oo|∞)", re.IGNORECASE)
SIGNS = str.maketrans({"−": "-", "–": "-", "‑": "-", "－": "-", "＋": "+"})


def infinity(text: str) -> str | None:
    match = _INFINITY.fullmatch(text.strip().translate(SIGNS))
    return match and ("-inf" if match[1] == "-" else "inf")


def numeral(text: str) -> str | None:
    """A spelling that `float` and `decimal` both read, "inf", "-inf" or "nan"; None if `text` is no number."""
    if len(text) < 100 and _PLAIN.fullmatch(text):
        return text
    text = text.translate(SIGNS)
    if match := _DECIMAL.fullmatch(text) or _BARE_EXPONENT.fullmatch(text):
        text = match[1] + (f"e{match[2]}" if match[2] else "")
        decimal(text)  # which enforces the limits
        return text
    return "nan" if text.lower().lstrip("+-") == "nan" else infinity(text)
