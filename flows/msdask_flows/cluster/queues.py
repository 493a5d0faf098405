"""Workers as SLURM or PBS jobs, through dask-jobqueue."""

import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Security
from distributed.core import Status

from msdask.errors import InputError
from msdask.settings.cluster import ClusterSettings
from msdask_flows.cluster import LOOPBACK, NO_DIAGNOSTICS, dashboard_options
from msdask_flows.cluster.failed_jobs import JobReplacer
from msdask_flows.cluster.remote import tls_security, wait_for_a_worker, watching_workers
from msdask_flows.cluster.worker import ONE_THREAD

_WAIT_SECONDS = 3600
_JOBS = 4
_MEMORY = "4GB"


@contextmanager
def queue_client(settings: ClusterSettings) -> Iterator[Client]:
    kind, jobs = _cluster_class(str(settings.queue_system)), settings.workers or _JOBS
    with (
        dask.config.set(NO_DIAGNOSTICS),
        _security(settings) as security,
        _cluster(kind, settings, security) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        _submit(cluster, jobs)
        advice = "See whether the jobs are still queued, and read their logs"
        replace = JobReplacer(cluster, str(settings.queue_system), jobs)
        wait_for_a_worker(client, settings.wait_seconds or _WAIT_SECONDS, advice, replace)
        with watching_workers(client, replace):
            yield client


def _cluster_class(system: str) -> Any:
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            f"Workers on {system.upper()} need dask-jobqueue: install msdask with its `hpc` extra."
        ) from None
    kind: Any = {"slurm": dask_jobqueue.SLURMCluster, "pbs": dask_jobqueue.PBSCluster}[system]
    if not shutil.which(kind.job_cls.submit_command):
        raise InputError(
            f"There is no `{kind.job_cls.submit_command}` command here. Run msdask on a machine "
            f"that can submit {system.upper()} jobs."
        )
    return kind


def _site_option(settings: ClusterSettings, name: str) -> Any:
    """From Dask's jobqueue.yaml."""
    return dask.config.get(f"jobqueue.{settings.queue_system}.{name}", None)


@contextmanager
def _security(settings: ClusterSettings) -> Iterator[Security | None]:
    """Whoever reaches a scheduler can run code through it, so there is always a certificate."""
    if given := tls_security(settings):
        yield given
        return
    shared = Path(os.path.expandvars(_site_option(settings, "shared-temp-directory") or "~"))
    with tempfile.TemporaryDirectory(prefix=".msdask-tls-", dir=shared.expanduser()) as folder:
        made, cert, key = Security.temporary(), Path(folder, "cert.pem"), Path(folder, "key.pem")
        cert.write_text(made.tls_client_cert)
        key.write_text(made.tls_client_key)
        files = {"tls_ca": str(cert), "tls_cert": str(cert), "tls_key": str(key)}
        yield tls_security(settings.model_copy(update=files))


def _cluster(kind: Any, settings: ClusterSettings, security: Security | None) -> Any:
    class ClosingJob(kind.job_cls):
        async def close(self) -> None:
            await super().close()
            self.status = Status.closed  # Dask asserts this, and dask-jobqueue forgets it.

    address = {"host": settings.host} if settings.host else {"interface": settings.interface}
    try:
        return kind(
            job_cls=ClosingJob,
            cores=1,
            processes=1,
            memory=settings.memory_limit or _MEMORY,
            queue=settings.queue,
            account=settings.account,
            walltime=settings.walltime,
            job_name="msdask-worker",
            job_script_prologue=[
                *(_site_option(settings, "job-script-prologue") or []),
                *(f"export {name}={value}" for name, value in ONE_THREAD.items()),
                "export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False",
                "export DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False",
            ],
            worker_extra_args=[
                *(_site_option(settings, "worker-extra-args") or []),
                *("--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"),
            ],
            interface=settings.interface,
            scheduler_options={**address, **dashboard_options(settings)},
            security=security,
            silence_logs=logging.CRITICAL,
        )
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"The scheduler cannot listen on {settings.host or settings.interface}: {error}"
        ) from None


def _submit(cluster: Any, jobs: int) -> None:
    """Scale and wait for the submissions: `scale` alone would only log a refusal."""

    async def submit() -> None:
        for _ in range(jobs):
            cluster.worker_spec.update(cluster.new_worker_spec())
            await cluster

    try:
        cluster.sync(submit)
    except (RuntimeError, ValueError) as error:
        answer = str(error).rpartition("stderr:")[2].strip() or error
        raise InputError(f"`{cluster.job_cls.submit_command}` refused the job: {answer}") from None
