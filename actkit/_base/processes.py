"""Share work that holds the interpreter's lock with other processes on this machine.

This process works too, so it loses nothing while the others start. An item that fails or warns in
one of them is run again here, where errors and warnings reach the user as they always do.
"""

import io
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from types import FunctionType
from typing import Any, TypeVar

import cloudpickle
import psutil

# Unlike the standard library's, its processes do not run the user's script again.
from joblib.externals.loky import ProcessPoolExecutor

T = TypeVar("T")
R = TypeVar("R")

_KNOWN_CODE = {"actkit", "cloudpickle", "numpy", "pandas", *sys.stdlib_module_names}
_QUEUED = 12  # items for each process, enough to keep it busy during a commit
_MOST_WAITING = 4 * _QUEUED  # results for each process that are held until an earlier one is done
_PARENT_CHECK_S = 0.2  # so that a killed parent's workers end before anyone notices them
_function: Callable[[Any], Any]


class _Pickler(cloudpickle.Pickler):
    """Refuses the user's code, which may depend on state that another process would lack."""

    def reducer_override(self, value: Any) -> Any:
        is_code = isinstance(value, type | FunctionType)
        if is_code and str(value.__module__).partition(".")[0] not in _KNOWN_CODE:
            raise pickle.PicklingError(f"{value} stays in this process")
        return super().reducer_override(value)


def pickled(value: object) -> bytes | None:
    """Pickle a value that would behave the same in another process, or give None."""
    with suppress(Exception), io.BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()
    return None


def on_processes(
    function: Callable[[T], R], sent: bytes, items: Iterable[T], n_others: int
) -> Iterator[R]:
    """Yield ``function(item)`` in order. The other processes run the function that is `sent`."""
    waiting: deque[tuple[T, Future[Any]]] = deque()

    def first_result() -> R:
        item, future = waiting.popleft()
        return function(item) if future.exception() else future.result()

    with _Workers(sent, n_others) as others:
        for item in items:
            if not (future := others.take(item)):
                future = Future()
                future.set_result(function(item))
            waiting.append((item, future))
            while waiting and (waiting[0][1].done() or len(waiting) > _MOST_WAITING * n_others):
                yield first_result()
        while waiting:
            yield first_result()


class _Workers:
    """Processes that take items once they have started, and while they have room."""

    def __init__(self, sent: bytes, number: int) -> None:
        self._room, self._pool = _QUEUED * number, None
        self._started: Future[Any] = Future()
        self._busy: list[Future[Any]] = []
        # A sandbox may have no semaphores, and a daemon may have no children.
        with suppress(OSError, NotImplementedError, AssertionError):
            self._pool = ProcessPoolExecutor(
                number, initializer=_start, initargs=(sent, os.getpid())
            )
            self._started = self._pool.submit(int)

    def take(self, item: object) -> Future[Any] | None:
        self._busy = [future for future in self._busy if not future.done()]
        if not (self._pool and self._started.done() and len(self._busy) < self._room):
            return None
        with suppress(RuntimeError):  # one of them has died
            if data := pickled(item):
                self._busy.append(self._pool.submit(_run, data))
                return self._busy[-1]
        return None

    def __enter__(self) -> "_Workers":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)


def _start(sent: bytes, parent: int) -> None:
    global _function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    threading.Thread(target=_exit_with_parent, args=[parent], daemon=True).start()
    _function = pickle.loads(sent)


def _exit_with_parent(parent: int) -> None:
    """Exit when the parent does, even if it stays a zombie while our shared pipes are open."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_PARENT_CHECK_S)
    os._exit(1)


def _run(data: bytes) -> Any:
    with warnings.catch_warnings(record=True) as caught:
        result = _function(pickle.loads(data))
    if caught:
        raise RuntimeError(caught[0].message)
    return result
