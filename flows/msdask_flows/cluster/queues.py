"""Workers as SLURM or PBS jobs, through dask-jobqueue."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
from distributed import Client

from msdask.errors import InputError
from msdask.settings.operations import ClusterSettings
from msdask_flows.cluster import LOOPBACK, dashboard_options
from msdask_flows.cluster.remote import tls_security, wait_for_a_worker, watching_workers
from msdask_flows.cluster.worker import ONE_THREAD

_WAIT_SECONDS = 3600
_JOBS = 4
_MEMORY = "4GB"


@contextmanager
def queue_client(settings: ClusterSettings) -> Iterator[Client]:
    jobs = settings.workers or _JOBS
    with _cluster(settings) as cluster, Client(cluster, set_as_default=False) as client:
        _submit(cluster, jobs)
        advice = "See whether the jobs are still queued, and read their logs"
        wait_for_a_worker(client, settings.wait_seconds or _WAIT_SECONDS, advice)
        # Scaling to the same size submits a job for each that ended, as at its time limit.
        with watching_workers(client, replace=lambda: cluster.scale(jobs)):
            yield client


def _cluster(settings: ClusterSettings) -> Any:
    system = str(settings.queue_system)
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            f"Workers on {system.upper()} need dask-jobqueue: install msdask with its `hpc` extra."
        ) from None
    kind = {"slurm": dask_jobqueue.SLURMCluster, "pbs": dask_jobqueue.PBSCluster}[system]
    if not shutil.which(kind.job_cls.submit_command):
        raise InputError(
            f"There is no `{kind.job_cls.submit_command}` command here. Run msdask on a machine "
            f"that can submit {system.upper()} jobs."
        )

    def configured(name: str) -> Any:
        return dask.config.get(f"jobqueue.{system}.{name}", None)

    address = {"host": settings.host} if settings.host else {"interface": settings.interface}
    try:
        return kind(
            cores=1,
            processes=1,
            memory=settings.memory_limit or _MEMORY,
            queue=settings.queue,
            account=settings.account,
            walltime=settings.walltime,
            job_name="msdask-worker",
            job_script_prologue=[
                *(configured("job-script-prologue") or []),
                *(f"export {name}={value}" for name, value in ONE_THREAD.items()),
                "export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False",
            ],
            worker_extra_args=[
                *(configured("worker-extra-args") or []),
                *("--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"),
            ],
            interface=settings.interface,
            scheduler_options={**address, **dashboard_options(settings)},
            # Whoever reaches a scheduler can run code through it, so there is always TLS.
            security=tls_security(settings) or True,
            shared_temp_directory=configured("shared-temp-directory") or str(Path.home()),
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
