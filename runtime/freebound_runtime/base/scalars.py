"""Numbers as users give them, read exactly, and the parameters of one solve."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from . import limits
from .errors import InputError

_DECIMAL = re.compile(r"[+-]?(?P<digits>[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD](?P<exponent>[+-]?[0-9]+))?")


def decimal(text: str) -> Fraction:
    """The rational that a decimal spells."""
    match = _DECIMAL.fullmatch(text.strip().replace("−", "-"))
    if not match:
        raise InputError(f"{shortened(text)!r} is not a finite number")
    exponent = match["exponent"] or "0"
    if len(match["digits"]) > limits.LITERAL_DIGITS:
        raise InputError(f"a number has more than {limits.LITERAL_DIGITS} digits, the limit")
    if len(exponent) > 12 or abs(int(exponent)) > limits.LITERAL_EXPONENT:
        raise InputError(f"the exponent of {shortened(text)} is past the limit of {limits.LITERAL_EXPONENT}")
    return Fraction(match[0].lower().replace("d", "e"))


def rational(value: object) -> Fraction:
    """A number, or its text, as a fraction. A float means the decimal that it prints as."""
    if isinstance(value, str | Decimal):
        top, slash, bottom = str(value).partition("/")
        if slash and not decimal(bottom):
            raise InputError(f"{value} divides by zero")
        return decimal(top) / decimal(bottom) if slash else decimal(top)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"expected a number, found {shortened(repr(value))}")
    if isinstance(value, numbers.Rational):
        result = Fraction(int(value.numerator), int(value.denominator))
        if max(abs(result.numerator), result.denominator) >= 10**limits.LITERAL_DIGITS:
            raise InputError(f"a number has more than {limits.LITERAL_DIGITS} digits, the limit")
        return result
    return decimal(repr(float(value)))


def spelled(value: Fraction) -> str:
    """The text that `rational` reads back as `value`: a decimal where a short one exists, else a quotient."""
    for places in range(41):
        if 10**places % value.denominator == 0:
            digits = str(abs(value.numerator) * 10**places // value.denominator).rjust(places + 1, "0")
            return "-" * (value < 0) + (f"{digits[:-places]}.{digits[-places:]}" if places else digits)
    return f"{value.numerator}/{value.denominator}"


def shortened(text: str, width: int = 60) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def suggestion(name: str, known: Iterable[str]) -> str:
    """'; did you mean …?' for the nearest known name, or nothing."""
    by_case = {word.lower(): word for word in known}
    close = difflib.get_close_matches(name.lower(), by_case, n=1)
    return f"; did you mean '{by_case[close[0]]}'?" if close else ""


def require_known_parameters(given: Mapping[str, Any], known: Iterable[str]) -> None:
    names = list(known)
    for name in given:
        if name not in names:
            hint = suggestion(str(name), names) or f"; it has {', '.join(names) or 'none'}"
            raise InputError(f"the model has no parameter '{name}'{hint}", "parameters")


def fraction_text(value: Fraction) -> str:
    """'p/q', however many digits that takes; Python's own conversion refuses long numbers."""
    top, bottom = str(Decimal(value.numerator)), str(Decimal(value.denominator))
    return top if value.denominator == 1 else f"{top}/{bottom}"


def nearest_double(value: Fraction) -> float:
    try:
        return value.numerator / value.denominator
    except OverflowError:
        return math.inf if value > 0 else -math.inf
