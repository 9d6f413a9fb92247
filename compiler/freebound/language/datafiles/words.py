"""A text read word by word, for formats in which line breaks mean nothing."""

import itertools
import re

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened

from .numerals import numeral


class Words:
    def __init__(self, text: str) -> None:
        self._text, self._words, self._position = text, text.split(), 0

    @property
    def left(self) -> int:
        return len(self._words) - self._position

    def mistake(self, cause: str) -> InputError:
        """An error at the word that was read last."""
        word = next(itertools.islice(re.finditer(r"\S+", self._text), max(self._position - 1, 0), None), None)
        line = self._text.count("\n", 0, word.start() if word else 0) + 1
        return InputError(f"line {line}: {cause}")

    def _next(self, what: str) -> str:
        if not self.left:
            raise InputError(f"ends where {what} should follow")
        self._position += 1
        return self._words[self._position - 1]

    def whole(self, what: str) -> int:
        word = self._next(what)
        if not (word.isascii() and word.isdigit() and len(word) < 19):
            raise self.mistake(f"expected {what}, a whole number, but found {shortened(word)!r}")
        return int(word)

    def numeral(self, what: str) -> str:
        word = self._next(f"an entry of {what}")
        text = numeral(word)
        if text is None:
            advice = "; write decimals with a point" * ("," in word)
            raise self.mistake(f"expected an entry of {what} but found {shortened(word)!r}{advice}")
        return text

    def numerals(self, count: int, what: str) -> list[str]:
        if count > self.left:
            raise InputError(f"ends too soon: {what} needs {count:,} numbers, and only {self.left:,} are left")
        return [self.numeral(what) for _ in range(count)]
