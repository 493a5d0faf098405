"""What holds on every worker, however it was started and whenever it joined."""

import ctypes
import os
import socket
import sys
import threading
from contextlib import suppress

from msdask import __version__
from msdask.errors import InputError

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3  # glibc's names
_KEPT_BYTES = 32 << 20

_this_thread = threading.local()


def prepare_worker(client_version: str) -> None:
    """Called before each block. Dask supplies the parallelism, so libraries must not add to it.

    numba needs no limit: msdask's kernels are all serial.
    """
    if client_version != __version__:
        raise InputError(
            f"A worker on {socket.gethostname()} runs msdask {__version__}, and this is "
            f"{client_version}. Install the same version everywhere and restart the workers."
        )
    if not hasattr(_this_thread, "limits"):  # OpenMP keeps a limit for each thread.
        from threadpoolctl import threadpool_limits

        os.environ.update(ONE_THREAD)  # For the libraries that are loaded later.
        _this_thread.limits = threadpool_limits(1)
        _reuse_memory()


def _reuse_memory() -> None:
    """Dask has glibc hand back freed memory at once. Faulting it back in can double the time."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # Another C library.
            set_option = ctypes.CDLL(None).mallopt
            set_option(_M_MMAP_THRESHOLD, _KEPT_BYTES)
            set_option(_M_TOP_PAD, _KEPT_BYTES)
            set_option(_M_TRIM_THRESHOLD, 3 * _KEPT_BYTES)
