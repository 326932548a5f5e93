"""Write files so that a failure leaves any earlier one in place, and flush them to the disk."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

_FLUSHED_TOGETHER = 8  # fewer files gain too little from sharing their waits


@contextmanager
def whole_or_not_at_all(path: Path) -> Iterator[Path]:
    """Give a hidden file to write, which takes the place of `path` if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.partial")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def flush_to_disk(paths: Sequence[Path]) -> None:
    """Wait until files are on the disk. Many files share the waits, instead of queueing."""
    if len(paths) < _FLUSHED_TOGETHER:
        _each_open(paths, os.fsync)
    elif hasattr(os, "posix_fadvise"):
        # This advice starts the writing of each file without waiting for it.
        _each_open(paths, lambda file: os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED))
        _each_open(paths, os.fsync)
    else:
        with ThreadPoolExecutor(_FLUSHED_TOGETHER) as pool:
            list(pool.map(lambda path: _each_open([path], os.fsync), paths))


def _each_open(paths: Sequence[Path], call: Callable[[int], None]) -> None:
    for path in paths:
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
        try:
            call(descriptor)
        finally:
            os.close(descriptor)
