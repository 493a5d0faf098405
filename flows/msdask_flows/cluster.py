"""Starting a Dask cluster, or connecting to one."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from msdask.errors import InputError
from msdask.settings.operations import ClusterSettings

LOOPBACK = "127.0.0.1"

_LOCAL_CONFIG = {
    # Workers are single-threaded processes; a sampling profiler would only take their time.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "1GB",
}


@contextmanager
def dask_client(settings: ClusterSettings) -> Iterator[Client]:
    with ExitStack() as stack:
        if settings.scheduler:
            try:
                client = Client(settings.scheduler, set_as_default=False, timeout=20)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"Cannot reach the Dask scheduler at {settings.scheduler}: {error}"
                ) from None
        else:
            client = Client(stack.enter_context(local_cluster(settings)), set_as_default=False)
        yield stack.enter_context(client)


@contextmanager
def local_cluster(settings: ClusterSettings) -> Iterator[LocalCluster]:
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    os.environ.update(threads)
    with (
        dask.config.set(_LOCAL_CONFIG),
        LocalCluster(
            n_workers=settings.workers or CPU_COUNT,
            threads_per_worker=1,
            processes=True,
            host=LOOPBACK,
            dashboard_address=None,
            memory_limit=settings.memory_limit or "auto",
            scheduler_kwargs={
                "dashboard_address": f"{LOOPBACK}:{settings.dashboard_port or 0}",
                "dashboard": settings.dashboard_port is not None,
            },
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster
