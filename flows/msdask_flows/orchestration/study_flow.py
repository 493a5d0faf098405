"""The main job as a Prefect flow, with a task for each stage."""

from collections.abc import Callable
from typing import Any

from distributed import Client
from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from msdask_flows.study import Job, Outcome, run_job


def as_task(name: str, work: Callable[[], Any]) -> Any:
    """The store does the caching, so Prefect neither hashes arguments nor keeps results."""
    return task(lambda: work(), name=name, cache_policy=NO_CACHE, persist_result=False)()


def run_job_as_flow(job: Job, client: Client) -> Outcome:
    @flow(name="msdask", flow_run_name=f"analyse {job.settings.preset}", persist_result=False)
    def study() -> Outcome:
        return run_job(job, client, as_task)

    return study()
