"""What any job is, and running one from within somebody's program."""

import logging
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.machinery import ModuleSpec
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from msdask.settings import Settings
from msdask_storage.store import Store

if TYPE_CHECKING:
    from distributed import Client

    from msdask_flows.analysis import Step
    from msdask_flows.ingest.batch import Batch

T = TypeVar("T", covariant=True)


class Runnable(Protocol[T]):
    """A job whose input has been checked, and that only lacks workers."""

    @property
    def store(self) -> Store: ...

    @property
    def settings(self) -> Settings: ...

    @property
    def batch(self) -> "Batch | None": ...

    def run(self, client: "Client", step: "Step") -> T: ...


def _run_directly(make_job: Callable[[], Runnable[T]]) -> T:
    from msdask_flows.analysis import directly

    job = make_job()
    with workers_for(job) as client:
        return job.run(client, directly)


Runner = Callable[[Callable[[], Runnable[Any]]], Any]
_runner: ContextVar[Runner] = ContextVar("runner", default=_run_directly)


def run_job_of(make_job: Callable[[], Runnable[T]]) -> T:
    """Make the job and run it: directly, unless this is within `running_by`."""
    return _runner.get()(make_job)


@contextmanager
def running_by(runner: Runner) -> Iterator[None]:
    """How a Prefect flow has its plain twin's job run as tasks."""
    token = _runner.set(runner)
    try:
        yield
    finally:
        _runner.reset(token)


@contextmanager
def workers_for(job: Runnable[Any]) -> Iterator["Client"]:
    """The job's cluster. The caller's process is left as it was found."""
    from threadpoolctl import threadpool_limits

    from msdask_flows.cluster import dask_client
    from msdask_flows.cluster.checks import check_workers
    from msdask_flows.cluster.worker import ONE_THREAD

    with (
        environment(ONE_THREAD),
        threadpool_limits(1),  # So that rounding never depends on the cores.
        _script_hidden(),
        _dask_quiet(),
        dask_client(job.settings.cluster) as client,
    ):
        check_workers(client, job.store, job.batch.files if job.batch else ())
        yield client


@contextmanager
def _script_hidden() -> Iterator[None]:
    """Or each new worker would run the caller's script again. A package's main is not rerun."""
    main = sys.modules["__main__"]
    before = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("msdask_flows.__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before


@contextmanager
def _dask_quiet() -> Iterator[None]:
    """Prefect's console would show every connection that Dask opens and closes."""
    logger = logging.getLogger("distributed")
    before = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(before)


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
