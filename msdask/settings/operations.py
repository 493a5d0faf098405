"""Settings for where and when work runs. They never change a result."""

from pydantic import Field

from msdask.settings.section import Section


class ClusterSettings(Section):
    """The Dask cluster."""

    workers: int | None = Field(None, ge=1)
    """Worker processes to start. Default: one per core."""
    scheduler: str | None = None
    """The address of a running Dask scheduler to use instead."""
    memory_limit: str | None = Field(None, pattern=r"(?i)^\d+(\.\d+)? ?[MGT]i?B$")
    """Memory for each worker, such as "4GB". Default: the machine's, shared among its workers."""
    dashboard_port: int | None = Field(None, ge=0, le=65535)
    """Show Dask's dashboard on this port of 127.0.0.1; 0 takes a free one."""


class ServiceSettings(Section):
    """The inbox and schedules of the service."""
