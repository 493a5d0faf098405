"""Worker processes on this machine, one thread each, on loopback and over TLS."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security
from distributed.system import MEMORY_LIMIT

from msdask.settings.cluster import ClusterSettings
from msdask_flows.cluster import LOOPBACK, NO_DIAGNOSTICS, dashboard_options
from msdask_flows.cluster.forking import start_fork_server

_CONFIG = {
    **NO_DIAGNOSTICS,
    # Watching the event loop would only take the workers' time.
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.large-graph-warning-threshold": "1GB",
    # Workers hold no results that could be spilled, so one that paused would never resume.
    # Near its limit a worker is restarted instead.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.http.routes": [],  # These pages would show logs to any local user.
}


@contextmanager
def local_client(settings: ClusterSettings) -> Iterator[Client]:
    workers = settings.workers or CPU_COUNT
    method = "forkserver" if start_fork_server() else "spawn"
    with (
        dask.config.set({**_CONFIG, "distributed.worker.multiprocessing-method": method}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=LOOPBACK,
            # Loopback is open to every user, and a scheduler runs whatever code it is sent.
            security=Security.temporary(),
            memory_limit=settings.memory_limit or MEMORY_LIMIT // workers,
            env=dict(os.environ),  # The fork server's may be older.
            dashboard_address=None,
            scheduler_kwargs=dashboard_options(settings),
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
