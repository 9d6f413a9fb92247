"""Where a sweep's solves run: in local processes, on a caller's executor, or on Dask."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import NamedTuple, Protocol, runtime_checkable

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.options import whole_number
from freebound_runtime.interval import threads

from . import interrupts
from .processes import LocalProcesses
from .rows import Row

_CONNECTION_SECONDS = 10


@runtime_checkable
class DaskClient(Protocol):
    """What is used of `distributed.Client`. Its own futures are not those of `concurrent.futures`."""

    status: str

    def get_executor(self, *, pure: bool) -> futures.Executor: ...


class Venue(NamedTuple):
    submit: Callable[[Callable[[], Row]], futures.Future[Row]]
    loss: Callable[[], str | None] = lambda: None  # why nothing more can be expected from it, once that is so


def chosen(
    executor: futures.Executor | DaskClient | None, jobs: int | None, scheduler: str | None, values: int
) -> contextlib.AbstractContextManager[Venue]:
    if sum(choice is not None for choice in (executor, jobs, scheduler)) > 1:
        raise InputError("give only one of jobs, scheduler and executor")
    if scheduler is not None:
        return _connected(scheduler)
    if executor is None:
        return _local(min(threads.count() if jobs is None else whole_number(jobs, "jobs"), values))
    if isinstance(executor, DaskClient):
        return contextlib.nullcontext(_on_dask(executor))
    if not callable(getattr(executor, "submit", None)) or isinstance(executor, type):
        found = type(executor).__name__
        raise InputError(f"must be a concurrent.futures executor or a Dask client, not a {found}", "executor")
    # Dask's own executor waits for ever once its scheduler is lost, and has no public way to its client.
    if isinstance(client := getattr(executor, "_client", None), DaskClient):
        return contextlib.nullcontext(_on_dask(client, executor))
    return contextlib.nullcontext(Venue(executor.submit))


@contextlib.contextmanager
def _local(count: int) -> Iterator[Venue]:
    pool = LocalProcesses(count)
    try:
        with interrupts.deferred():
            pool.start()
        yield Venue(pool.submit)
    finally:
        with interrupts.deferred():
            pool.close()


def _on_dask(client: DaskClient, executor: futures.Executor | None = None) -> Venue:
    if getattr(client, "asynchronous", False):
        raise InputError("must not be an asynchronous Dask client", "executor")
    if client.status != "running":
        raise InputError("is a Dask client that is closed, or has lost its scheduler", "executor")
    address = getattr(getattr(client, "scheduler", None), "address", "its address")

    def loss() -> str | None:
        if client.status == "running":
            return None
        return f"The connection to the Dask scheduler at {address} was lost before this value was solved."

    return Venue((executor or client.get_executor(pure=False)).submit, loss)


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Venue]:
    if not isinstance(address, str) or not address.strip():
        raise InputError("must be an address, such as tcp://127.0.0.1:8786", "scheduler")
    try:
        from distributed import Client
    except ImportError:
        raise InputError('needs Dask: run `pip install ".[dask]"` in freebound\'s folder', "scheduler") from None
    try:
        client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}", "scheduler") from None
    try:
        yield _on_dask(client)
    finally:
        with contextlib.suppress(OSError):  # a scheduler that is lost cannot be told
            client.close()
