"""Numbers and names as users give them. A number is read exactly, or refused."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

from . import limits
from .errors import InputError

_DECIMAL = re.compile(r"[+-]?(?P<digits>[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD](?P<exponent>[+-]?[0-9]+))?")
_TOO_LONG = 10**limits.LITERAL_DIGITS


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
    """A number, or its text, as a fraction.

    A double means the decimal that it prints as. A float of any other width means its exact value.
    """
    if isinstance(value, str | Decimal):
        top, slash, bottom = str(value).partition("/")
        if slash and not decimal(bottom):
            raise InputError(f"{value} divides by zero")
        return decimal(top) / decimal(bottom) if slash else decimal(top)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or _is_duration(value):
        raise InputError(f"expected a number, found {shortened(repr(value))}")
    if isinstance(value, numbers.Rational):
        return _within_limit(Fraction(int(value.numerator), int(value.denominator)))
    if is_double(value):
        return decimal(repr(float(value)))
    return binary_value(value)


def _is_duration(value: object) -> bool:
    """numpy counts a timedelta64 among the integers, although it has a unit."""
    return getattr(getattr(value, "dtype", None), "kind", "") == "m"


def is_double(value: numbers.Real) -> bool:
    """Whether it is a Python float, or a number of no fixed width, such as mpmath's, that equals one."""
    return isinstance(value, float) or (not hasattr(value, "dtype") and bool(float(value) == value))


def binary_value(value: object) -> Fraction:
    """The exact value of a binary floating-point number of any width."""
    if value != value or value in (math.inf, -math.inf):
        raise InputError(f"'{value}' is not a finite number")
    if hasattr(value, "as_integer_ratio"):
        top, bottom = value.as_integer_ratio()
        return _within_limit(Fraction(int(top), int(bottom)))
    parts = getattr(value, "man_exp", None)  # of mpmath, whose mantissa has no sign
    if parts and isinstance(value, numbers.Real):
        mantissa, exponent = parts
        if abs(exponent) > 4 * limits.LITERAL_DIGITS:
            raise InputError(f"a number has more than {limits.LITERAL_DIGITS} digits, the limit")
        size = abs(int(mantissa)) * Fraction(2) ** int(exponent)
        return _within_limit(-size if value < 0 else size)
    raise InputError(f"the exact value of {shortened(repr(value))} is not known; give a Fraction or a decimal")


def _within_limit(value: Fraction) -> Fraction:
    if max(abs(value.numerator), value.denominator) >= _TOO_LONG:
        raise InputError(f"a number has more than {limits.LITERAL_DIGITS} digits, the limit")
    return value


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


def require_known_parameters(given: Iterable[str], known: Iterable[str]) -> None:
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
