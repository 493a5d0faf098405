"""Starting a Dask cluster, or connecting to one.

Dask is imported only when a client is asked for, so that `forking` can get ahead of it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client

    from msdask.settings.cluster import ClusterSettings

LOOPBACK = "127.0.0.1"
NO_DIAGNOSTICS = {
    "distributed.worker.profile.enabled": False,  # It can deadlock Python 3.11 (gh-106883).
    "distributed.admin.low-level-log-length": 10,  # It keeps whole tasks, for each worker.
}


def is_local(settings: "ClusterSettings") -> bool:
    return not (settings.scheduler or settings.queue_system)


def dashboard_options(settings: "ClusterSettings") -> dict[str, object]:
    """Even without a dashboard a scheduler serves HTTP, by default to the whole network."""
    from msdask_flows.web.dashboard import guarding_extensions

    has_dashboard = settings.dashboard_port is not None
    return {
        "dashboard_address": f"{LOOPBACK}:{settings.dashboard_port or 0}",
        "dashboard": has_dashboard,
        "extensions": guarding_extensions(has_dashboard=has_dashboard),
    }


@contextmanager
def dask_client(settings: "ClusterSettings") -> Iterator["Client"]:
    """A client with at least one worker. What was started for it ends with it."""
    if settings.scheduler:
        from msdask_flows.cluster.remote import remote_client as connect
    elif settings.queue_system:
        from msdask_flows.cluster.queues import queue_client as connect
    else:
        from msdask_flows.cluster.local import local_client as connect
    with connect(settings) as client:
        yield client
