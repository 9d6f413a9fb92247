"""One line of a printed report."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

MOST_LISTED = 12


class Line(NamedTuple):
    label: str
    text: str
    verdict: str = ""  # a word that leads the text and may be coloured


def listed(label: str, texts: Sequence[str], verbose: bool) -> Iterator[Line]:
    """The texts under one label. A long list is cut short."""
    if len(texts) > MOST_LISTED and not verbose:
        texts = [*texts[: MOST_LISTED - 1], f"and {len(texts) - MOST_LISTED + 1:,} more; --verbose lists them"]
    return (Line("" if k else label, text) for k, text in enumerate(texts))
