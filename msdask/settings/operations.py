"""Settings for where and when work runs. They never change a result."""

from msdask.settings.section import Section


class ClusterSettings(Section):
    """The Dask cluster."""

    workers: int | None = None
    """Worker processes to start. Default: one per core."""
    scheduler: str | None = None
    """The address of a running Dask scheduler to use instead."""


class ServiceSettings(Section):
    """The inbox and schedules of the service."""
