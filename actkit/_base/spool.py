"""A long list that is kept in a temporary file, so that memory does not grow with its length."""

import pickle
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, TypeVar

T = TypeVar("T")

PAGE = 256
"""Items in memory together: few enough to be small, and enough to share the cost of a read."""


def spooled(items: Iterable[T]) -> Sequence[T]:
    """List items that pickle, to be read mostly in order. A single page is a plain list."""
    items = iter(items)
    first = list(islice(items, PAGE + 1))
    return first if len(first) <= PAGE else _Spool(chain(first, items))


class _Spool(Sequence[T]):
    def __init__(self, items: Iterator[T]) -> None:
        self._file = tempfile.TemporaryFile(prefix="actkit-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._length, self._offsets = 0, []
        self._recent: dict[int, list[T]] = {}
        while page := list(islice(items, PAGE)):
            self._offsets.append(self._file.tell())
            self._length += len(page)
            pickle.dump(page, self._file, pickle.HIGHEST_PROTOCOL)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, where: Any) -> Any:
        rows = range(self._length)[where]
        if isinstance(rows, range):
            return [self[row] for row in rows]
        return self._page(rows // PAGE)[rows % PAGE]

    def __iter__(self) -> Iterator[T]:
        return chain.from_iterable(map(self._page, range(len(self._offsets))))

    def __reduce__(self) -> tuple[type, tuple[list[T]]]:
        return list, (list(self),)

    def _page(self, number: int) -> list[T]:
        """Read a page. Two are kept, as threads pass from one to the next at different times."""
        with self._lock:
            if number not in self._recent:
                self._file.seek(self._offsets[number])
                self._recent = dict([*self._recent.items(), (number, pickle.load(self._file))][-2:])
            return self._recent[number]
