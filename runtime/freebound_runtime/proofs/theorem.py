"""How a theorem is named, and the form that every proof has."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ParamSpec, TypeVar

import numpy as np

from freebound_runtime.base import deadline
from freebound_runtime.base.breakdowns import contained
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Failure
from freebound_runtime.interval import require_ieee

_Given = ParamSpec("_Given")
_Proved = TypeVar("_Proved")


@dataclass(frozen=True)
class Theorem:
    """Stands as a constant in the file that proves it. docs/trust.md lists each by its key."""

    key: str
    phrase: str  # completes "proved by …"


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """The setting in which every proof runs: checked IEEE arithmetic that overflows quietly, and contained errors."""
    require_ieee()
    with contained(), np.errstate(all="ignore"):
        yield


def proof(argument: Callable[_Given, _Proved]) -> Callable[_Given, _Proved | Failure]:
    """The argument runs straight down, and raises Unproved where a hypothesis fails. The proof then returns why."""

    @functools.wraps(argument)
    def decided(*given: _Given.args, **named: _Given.kwargs) -> _Proved | Failure:
        deadline.check()
        try:
            require_ieee()  # here too, so that no claim depends on a driver having asked
            return argument(*given, **named)
        except Unproved as stop:
            return stop.failure

    return decided


def required(outcome: _Proved | Failure) -> _Proved:
    """The claim of a proof on which a longer argument depends. Its failure ends that argument too."""
    if isinstance(outcome, Failure):
        raise Unproved(outcome.text, outcome.cause)
    return outcome
