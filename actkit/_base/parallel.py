"""Run one function over many items, on this machine's cores or on a Dask cluster."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cache, partial
from itertools import chain, islice
from typing import Any, TypeVar

from actkit._base.checks import check_number
from actkit._base.errors import ActkitError, ActkitWarning, UsageError, holding_warnings, warn_again
from actkit._base.memory import keep_freed_memory
from actkit._base.progress import track

T = TypeVar("T")
R = TypeVar("R")

Scheduler = Any
"""The address of a Dask scheduler, a ``distributed.Client``, or None for this machine."""

SESSIONS_A_PROCESS = 3000
"""Short sessions for each extra process. Fewer take about as long as starting one does."""

# Items handed out ahead for each thread, which keeps it busy while results are taken in order.
_AHEAD_ON_THREADS, _AHEAD_ON_CLUSTER = 3, 4
_CONNECT_TIMEOUT_S = 10  # a running scheduler answers at once

_this_thread = threading.local()


def parallel_map(
    function: Callable[[T], R],
    items: Iterable[T],
    *,
    workers: int | None = None,
    scheduler: Scheduler = None,
    label: str | None = None,
    total: int | None = None,
    n_short: int = 0,
) -> Generator[R, None, None]:
    """Yield ``function(item)`` for each item, in order, with only a few results held at once.

    Local work runs on threads, as NumPy, Arrow and scikit-learn release the interpreter's lock.
    A call from within a worker runs in that worker. For a cluster, `function` and the items
    must pickle.

    Short sessions spend their time in Python, which holds that lock. If the items hold thousands
    of them (`n_short`), processes are used instead; `function` may then be given an item twice.
    """
    if workers is not None:
        check_number("workers", workers, at_least=1, whole=True)
    total = len(items) if isinstance(items, Sized) else total
    workers = workers or _n_cores()
    if total == 1 or getattr(_this_thread, "is_worker", False):
        workers, label = 1, None
    if scheduler is not None:
        results = _on_cluster(function, items, scheduler)
    elif workers == 1:
        results = (function(item) for item in items)
    elif (n_others := min(workers - 1, n_short // SESSIONS_A_PROCESS)) > 0:
        results = _on_processes(function, items, n_others, workers)
    else:
        results = _on_threads(function, items, workers)
    return _tracked(results, label, total)


def _tracked(results: Any, label: str | None, total: int | None) -> Generator[Any, None, None]:
    with closing(results):  # which stops the workers at once
        yield from track(results, label, total)


@cache
def _n_cores() -> int:
    from joblib import cpu_count  # unlike os.cpu_count, it knows a container's quota

    return int(cpu_count())


def _as_worker(function: Callable[[T], R], item: T) -> R:
    _this_thread.is_worker = True
    return function(item)


def _in_order(
    submit: Callable[[T], Future[R]], items: Iterable[T], ahead: int
) -> Generator[R, None, None]:
    running: deque[Future[R]] = deque()
    try:
        for item in items:
            running.append(submit(item))
            if len(running) >= ahead:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()


def _on_threads(function: Callable[[T], R], items: Iterable[T], workers: int) -> Iterator[R]:
    with ThreadPoolExecutor(workers) as pool:
        yield from _in_order(
            lambda item: pool.submit(_as_worker, function, item), items, _AHEAD_ON_THREADS * workers
        )


def _on_processes(
    function: Callable[[T], R], items: Iterable[T], n_others: int, workers: int
) -> Iterator[R]:
    from actkit._base.processes import on_processes, pickled

    items = iter(items)
    first = list(islice(items, 1))
    if pickled(first) and (sent := pickled(partial(_as_worker, function))):
        return on_processes(function, sent, chain(first, items), n_others)
    return _on_threads(function, chain(first, items), workers)


@contextmanager
def dask_client(scheduler: Scheduler) -> Iterator[Any]:
    """Connect to a scheduler's address for a while, or pass a client (or None) through."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("scheduler= needs Dask: install actkit's 'cluster' extra") from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        client = Client(scheduler, set_as_default=False, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise ActkitError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with closing(client):
        yield client


def _on_cluster(
    function: Callable[[T], R], items: Iterable[T], scheduler: Scheduler
) -> Iterator[R]:
    with dask_client(scheduler) as client:
        from distributed import KilledWorker

        # As a task of its own, the function and the data that it holds travel once a worker.
        shared = client.submit(partial, partial(_as_worker, function), pure=False)
        ahead = _AHEAD_ON_CLUSTER * max(2, sum(client.nthreads().values()))
        results = _in_order(
            lambda item: client.submit(partial(_call, item), shared, pure=False), items, ahead
        )
        try:
            for result, warnings in results:
                for warning in warnings:
                    warn_again(warning)
                yield result
        except KilledWorker as error:
            raise ActkitError(
                "one task killed every worker that took it; they may need more memory"
            ) from error
        except CancelledError as error:
            raise ActkitError("the Dask scheduler has gone, or has cancelled the work") from error
        finally:
            results.close()


def _call(item: T, function: Callable[[T], R]) -> tuple[R, list[ActkitWarning]]:
    keep_freed_memory()
    with holding_warnings() as warnings:
        return function(item), warnings
