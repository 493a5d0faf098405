"""A command's work as one Prefect flow run."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from distributed import Client

from msdask.errors import abbreviate
from msdask.settings import Settings
from msdask_flows.analysis import Step
from msdask_flows.orchestration.artifacts import publish_analysis, publish_batch
from msdask_flows.orchestration.connection import prefect_api
from msdask_flows.orchestration.runs import new_run, run_as_flow
from msdask_flows.study import Job, Outcome, run_job

T = TypeVar("T")


def run_once(flow: str, name: str, work: Callable[[Client, Step], T], client: Client) -> T:
    with prefect_api() as api:
        return run_as_flow(api, new_run(api, flow, name), work, workers=lambda: client)


def run_job_as_flow(job: Job, client: Client) -> Outcome:
    parts = []
    if batch := job.batch:
        sources = batch.inputs or ([batch.sheet.path] if batch.sheet else [])
        parts.append(batch.name or abbreviate((path.name for path in sources), 2))
    if job.out:
        parts.append(analysis_title(job.settings))
    flow = "msdask-" + ("analyze" if not job.batch else "run" if job.out else "ingest")
    return run_once(flow, ": ".join(parts), partial(_run_and_publish, job), client)


def _run_and_publish(job: Job, client: Client, step: Step) -> Outcome:
    outcome = run_job(job, client, step)
    if outcome.receipt:
        stages = outcome.analysis.overview["stages"] if outcome.analysis else {}
        publish_batch(job.store, outcome.receipt.batch, stages)
    if outcome.analysis:
        publish_analysis(outcome.analysis)
    return outcome


def analysis_title(settings: Settings) -> str:
    formula, column = settings.tests.formula, settings.classify.column
    parts = [formula and f"test {formula}", column and f"classify {column}"]
    return ", ".join(filter(None, parts)) or "peaks and quality"
