"""How much memory there is, and how to reuse it."""

import ctypes
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

_KEPT_BYTES = 30 << 20  # just under 32 MiB, above which glibc does not raise its threshold
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from malloc.h


def free_bytes() -> int:
    """Give the memory that this process could still take, within any container's limit."""
    import psutil

    free = psutil.virtual_memory().available
    with suppress(OSError, ValueError):
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
        free = min(free, limit - psutil.Process().memory_info().rss)
    return free


@cache
def keep_freed_memory() -> None:
    """Stop glibc from handing each block's temporary arrays back to the system.

    It trims its heap at twice the largest allocation freed so far, and faulting the pages in again
    costs a fifth of extraction's time. This allocation is never touched, so it takes no memory.
    """
    np.empty(_KEPT_BYTES, np.uint8)
    # Dask sets this for its workers, which stops glibc from adapting and maps every array afresh.
    is_fixed = sys.platform == "linux" and "MALLOC_TRIM_THRESHOLD_" in os.environ
    if is_fixed and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES)
        mallopt(_M_TRIM_THRESHOLD, 2 * _KEPT_BYTES)


def share_one_heap() -> None:
    """Stop glibc from giving each new thread a heap, whose top `release_freed_memory` cannot trim.

    This holds for the whole process, so it is for a command and not for the library.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)


def release_freed_memory() -> None:
    """Hand back the pages that glibc keeps for each thread, so that stages' peaks do not add up."""
    if arrow := sys.modules.get("pyarrow"):  # it has a pool of its own, which holds pandas's text
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
