"""A text read word by word, with the line of each word at hand for messages."""

import itertools
import re

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened

from .numerals import numeral


class Words:
    def __init__(self, text: str) -> None:
        self._text, self._words = text, text.split()
        self.position = 0  # how many words have been read

    @property
    def left(self) -> int:
        return len(self._words) - self.position

    def _end_of_last(self) -> int:
        """The place in the text at which the word that was read last ends."""
        word = next(itertools.islice(re.finditer(r"\S+", self._text), max(self.position - 1, 0), None), None)
        return word.end() if word else 0

    def rest(self) -> str:
        """The text that has not been read."""
        return self._text[self._end_of_last() :] if self.left else ""

    def mistake(self, cause: str) -> InputError:
        """An error at the word that was read last."""
        line = self._text.count("\n", 0, self._end_of_last()) + 1
        return InputError(f"line {line}: {cause}")

    def numerals_ahead(self) -> int:
        """How many of the next words are numbers."""
        return sum(1 for _ in itertools.takewhile(numeral, itertools.islice(self._words, self.position, None)))

    def _next(self, what: str) -> str:
        if not self.left:
            raise InputError(f"ends where {what} should follow")
        self.position += 1
        return self._words[self.position - 1]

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
