"""The project's exceptions. Nothing else may escape to a user."""

from .failures import Cause, Failure


class FreeboundError(Exception):
    """The root of every error that freebound raises."""


class InputError(FreeboundError, ValueError):
    """A mistake in a model, a data file or an option. The command line exits with status 2."""

    def __init__(self, cause: str, key: str | None = None, file: str | None = None) -> None:
        super().__init__(cause, key, file)
        self.cause = cause
        self.key = key
        self.file = file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.cause) if part)


class NeedsCompiling(InputError):
    """A call changes the form of a compiled problem, so the compiler must make a new module."""


class NotVerifiedError(FreeboundError):
    """An enclosure was asked of a result that has none."""


class UnprovedOutput(NotVerifiedError, KeyError):
    """The bounds of an output were asked for, but it is not proved."""

    def __str__(self) -> str:
        return str(self.args[0])


class Unproved(FreeboundError):
    """Ends a proof from deep inside it. The proof returns `failure`, and drivers try another or say `unverified`."""

    def __init__(self, text: str, cause: Cause = Cause.HYPOTHESIS, remedy: str | None = None) -> None:
        super().__init__(text)
        self.failure = Failure(cause, text, remedy)
