"""Giving memory back to the system, so that a service holds what it uses and not its peak."""

import ctypes
import gc
import platform
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.
_LARGE_BYTES = 2**20

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def keep_no_large_blocks() -> None:
    """Left to itself, glibc keeps twice the largest block that was freed, for each thread.

    Reports and tables grow with the cohort, and `malloc_trim` does not reach that reserve.
    """
    if _GLIBC:
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, _LARGE_BYTES)


def release_memory() -> None:
    gc.collect()  # A run's tables and plots hang in cycles, which Python seldom seeks.
    if pyarrow := sys.modules.get("pyarrow"):  # It holds pandas' text, in a heap of its own.
        pyarrow.default_memory_pool().release_unused()
    if _GLIBC:
        _GLIBC.malloc_trim(0)  # The gaps between blocks that are still in use.
