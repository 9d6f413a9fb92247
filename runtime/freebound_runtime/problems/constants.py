"""The constants of one solve, which an emitted module's functions read by name from their last argument, `c`."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Generic, TypeVar

from freebound_runtime.interval.quantity import MixedFormula

_Held = TypeVar("_Held", covariant=True)
_From = TypeVar("_From")
_To = TypeVar("_To")


class NamedConstants(Generic[_Held]):
    """Each constant is an attribute, and `vars` lists them. The class has no public member that one could hide."""

    def __init__(self, values: Mapping[str, _Held]) -> None:
        vars(self).update(values)

    def __iter__(self) -> Iterator[_Held]:
        return iter(vars(self).values())

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("constants cannot be changed")


def named_like(c: NamedConstants[object], values: Iterable[_To]) -> NamedConstants[_To]:
    """Other values under the same names, in the same order."""
    return NamedConstants(dict(zip(vars(c), values, strict=True)))


def converted(c: NamedConstants[_From], convert: Callable[[_From], _To]) -> NamedConstants[_To]:
    """The same constants in another arithmetic."""
    return named_like(c, map(convert, c))


@functools.cache
def constant(name: str) -> MixedFormula:
    """The formula whose value is `c.name`, whatever its other arguments are. One name always gives one object."""
    return lambda *arguments: getattr(arguments[-1], name)
