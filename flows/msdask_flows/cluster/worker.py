"""What holds on every worker, however it was started and whenever it joined."""

import os
import socket
import threading

from msdask import __version__
from msdask.errors import InputError

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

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
