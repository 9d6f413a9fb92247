"""What a call returns when its time is up: the last result that a driver offered, or else that nothing was proved.

An offer is a whole `Result`, whose claims are proved already. Nothing here makes a claim or changes one.
"""

import contextlib
import contextvars
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from freebound_runtime.base import deadline
from freebound_runtime.base.failures import Cause, Failure
from freebound_runtime.problems.subject import Subject
from freebound_runtime.results.result import Result

_Answer = TypeVar("_Answer")

LATE = Failure(Cause.EXHAUSTED, "it was not reached within the time limit")


@dataclasses.dataclass(frozen=True)
class Question:
    """What the caller asked. A solve also solves other problems on its way, whose results are no answer to it."""

    subject: Subject  # without sizes or data
    outputs: Sequence[str]
    is_audit: bool  # an audit is about the caller's point, on which a solution that is met on the way says nothing

    def is_answered_by(self, result: Result) -> bool:
        own, other = self.subject, result.subject
        is_same = (own.kind, own.model, own.parameters) == (other.kind, other.model, other.parameters)
        return is_same and result.status != "unverified"


@dataclasses.dataclass
class _Keeper:
    question: Question
    limit: deadline.Deadline
    best: Result

    def cut_short(self, result: Result) -> Result:
        if result.status == "unverified":  # any other reason may only be an effect of the limit
            reason = self.limit.reason
        else:
            reason = f"{result.reason} The work was cut short by {self.limit.words}."
        return dataclasses.replace(
            result,
            reason=reason,
            asked={name: result.asked.get(name, LATE) for name in (*self.question.outputs, *result.asked)},
            diagnostics=dataclasses.replace(result.diagnostics, converged=False),
        )


_keeper = contextvars.ContextVar[_Keeper | None]("keeper", default=None)
_listener = contextvars.ContextVar[Callable[[object], None]]("listener", default=lambda answer: None)


@contextlib.contextmanager
def reported_to(listener: Callable[[object], None]) -> Iterator[None]:
    """`listener` is told, each time that it changes, what the call would return if its time were up."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def limited(limit: deadline.Deadline | None, job: Callable[[], _Answer], nothing: Callable[[str], _Answer]) -> _Answer:
    """job(), or nothing(reason) if the time is up first."""
    if limit is None:
        return job()
    with deadline.under(None):
        undecided = nothing(limit.reason)
    _listener.get()(undecided)
    with deadline.under(limit), contextlib.suppress(deadline.OutOfTime):
        return job()
    return undecided


def needs_keeping() -> bool:
    """Whether a solve has a time limit, and is not a part of another solve."""
    return deadline.current() is not None and _keeper.get() is None


def best_of(job: Callable[[], Result], question: Question) -> Result:
    """job(), or the best that it has offered when the current deadline passes."""
    limit = deadline.current()
    assert limit is not None
    keeper = _Keeper(question, limit, Result(subject=question.subject))
    _listener.get()(keeper.cut_short(keeper.best))
    token = _keeper.set(keeper)
    try:
        result = job()
    except deadline.OutOfTime:
        return keeper.cut_short(keeper.best)
    finally:
        _keeper.reset(token)
    if not limit.has_cut:
        return result
    return keeper.cut_short(keeper.best if result.status == "unverified" else result)


def offer(make: Callable[[], Result], *, is_audited: bool = False) -> None:
    """Keep make(), before work that may improve on it. `make` must be quick, and is called only under a time limit."""
    keeper = _keeper.get()
    if keeper is None or (keeper.question.is_audit and not is_audited):
        return
    with deadline.under(None):
        result = make()
    if keeper.question.is_answered_by(result) and _rank(result) >= _rank(keeper.best):
        keeper.best = result
        _listener.get()(keeper.cut_short(result))


def _rank(result: Result) -> tuple[int, int]:
    """A later offer is the better one, unless it proves fewer outputs or lists fewer solutions."""
    return len(result.outputs), len(result.solutions or ())
