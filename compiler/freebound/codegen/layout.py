"""Python text, laid out within a line's width."""

import textwrap
from collections.abc import Collection, Iterable, Mapping, Sequence

WIDTH = 116  # of a line in a function's body, without its indent
_INDENT = "    "


def literal(value: object) -> str:
    """A string, a number, or a tuple, list or dict of those, in ASCII."""
    if isinstance(value, str):
        return '"' + value.encode("unicode_escape").decode().replace('"', '\\"') + '"'
    if isinstance(value, tuple):
        return tuple_text([literal(entry) for entry in value])
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(key)}: {literal(entry)}" for key, entry in value.items()) + "}"
    return repr(value)


def tuple_text(values: Collection[str]) -> str:
    return f"({', '.join(values)}{',' * (len(values) == 1)})"


def indented(lines: Iterable[str]) -> list[str]:
    return [_INDENT + line for text in lines for line in text.split("\n")]


def listing(opening: str, entries: Sequence[str], closing: str = ")", width: int = WIDTH) -> str:
    """Entries between brackets: on one line if they fit, and else one on each."""
    line = f"{opening}{', '.join(entries)}{closing}"
    if len(line) <= width and "\n" not in line:
        return line
    return "\n".join([opening, *indented(f"{entry}," for entry in entries), closing])


def statement(start: str, value: str) -> str:
    """`start` and then `value`. A sum that is too long gets a line for each term."""
    terms = _terms(value) if len(start + value) > WIDTH else [value]
    return start + value if len(terms) == 1 else "\n".join([f"{start}(", *indented(terms), ")"])


def _terms(value: str) -> list[str]:
    """The pieces of an expression, cut before each plus or minus that stands outside all brackets."""
    depth, cuts = 0, [0]
    for place, character in enumerate(value):
        depth += (character in "([") - (character in ")]")
        if not depth and value[place : place + 3] in (" + ", " - "):
            cuts.append(place)
    return [value[first:stop].strip() for first, stop in zip(cuts, [*cuts[1:], len(value)], strict=True)]


def definition(name: str, arguments: Sequence[str], doc: str, body: Sequence[str]) -> str:
    first, *rest = (line for text in doc.split("\n") for line in textwrap.wrap(text, WIDTH - 6) or [""])
    docstring = ['"""' + first, *rest, '"""'] if rest else [f'"""{first}"""']
    lines = [line.rstrip() for line in indented([*docstring, *body])]
    return "\n".join([listing(f"def {name}(", arguments, "):"), *lines]) + "\n"
