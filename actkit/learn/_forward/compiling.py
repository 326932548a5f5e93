"""Compile a function with Numba, if the ``fast`` extra is installed.

Numba is slow to import, so the modules that use this one are imported only when they are needed.
"""

from collections.abc import Callable
from typing import Any

try:
    from numba import njit
except ImportError:
    IS_COMPILED = False
else:
    IS_COMPILED = True


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile at the first call and cache the result on disk. Without Numba, change nothing."""
    if not IS_COMPILED:
        return function
    try:
        return njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # no folder for the cache can be written
        return njit(function, nogil=True, error_model="numpy")
